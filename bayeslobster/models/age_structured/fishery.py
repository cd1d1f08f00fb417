"""One fishery's history, arranged for the age-structured model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster.arrays import Array, Floats, namespace
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import age_classes
from bayeslobster.fishery.calendar import day_of_year
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RECREATIONAL, Regulation, Rulebook
from bayeslobster.models import indices, removals
from bayeslobster.models.age_structured import equations
from bayeslobster.models.age_structured.equations import Course, Population, Tally, Values
from bayeslobster.models.age_structured.options import Options
from bayeslobster.models.protocol import Forecast, Stock
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    import xarray as xr

LEAD = 3
"""Seasons run before the first, at its fishing, so that the youngest ages start with their own recruitments."""


class Fishery(Stock):
    def __init__(self, spec: Spec, options: Options, tables: dict[str, Data]) -> None:
        self.spec, self.options = spec, options
        self.calendar = removals.calendar_of(spec, tables)
        self.zones, self.tables = removals.align(spec, tables, self.calendar)
        self.seasons = removals.seasons_of(self.tables["catch"])
        self.cohorts = range(self.seasons[0] - LEAD, self.seasons[-1] + 1)
        self.creep_from = options.creep_from or self.seasons[0]
        self.spawning_step = self.calendar.step_of(day_of_year(spec.biology.spawning_day or spec.season_start))
        spread = options.lengths == "spread"
        self.classes = age_classes(spec.biology, self.zones, options.max_age, spread=spread, place=spec.place)
        self.history = self.rulebook(self.seasons)
        removals.check_regulations(spec.regulations, self.history, spec.document, "regulations")
        self.by_catch = (options.conditioning or ("effort" if "effort" in tables else "catch")) == "catch"
        self._read_removals()

        self.settlement = None
        if "puerulus" in tables:
            needed = range(
                self.cohorts.start - max(options.puerulus_lags), self.cohorts.stop - min(options.puerulus_lags)
            )
            place = spec.place("options", "puerulus_series")
            self.settlement = indices.settlement(
                self.tables["puerulus"], self.zones, needed, options.puerulus_series, place
            )

    def _read_removals(self) -> None:
        problems, effort = Problems(), self.tables.get("effort")
        if not self.by_catch and effort is None:
            problems.append(
                f"{self.spec.place('options', 'conditioning')}: there is no effort table. Add one, or use catch."
            )
        if self.by_catch and effort is not None:
            problems.append(
                f"{self.spec.place('data', 'effort')}: a model conditioned on catch does not use effort. "
                "Remove the table, and give catch per unit of effort as `cpue`."
            )
        with problems.gather():
            known = FLEETS if self.by_catch else [FLEETS[RECREATIONAL]]
            self.recorded_catch = removals.by_step(self.tables["catch"], "catch", self.history, must_be_known=known)
        self.recorded_effort = None
        if effort is not None:
            with problems.gather():
                by_fleet = removals.by_step(effort, "effort", self.history, must_be_known=FLEETS)
                self.recorded_effort = by_fleet[..., COMMERCIAL]
                if by_fleet[..., RECREATIONAL].any():
                    raise InputError(
                        f"{effort.origin}: the recreational fleet is conditioned on its catch. "
                        "Leave its effort out, with `where: {fleet: commercial}`."
                    )
        problems.check()
        self.driver = self.recorded_catch[..., COMMERCIAL] if self.recorded_effort is None else self.recorded_effort
        for z, zone in enumerate(self.zones):
            if not (self.recorded_catch[:, :, z, COMMERCIAL] > 0).any():
                problems.append(
                    f"{self.tables['catch'].origin}: zone {zone} has no commercial catch in any season, so nothing "
                    "gives it a scale. Check the zone's spelling, or leave it out with `where`."
                )
        problems.check()
        self.starts_fished = (self.driver[0].sum(axis=0) > 0) & (self.options.start == "fished")

    def rulebook(self, seasons: Sequence[int], changes: Sequence[Regulation] = ()) -> Rulebook:
        rows = [*self.spec.regulations, *changes]
        return Rulebook(rows, seasons, self.zones, self.calendar, self.classes, self.spec.biology.berried)

    def forecast(self, tree: "xr.DataTree", seasons: Sequence[int], rng: np.random.Generator) -> Forecast:
        from bayeslobster.models.age_structured.forecast import AgeForecast

        return AgeForecast(self, tree, seasons, rng)

    def population(self, tallies: dict[str, Tally], *, topped_up: bool = False) -> Population:
        """The stock over the lead-in and the fitted seasons."""
        by_catch = np.ones((len(self.cohorts), len(self.zones), len(FLEETS)), bool)
        by_catch[: LEAD if self.by_catch else None, :, COMMERCIAL] = False
        rulebook = self.rulebook([self.seasons[0]] * LEAD + self.seasons)
        return Population(rulebook, self.options, by_catch, tallies, topped_up)

    def expected_log_recruits(self, values: Values, log_settlement: Array | None, cohorts: range) -> Array:
        """[zone, cohort], from settlement series that begin in the first of `settlement.seasons`."""
        xp, lags = namespace(values["median_recruits"]), self.options.puerulus_lags
        if self.settlement is None or log_settlement is None:
            return xp.log(values["median_recruits"])[..., None] + np.zeros(len(cohorts))
        begin = cohorts.start - max(lags) - self.settlement.seasons.start
        relative = log_settlement - xp.log(values["median_settlement"])[..., None]
        window = relative[..., begin : begin + len(cohorts) + max(lags) - min(lags)]
        return equations.expected_log_recruits(values, window[..., np.array(self.settlement.series_of_zone), :], lags)

    def efficiency(self, values: Values) -> Array:
        return equations.efficiency(values, self.seasons, self.creep_from)

    @cached_property
    def _all_fleets(self) -> Floats:
        """[zone] total over commercial catch at the start. Before the first season, one F stands for both fleets."""
        catch = self.recorded_catch.sum(axis=1)
        first_known = np.argmax(catch[..., COMMERCIAL] > 0, axis=0)
        return 1 + catch[0, :, RECREATIONAL] / catch[first_known, np.arange(len(self.zones)), COMMERCIAL]

    def run(
        self, population: Population, values: Values, recruits: Array, driver: Array, reserve: Array = None
    ) -> Course:
        """Start from equilibrium with the first season's fishing, and apply the recorded catch or effort."""
        xp = namespace(recruits)
        if self.by_catch:
            commercial = driver
            timing = self.driver[0] / np.maximum(self.driver[0].sum(axis=0), 1e-300)
            first = values.get("initial_fishing", 0.0) * timing * self.starts_fished
        else:
            commercial = values["catchability"] * self.efficiency(values)[:, None] * driver
            first = commercial[0] * (self.starts_fished * self._all_fleets)
        commercial = xp.concatenate([first * np.ones((LEAD, 1, 1)), commercial])
        others = np.pad(self.recorded_catch, [(LEAD, 0), (0, 0), (0, 0), (0, 0)])
        control = xp.where(np.arange(len(FLEETS)) == COMMERCIAL, commercial[..., None], np.nan_to_num(others))
        gear = population.gear(values)
        return population.run(values, gear, population.equilibrium(values, gear[0], first), recruits, control, reserve)
