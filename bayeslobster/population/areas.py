"""The areas that a population model follows, and the zones that they make up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems, normalise_label, suggest
from bayeslobster.fishery.biology import Classes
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
        """The catch table's areas.

        One whose label is not unique in the whole fishery is named with its zone, as `B deep`.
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
        is_shared = labels.duplicated(keep=False)
        for zone, label, shared in zip(pairs["zone"], pairs["area"], is_shared, strict=True):
            other_zones = {normalise_label(other) for other in zones if other != zone}
            needs_zone = shared or not label or normalise_label(label) in other_zones
            name = f"{zone} {label}".strip() if needs_zone else label
            written[zone, normalise_label(label)] = name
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
        """The sum over each zone's areas."""
        if len(self.zone) == len(self.zones):
            return np.array(by_area)
        by_zone = [by_area.compress(self.zone == n, axis) for n in range(len(self.zones))]
        return np.stack([sum(np.moveaxis(areas, axis, 0)) for areas in by_zone], axis)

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
        labels = frame.get("area", [""] * len(frame))
        for row, zone, label in zip(frame.index, frame["zone"], labels, strict=True):
            in_zone = {key[1]: name for key, name in self.written.items() if key[0] == zone}
            if label or len(in_zone) > 1:
                names.append(in_zone.get(normalise_label(label)))
            else:
                names.append(next(iter(in_zone.values())))
            if names[-1] is None and len(problems) < 5:
                fault = "several areas, and this row names none"
                if label:
                    fault = f'no catch in an area "{label}"'
                problems.append(
                    f"{data.place(row, 'area')}: zone {zone} has {fault}. "
                    f"{suggest(label, in_zone)} Or take each zone whole, with the option "
                    "`by_area: false`."
                )
        problems.check()
        return replace(data, frame=frame.assign(zone=names).drop(columns="area", errors="ignore"))

    def rules(
        self, regulation_schedule: RegulationSchedule, classes: Classes
    ) -> RegulationSchedule:
        """Regulations by zone, as regulations on these `classes` by area."""
        if self.dim == "zone":
            return regulation_schedule

        def by_area(row: Regulation) -> Regulation:
            named = set(map(normalise_label, row.zone or self.zones))
            areas = [name for name, zone in self.zone_of.items() if normalise_label(zone) in named]
            return row.model_copy(update={"zone": areas})

        rows = list(map(by_area, regulation_schedule.rows))
        return replace(regulation_schedule, rows=rows, zones=self.names, classes=classes)
