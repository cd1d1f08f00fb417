"""One fishery's history, arranged for a population model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import day_of_year
from bayeslobster.fishery.regulations import (
    COMMERCIAL,
    FLEETS,
    RECREATIONAL,
    Regulation,
    RegulationSchedule,
)
from bayeslobster.observations import catch as removals
from bayeslobster.observations import indices
from bayeslobster.population.areas import Areas
from bayeslobster.population.dynamics import Population, StockSummary, Trajectory
from bayeslobster.population.options import Options
from bayeslobster.population.stock import Projector, Stock
from bayeslobster.population.structure import Structure
from bayeslobster.processes import settlement_scenarios
from bayeslobster.processes.catchability import relative_catchability
from bayeslobster.processes.recruitment import expected_log_recruits
from bayeslobster.spec.management import Scenario
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import RECORDS
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    import xarray as xr

SPIN_UP_SEASONS = 3
"""Seasons run before the first, at its fishing, so that the youngest animals start with their own
recruitments.
"""


class Fishery(Stock):
    """What `Stock` declares is by zone.

    `rules`, `located`, `area_catch` and `area_conditioning_series` are the same by area.
    """

    amount = "eggs"
    ratios = {"egg_ratio": ("egg_ratio", "egg_ratio_equilibrium")}
    scenario_ratios = {"egg_ratio": "egg_ratio_usual_recruitment"}
    words = {
        "eggs": "egg production",
        "egg_ratio": "egg ratio",
        "egg_ratio_equilibrium": "egg ratio at mean recruitment",
        "egg_ratio_usual_recruitment": "egg ratio against usual recruitment",
    }

    def __init__(
        self, spec: Spec, options: Options, tables: dict[str, Data], structure: type[Structure]
    ) -> None:
        self.spec = spec
        self.options = options
        records = {name: data for name, data in tables.items() if name in RECORDS}
        self.calendar = removals.calendar_of(spec, records)
        self.zones, self.tables = removals.align(spec, records, self.calendar)
        self.areas = areas = Areas.of(
            self.zones, self.tables["catch"], divided=getattr(options, "by_area", False)
        )
        problems = Problems()
        self.located = dict[str, Data]()
        for name, data in self.tables.items():
            with problems.gather():
                self.located[name] = data if name == "puerulus" else areas.locate(data)
        problems.check()
        self.seasons = removals.seasons_of(self.tables["catch"])
        self.cohorts = range(self.seasons[0] - SPIN_UP_SEASONS, self.seasons[-1] + 1)
        self.creep_from = options.creep_from or self.seasons[0]
        self.spawning_step = self.calendar.step_of(
            day_of_year(spec.biology.spawning_day or spec.season_start)
        )
        self.structure = structure(spec, options, tables, self.calendar, areas)
        self.history = self.rulebook(self.seasons)
        removals.check_regulations(spec.regulations, self.history, spec.document, "regulations")
        self.rules = areas.rules(self.history)
        self.catch_conditioned = (
            options.conditioning or ("effort" if "effort" in tables else "catch")
        ) == "catch"
        self.catch_by_step = (
            structure.by_step
            and not self.catch_conditioned
            and "step" in self.tables["catch"].frame
        )
        self._read_removals()
        self.recorded_catch = areas.total(self.area_catch, 2)
        self.conditioning_series = areas.total(self.area_conditioning_series, 2)

        self.settlement = None
        self.has_settlement = "puerulus" in tables
        if "puerulus" in tables:
            needed = range(
                self.cohorts.start - max(options.puerulus_lags),
                self.cohorts.stop - min(options.puerulus_lags),
            )
            place = spec.place("options", "puerulus_series")
            self.settlement = indices.settlement(
                self.tables["puerulus"], areas.zone_of, needed, options.puerulus_series, place
            )

    def _read_removals(self) -> None:
        problems = Problems()
        effort = self.located.get("effort")
        if not self.catch_conditioned and effort is None:
            problems.append(
                f"{self.spec.place('options', 'conditioning')}: there is no effort table. Add one, "
                "or use catch."
            )
        if self.catch_conditioned and effort is not None:
            problems.append(
                f"{self.spec.place('data', 'effort')}: a model conditioned on catch does not use "
                "effort. Remove the table, and give catch per unit of effort as `cpue`."
            )
        with problems.gather():
            known = FLEETS if self.catch_conditioned else [FLEETS[RECREATIONAL]]
            self.area_catch = removals.by_step(
                self.located["catch"], "catch", self.rules, must_be_known=known
            )
        self.recorded_effort = None
        if effort is not None:
            with problems.gather():
                by_fleet = removals.by_step(effort, "effort", self.rules, must_be_known=FLEETS)
                self.recorded_effort = by_fleet[..., COMMERCIAL]
                if by_fleet[..., RECREATIONAL].any():
                    raise InputError(
                        f"{effort.origin}: the recreational fleet is conditioned on its catch. "
                        "Leave its effort out, with `where: {fleet: commercial}`."
                    )
        problems.check()
        self.area_conditioning_series = (
            self.area_catch[..., COMMERCIAL]
            if self.recorded_effort is None
            else self.recorded_effort
        )
        for n, name in enumerate(self.areas.names):
            if not (self.area_catch[:, :, n, COMMERCIAL] > 0).any():
                problems.append(
                    f"{self.tables['catch'].origin}: {self.areas.dim} {name} has no commercial "
                    "catch in any season, so nothing gives it a scale. Check its spelling, or "
                    "leave it out with `where`."
                )
        problems.check()
        self.starts_fished = (self.area_conditioning_series[0].sum(axis=0) > 0) & (
            self.options.start == "fished"
        )

    def rulebook(
        self, seasons: Sequence[int], changes: Sequence[Regulation] = ()
    ) -> RegulationSchedule:
        rows = [*self.spec.regulations, *changes]
        return RegulationSchedule(
            rows,
            seasons,
            self.zones,
            self.calendar,
            self.structure.classes,
            self.spec.biology.berried,
        )

    def recruitment_lag(self, scenario: Scenario) -> int:
        """Seasons from eggs to recruits.

        By default larvae settle after one, and recruit at the shortest lag.
        """
        return scenario.recruitment_lag or 1 + min(self.options.puerulus_lags)

    def describe(self, scenario: Scenario, place: str) -> str:
        if self.settlement is None:
            said = settlement_scenarios.describe(scenario, "recruitment", self.cohorts, place)
        else:
            said = settlement_scenarios.describe(
                scenario, "settlement", self.settlement.seasons, place
            )
            if scenario.changes_settlement:
                delay = min(self.options.puerulus_lags) + int(np.ceil(self.structure.entry_years))
                said += (
                    f" It first reaches the catch in about {self.settlement.seasons.stop + delay}."
                )
        if not scenario.steepness:
            return f"{said} Recruitment does not depend on egg production."
        return (
            f"{said} Recruits follow the whole stock's egg production of "
            f"{self.recruitment_lag(scenario)} seasons before, on a Beverton-Holt curve of "
            f"steepness {scenario.steepness:g} that passes through each draw's mean eggs and "
            "recruits of the fitted seasons."
        )

    def forecast(
        self, tree: "xr.DataTree", seasons: range, scenario: Scenario, rng: np.random.Generator
    ) -> Projector:
        from bayeslobster.population.projection import PopulationProjector

        return PopulationProjector(self, tree, seasons, scenario, rng)

    def population(
        self,
        tallies: Mapping[str, StockSummary],
        samples: Mapping[str, StockSummary],
        *,
        topped_up: bool = False,
    ) -> Population:
        """The stock over the lead-in and the fitted seasons."""
        catch_conditioned = np.ones((len(self.cohorts), len(self.areas.names), len(FLEETS)), bool)
        catch_conditioned[: SPIN_UP_SEASONS if self.catch_conditioned else None, :, COMMERCIAL] = (
            False
        )
        rules = replace(self.rules, seasons=[self.seasons[0]] * SPIN_UP_SEASONS + self.seasons)
        return Population(rules, self.structure, catch_conditioned, tallies, samples, topped_up)

    def expected_log_recruits(
        self, values: Values, log_settlement: Array | None, cohorts: range
    ) -> Array:
        """[area, cohort], from settlement series that begin in the first
        of `settlement.seasons`.
        """
        xp = namespace(values["median_recruits"])
        lags = self.options.puerulus_lags
        if self.settlement is None or log_settlement is None:
            return xp.log(values["median_recruits"])[..., None] + np.zeros(len(cohorts))
        begin = cohorts.start - max(lags) - self.settlement.seasons.start
        relative = log_settlement - xp.log(values["median_settlement"])[..., None]
        window = relative[..., begin : begin + len(cohorts) + max(lags) - min(lags)]
        return expected_log_recruits(
            values, window[..., np.array(self.settlement.series_of_area), :], lags
        )

    def efficiency(self, values: Values) -> Array:
        return relative_catchability(values["efficiency_creep"], self.seasons, self.creep_from)

    @cached_property
    def own_catchability(self) -> Array:
        """[(area, step)] for each `step_catchability`."""
        fished = self.area_conditioning_series.any(axis=0).T
        return np.argwhere(fished & self.catch_by_step & (fished.sum(axis=1, keepdims=True) > 1))

    def step_catchability(self, values: Values) -> Array:
        """[step, area]. It is 1 in a step that was never fished."""
        shape = self.area_conditioning_series.shape[1:]
        area, step = self.own_catchability.T
        if (own := values.get("step_catchability")) is None:
            return np.ones(shape)
        spread = (own - 1) @ np.eye(shape[0] * shape[1])[step * shape[1] + area]
        return 1 + spread.reshape((*([own.shape[0]] * (own.ndim - 1)), *shape))

    def power(self, values: Values, seasons: Sequence[int]) -> Array:
        """[season, step, area] F per unit of effort, apart from each area's `catchability`."""
        by_season = relative_catchability(values["efficiency_creep"], seasons, self.creep_from)
        return by_season[..., None, :] * self.step_catchability(values)[..., None, :, :]

    @cached_property
    def _all_fleets(self) -> Floats:
        """[area] total over commercial catch at the start.

        Before the first season, one F stands for both fleets.
        """
        catch = self.area_catch.sum(axis=1)
        first_known = np.argmax(catch[..., COMMERCIAL] > 0, axis=0)
        return (
            1
            + catch[0, :, RECREATIONAL] / catch[first_known, np.arange(catch.shape[1]), COMMERCIAL]
        )

    def run(
        self,
        population: Population,
        values: Values,
        recruits: Array,
        conditioning_series: Array,
        reserve: Array = None,
    ) -> Trajectory:
        """Start from equilibrium with the first season's fishing, and apply the recorded catch or
        effort.
        """
        xp = namespace(recruits)
        if self.catch_conditioned:
            commercial = conditioning_series
            timing = self.area_conditioning_series[0] / np.maximum(
                self.area_conditioning_series[0].sum(axis=0), 1e-300
            )
            first = values.get("initial_fishing", 0.0) * timing * self.starts_fished
        else:
            commercial = (
                values["catchability"] * self.power(values, self.seasons) * conditioning_series
            )
            first = commercial[0] * (self.starts_fished * np.nan_to_num(self._all_fleets, nan=1))
        commercial = xp.concatenate([first * np.ones((SPIN_UP_SEASONS, 1, 1)), commercial])
        others = np.pad(self.area_catch, [(SPIN_UP_SEASONS, 0), (0, 0), (0, 0), (0, 0)])
        control = xp.where(
            np.arange(len(FLEETS)) == COMMERCIAL, commercial[..., None], np.nan_to_num(others)
        )
        life = self.structure.life(values)
        gear = population.gear(values)
        initial = population.equilibrium(
            life, values["median_recruits"], population.first_deaths(gear, first)
        )
        return population.run(life, gear, initial, recruits, control, reserve)
