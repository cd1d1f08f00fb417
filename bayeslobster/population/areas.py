"""The areas that a population model follows, and the zones that they make up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems, normalise_label, suggest
from bayeslobster.fishery.regulations import Regulation, RegulationSchedule
from bayeslobster.parameters.declaration import Domain, Parameter
from bayeslobster.spec.priors import Prior
from bayeslobster.tables.reader import Data

_MOST = 40


@dataclass(frozen=True)
class Areas:
    """Biology, regulations and strategies are by zone.

    Where zones are not divided, each is its own area.
    """

    zones: list[str]
    zone_of: Mapping[str, str]  # of each area, by its name
    # The area that each zone and folded label of a table stands for
    written: Mapping[tuple[str, str], str]

    @classmethod
    def of(cls, zones: list[str], catch: Data, *, divided: bool) -> "Areas":
        """An area whose label is not its own in the whole fishery is named with its zone, as
        `B deep`.
        """
        if not (divided and "area" in catch.frame and catch.frame["area"].any()):
            return cls(zones, dict(zip(zones, zones, strict=True)), {})
        pairs = catch.frame[["zone", "area"]].drop_duplicates().sort_values(["zone", "area"])
        pairs = pairs[(pairs["area"] != "") | ~pairs["zone"].duplicated(keep=False)]
        if len(pairs) > _MOST:
            raise InputError(
                f"{catch.origin}: has over {_MOST} areas. Merge some, or add the option `by_area: "
                "false`."
            )
        labels = pairs["area"].map(normalise_label)
        written = {}
        for zone, label, shared in zip(
            pairs["zone"], pairs["area"], labels.duplicated(keep=False), strict=True
        ):
            unclear = shared or normalise_label(label) in {
                normalise_label(other) for other in zones if other != zone
            }
            written[zone, normalise_label(label)] = (
                f"{zone} {label}".strip() if unclear or not label else label
            )
        return cls(zones, {name: zone for (zone, _), name in written.items()}, written)

    @cached_property
    def names(self) -> list[str]:
        return list(self.zone_of)

    @property
    def dim(self) -> str:
        return "zone" if self.names == self.zones else "area"

    @cached_property
    def zone(self) -> Array:
        """[area] the place of its zone."""
        return pd.Index(self.zones).get_indexer(list(self.zone_of.values()))

    def total(self, by_area: Floats, axis: int) -> Floats:
        return np.add.reduceat(
            by_area, np.searchsorted(self.zone, range(len(self.zones))), axis=axis
        )

    def parameter(
        self, meaning: str, domain: Domain, default: Prior | Sequence[Prior]
    ) -> Parameter:
        """Areas that have one default prior are pooled."""
        zones = list(self.zone_of.values())
        return Parameter(
            meaning,
            domain,
            default,
            self.dim,
            self.names,
            zones,
            pooled=isinstance(default, Prior),
        )

    def locate(self, data: Data) -> Data:
        """The table with each row's area in its column `zone`."""
        if not self.written:
            return data
        frame = data.frame
        problems = Problems()
        names = []
        for row, zone, label in zip(
            frame.index, frame["zone"], frame.get("area", [""] * len(frame)), strict=True
        ):
            own = {key[1]: name for key, name in self.written.items() if key[0] == zone}
            names.append(
                own.get(normalise_label(label))
                if label or len(own) > 1
                else next(iter(own.values()))
            )
            if names[-1] is None and len(problems) < 5:
                fault = (
                    f'no catch in an area "{label}"'
                    if label
                    else "several areas, and this row names none"
                )
                problems.append(
                    f"{data.place(row, 'area')}: zone {zone} has {fault}. {suggest(label, own)} "
                    "Or take each zone whole, with the option `by_area: false`."
                )
        problems.check()
        return replace(data, frame=frame.assign(zone=names).drop(columns="area", errors="ignore"))

    def rules(self, rulebook: RegulationSchedule) -> RegulationSchedule:
        """A rulebook by zone, as one by area."""
        if self.dim == "zone":
            return rulebook

        def by_area(row: Regulation) -> Regulation:
            named = set(map(normalise_label, row.zone or self.zones))
            return row.model_copy(
                update={
                    "zone": [
                        name
                        for name, zone in self.zone_of.items()
                        if normalise_label(zone) in named
                    ]
                }
            )

        rows = list(map(by_area, rulebook.rows))
        classes = rulebook.classes.of_zones(self.zone)
        return replace(rulebook, rows=rows, zones=self.names, classes=classes)
