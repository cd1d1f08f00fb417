"""One stock's catches and settlement, and how management sees it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.schema import OneOrMore, Season, Section
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import length_classes
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.fishery.regulations import Regulation, RegulationSchedule
from bayeslobster.models.biomass_dynamics.equations import GROWTH_BY_SEASON
from bayeslobster.observations import catch, indices
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.parameters.variation import Variations
from bayeslobster.population.stock import Projector, Stock
from bayeslobster.processes import settlement_scenarios
from bayeslobster.processes.catchability import relative_catchability, varying_catchability
from bayeslobster.spec.management import Scenario
from bayeslobster.spec.spec import Spec
from bayeslobster.spec.variation import Future
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    import xarray as xr

_LEAST_SEASONS = 5
PROJECTED = ("intrinsic_growth", "efficiency_creep")  # of the parameters that may vary


class Options(Section):
    production: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    creep_from: Season | None = None
    puerulus_lags: Annotated[OneOrMore[Annotated[int, Field(ge=0, le=20)]], Field(min_length=1)] = [
        3,
        4,
    ]


class ProductionData(Stock):
    """Catches, in t, and settlement by season, with the zones added together.

    Its one class is of legal size, so that the regulations can say when fishing is open.
    """

    amount = "biomass"
    has_sizes = False
    spawning_step = 0
    catch_conditioned = True
    ratios = {"b_over_bmsy": ("b_over_bmsy",), "b_over_k": ("b_over_k",)}
    words = {
        "biomass": "biomass",
        "b_over_bmsy": "biomass over Bmsy",
        "b_over_k": "biomass over capacity",
    }

    def __init__(self, spec: Spec, options: Options, tables: dict[str, Data]) -> None:
        self.spec = spec
        self.options = options
        self.variations = Variations()
        self.calendar = catch.calendar_of(spec, tables)
        self.zones, aligned = catch.align(spec, {"catch": tables["catch"]}, self.calendar)
        self.catch_table = aligned["catch"]
        self.seasons = catch.seasons_of(aligned["catch"])
        by_zone = catch.by_step(
            self.catch_table, "catch", self.regulation_schedule(self.seasons), must_be_known=FLEETS
        )
        self.pooled_zones = self.zones
        self.zones = self.zones if len(self.zones) == 1 else [catch.ONLY_ZONE]
        self.recorded_catch = by_zone.sum(axis=2, keepdims=True)
        self.past_regulations = self.regulation_schedule(self.seasons)
        self.conditioning_series = self.recorded_catch[..., COMMERCIAL]
        self.catch = by_zone.sum(axis=(1, 2, 3))
        if np.count_nonzero(self.conditioning_series.sum(axis=(1, 2))) < _LEAST_SEASONS:
            raise InputError(
                f"{tables['catch'].origin}: this model needs commercial catches in "
                f"{_LEAST_SEASONS} seasons or more. Add them."
            )
        self.creep_from = options.creep_from or self.seasons[0]
        self.has_settlement = "puerulus" in tables
        if self.has_settlement:
            self.settlement = self._settlement(tables["puerulus"])
        else:
            self.settlement = pd.Series(0.0, self.seasons)
        anomaly = self.at_lags(self.settlement.to_numpy(), self.seasons)
        if self.has_settlement and np.isfinite(anomaly).sum() < _LEAST_SEASONS:
            raise InputError(
                f"{tables['puerulus'].origin}: at the lags, covers under {_LEAST_SEASONS} of the "
                "catch's seasons. Add more, or leave it out."
            )
        anomaly = anomaly if self.has_settlement else np.zeros(len(anomaly))
        self.centre = float(np.nanmean(anomaly))
        self.variance = float(np.nanvar(anomaly))
        self.anomaly = np.nan_to_num(anomaly - self.centre)
        self.unknown = 1.0 * np.isnan(anomaly)

    def _settlement(self, data: Data) -> pd.Series:
        """The mean of the series' logs, each relative to its own mean.

        It has every season from the first to the last of any table, with NaN in the gaps.
        """
        indices.refuse_unconverged(data)
        rows = indices.index_rows(data, "index", None)
        observed = Lognormal("puerulus", "", "", rows)
        logs = pd.Series(observed.logs(rows["value"].to_numpy()), rows.index)
        anomalies = logs - logs.groupby(rows["label"]).transform("mean")
        by_season = anomalies.groupby(rows["season"]).mean()
        first = min(by_season.index[0], self.seasons[0])
        last = max(by_season.index[-1], self.seasons[-1])
        return by_season.reindex(range(first, last + 1))

    def at_lags(self, logs: Floats, seasons: Sequence[int]) -> Floats:
        """[..., season] the log of mean settlement at the lags.

        `logs` begins in the same season as `settlement`. A lag before that gives NaN.
        """
        padded = np.concatenate([logs, np.full((*logs.shape[:-1], 1), np.nan)], axis=-1)
        settled_in = np.subtract.outer(np.array(seasons), self.options.puerulus_lags)
        positions = np.maximum(settled_in - self.settlement.index[0], -1)
        return np.log(np.exp(padded[..., positions]).mean(axis=-1))

    def efficiency(self, values: Values, seasons: Sequence[int]) -> Array:
        """[..., season] catchability relative to that of `creep_from`."""
        creep = values.get("efficiency_creep", 0 * values["capacity"])[..., None]
        if "efficiency_creep" not in self.variations.varying:
            return relative_catchability(creep, seasons, self.creep_from)[..., 0]
        years = np.arange(self.creep_from + 1, max(self.creep_from + 1, *seasons) + 1)
        by_year = self.variations.apply("efficiency_creep", creep, values, {"season": years})
        return varying_catchability(by_year[..., None], years.tolist(), seasons)[..., 0]

    def in_seasons(self, values: Values, seasons: Sequence[int]) -> dict[str, Array]:
        """The values, with the growth rate of each of these seasons if it varies."""
        if "intrinsic_growth" not in self.variations.varying:
            return dict(values)
        baseline = values["intrinsic_growth"][..., None]
        grid = {"season": np.array(seasons)}
        by_season = self.variations.apply("intrinsic_growth", baseline, values, grid)
        return {**values, GROWTH_BY_SEASON: by_season}

    def describe_future(self, futures: Mapping[str, Future], place: str) -> list[str]:
        return self.variations.describe_future(PROJECTED, futures, place)

    def regulation_schedule(
        self, seasons: Sequence[int], changes: Sequence[Regulation] = ()
    ) -> RegulationSchedule:
        biology = self.spec.biology
        legal_length = np.array([2.0 * max(biology.legal_size.values())])
        classes = length_classes(biology, self.zones, legal_length, 1, self.spec.place)
        return RegulationSchedule(changes, seasons, self.zones, self.calendar, classes, None)

    def describe(self, scenario: Scenario, place: str) -> str:
        if scenario.steepness:
            raise InputError(
                f"{place}: in this model production already falls with biomass. Remove `steepness`."
            )
        if self.has_settlement:
            description = settlement_scenarios.describe(
                scenario, "settlement", self.settlement.index, place
            )
            return f"{description} It does not depend on biomass."
        if scenario != Scenario():
            raise InputError(
                f"{place}: the fit has no puerulus table, so no settlement to change. Remove it."
            )
        return (
            "Future shocks to production are as large as the fitted ones, and independent between "
            "seasons."
        )

    def projector(
        self,
        tree: "xr.DataTree",
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
        futures: Mapping[str, Future] | None = None,
    ) -> Projector:
        from bayeslobster.models.biomass_dynamics.projection import BiomassProjector

        return BiomassProjector(self, tree, seasons, scenario, rng, futures or {})
