"""The fishing before the first season, with which the stock starts in equilibrium."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.parameters.declaration import NOT_NEGATIVE, Parameter, lognormal
from bayeslobster.parameters.terms import BASELINE

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery

_USUAL_F = 0.6  # of the commercial fleet, per year


class Start:
    """Where the spec tells fleets apart, each has an F of its own, and its equilibrium catch is
    held near its first season's. Otherwise the commercial fleet's F stands for all.
    """

    def __init__(self, fishery: "Fishery") -> None:
        self.fishery = fishery
        is_fished = fishery.options.start == "fished"
        # [area] whether the commercial fleet fished
        self.is_fished = (fishery.area_conditioning_series[0].sum(axis=0) > 0) & is_fished
        terms = [term for terms in fishery.spec.varies.values() for term in terms or ()]
        self.by_fleet = bool(fishery.options.fleets) or any(
            "fleet" in axes for term in terms for axes in (term.by, *term.where)
        )
        self.first_catch = np.nan_to_num(fishery.area_catch[0])  # [step, area, fleet]
        # [area, fleet] whether a fleet other than the commercial has an F
        self.has_own = (self.first_catch.sum(axis=0) > 0) & is_fished & self.by_fleet
        self.has_own[:, COMMERCIAL] = False

    def _others(self) -> dict[str, tuple[int, Array]]:
        """The name of each other fleet's F, with that fleet and its areas."""
        return {
            f"{name}.initial_fishing": (fleet, np.flatnonzero(self.has_own[:, fleet]))
            for fleet, name in enumerate(self.fishery.fleets.names)
            if self.has_own[:, fleet].any()
        }

    def parameters(self) -> dict[str, Parameter]:
        """Of the other fleets. Priors are centred in proportion to their catches."""
        fishery = self.fishery
        declared = {}
        for name, (fleet, areas) in self._others().items():
            shares = self.first_catch[:, areas, fleet].sum(axis=0) / fishery.mean_catch[areas]
            labels = np.array(fishery.areas.names)[areas].tolist()
            declared[name] = Parameter(
                "Its F before the first season, per year",
                NOT_NEGATIVE,
                [lognormal(_USUAL_F * share, 1.5) for share in shares],
                f"{name}_{fishery.areas.dim}",
                labels,
                [fishery.areas.zone_of[label] for label in labels],
            )
        return declared

    def catches(self) -> pd.DataFrame:
        """What the equilibrium should yield: the `value` of each area `z`, for a `fleet` or all."""
        fishery = self.fishery
        by_fleet = self.first_catch.sum(axis=0)
        has_row = self.has_own.copy()
        has_row[:, COMMERCIAL] = self.is_fished & fishery.catch_conditioned
        area, fleet = np.nonzero(has_row)
        zone = np.array(fishery.areas.names)[area]
        rows = pd.DataFrame({"zone": zone, "season": fishery.seasons[0], "t": 0, "z": area})
        if not self.by_fleet:
            return rows.assign(value=by_fleet.sum(axis=1)[area], label=zone)
        rows["fleet"] = np.array(fishery.fleets.names)[fleet]
        return rows.assign(value=by_fleet[area, fleet], label=rows["zone"] + ", " + rows["fleet"])

    @cached_property
    def _to_all_fleets(self) -> Floats:
        """[area] total over commercial catch, where the commercial fleet's F stands for all."""
        catch = self.fishery.area_catch.sum(axis=1)
        first_known = np.argmax(catch[..., COMMERCIAL] > 0, axis=0)
        commercial = catch[first_known, np.arange(catch.shape[1]), COMMERCIAL]
        others = catch[0, :, 1:].sum(axis=-1) * (not self.by_fleet)
        return np.asarray(np.nan_to_num(1 + others / commercial, nan=1))

    def commercial(self, values: Values, first_season: Array) -> Array:
        """[step, area] F. Under effort, `first_season` is that season's F."""
        fishery = self.fishery
        if fishery.catch_conditioned:
            timing = _timing(fishery.area_conditioning_series[0])
            return values.get("initial_fishing", 0.0) * timing * self.is_fished
        fishing = first_season * (self.is_fished * self._to_all_fleets)
        if "catchability" not in fishery.variations.varying:
            return fishing
        ratios = fishery.catchability_ratio(values, [BASELINE, fishery.seasons[0]])
        return fishing * ratios[0] / ratios[1]

    def of_others(self, values: Values) -> Array | None:
        """[step, area, fleet] F, if any fleet but the commercial has its own."""
        areas, fleets = self.has_own.shape
        by_fleet = [
            (values[name] @ np.eye(areas)[own])[:, None] * np.eye(fleets)[fleet]
            for name, (fleet, own) in self._others().items()
        ]
        return _timing(self.first_catch) * sum(by_fleet[1:], by_fleet[0]) if by_fleet else None


def _timing(by_step: Floats) -> Floats:
    """Each step's share."""
    return np.asarray(by_step / np.maximum(by_step.sum(axis=0), 1e-300))
