"""One fishery's history, arranged for a population model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import day_of_year
from bayeslobster.fishery.fleets import COMMERCIAL, Fleets
from bayeslobster.fishery.regulations import Regulation, RegulationSchedule
from bayeslobster.observations import catch as removals
from bayeslobster.observations import indices
from bayeslobster.parameters.ar1 import Autoregression
from bayeslobster.parameters.terms import Axes
from bayeslobster.parameters.variation import Variations
from bayeslobster.population.areas import Areas
from bayeslobster.population.dynamics import Population, Trajectory
from bayeslobster.population.gear import Gear
from bayeslobster.population.options import Options
from bayeslobster.population.quantities import Quantities
from bayeslobster.population.start import Start
from bayeslobster.population.stock import Projector, Stock
from bayeslobster.population.stock_recruit import EFFECT, FittedCurve
from bayeslobster.population.structure import Structure
from bayeslobster.population.summaries import StockSummary
from bayeslobster.population.uncertain_catch import UncertainCatch
from bayeslobster.processes import recruitment, settlement_scenarios
from bayeslobster.processes.catchability import relative_catchability, varying_catchability
from bayeslobster.spec.management import Scenario
from bayeslobster.spec.spec import Spec
from bayeslobster.spec.variation import Future
from bayeslobster.tables.fishery import RECORDS
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    import xarray as xr

INITIAL_RATIO = "initial_numbers_ratio"
RECRUIT_AREA = "recruit_area"
SPIN_UP_SEASONS = 3
"""Seasons run before the first, at its fishing, so that the youngest animals start with their own
recruitments.
"""


def in_mature_biomass(text: str) -> str:
    """Words on eggs, for a stock of males alone."""
    for of_eggs, of_mass in (("egg production", "mature biomass"), ("egg ratio", "biomass ratio")):
        text = text.replace(of_eggs, of_mass).replace(of_eggs.capitalize(), of_mass.capitalize())
    return text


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
        self.structure = structure(spec, options, tables, self.calendar, areas, self.seasons[-1])
        if self.structure.classes.mass_stands_for_eggs:
            self.words = {name: in_mature_biomass(word) for name, word in self.words.items()}
        self.fleets = Fleets.of(options.fleets)
        self.gear = Gear(self.structure, self.fleets)
        self.past_regulations = self.regulation_schedule(self.seasons)
        removals.check_regulations(
            spec.regulations, self.past_regulations, spec.document, "regulations"
        )
        self.rules = areas.rules(self.past_regulations, self.structure.own)
        self.named = Quantities.of(options.quantities, areas, spec, self.rules)
        conditioning = options.conditioning or ("effort" if "effort" in tables else "catch")
        self.catch_conditioned = conditioning != "effort"
        self.uncertain_catch = UncertainCatch(self) if conditioning == "catch_with_error" else None
        self.catch_by_step = (
            structure.by_step
            and not self.catch_conditioned
            and "step" in self.tables["catch"].frame
        )
        self.structure.single_step.check(
            spec, self.seasons, catch_conditioned=self.catch_conditioned
        )
        self.can_replay = not (self.structure.single_step or self.structure.classes.mass_ratios)
        self._read_removals()
        self.start = Start(self)
        self.recorded_catch = areas.total(self.area_catch, 2)
        if self.uncertain_catch:  # the model's own landings stand for those that were guessed
            guessed = self.uncertain_catch.guessed.query(f"f == {COMMERCIAL}")
            self.recorded_catch[guessed["t"], :, areas.zone[guessed["z"]], COMMERCIAL] = np.nan
        self.conditioning_series = areas.total(self.area_conditioning_series, 2)

        self.puerulus = None
        if "puerulus" in tables:
            needed = range(
                self.cohorts.start - max(options.puerulus_lags),
                self.cohorts.stop - min(options.puerulus_lags),
            )
            place = spec.place("options", "puerulus_series")
            self.puerulus = indices.settlement(
                self.tables["puerulus"], areas.zone_of, needed, options.puerulus_series, place
            )
        # That which drives recruitment
        self.settlement = None if options.recruitment == "index" else self.puerulus
        self.has_settlement = self.settlement is not None
        self.curve = FittedCurve(self, options.stock_recruit) if options.stock_recruit else None

    def _read_removals(self) -> None:
        problems = Problems()
        effort = self.located.get("effort")
        fleets = self.fleets.names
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
        by_step = partial(
            removals.by_step,
            schedule=self.rules,
            dim=self.areas.dim,
            unlisted_is_zero=self.options.unlisted_seasons == "zero",
        )
        with problems.gather():
            conditioned_fleets = fleets if self.catch_conditioned else fleets[1:]
            table = self.uncertain_catch.rough if self.uncertain_catch else self.located["catch"]
            catch = by_step(table, "catch", must_be_known=conditioned_fleets)
            single_step = self.structure.single_step
            self.area_catch: Floats = single_step.merged(catch, self.seasons, self.calendar.steps)
        self.recorded_effort = None
        if effort is not None:
            with problems.gather():
                by_fleet = by_step(effort, "effort", must_be_known=fleets)
                self.recorded_effort = by_fleet[..., COMMERCIAL]
                for fleet in np.array(fleets[1:])[by_fleet[..., 1:].any(axis=(0, 1, 2))]:
                    raise InputError(
                        f"{effort.origin}: the {fleet} fleet is conditioned on its catch. "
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

    @cached_property
    def mean_catch(self) -> Floats:
        """[area] commercial tonnes a season, which give default priors their scale."""
        landed = self.area_catch[..., COMMERCIAL].sum(axis=1)
        return np.asarray(np.nanmean(np.where(landed > 0, landed, np.nan), axis=0))

    @cached_property
    def takes_catch(self) -> Array:
        """[fleet]"""
        return (self.area_catch > 0).any(axis=(0, 1, 2))

    def regulation_schedule(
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
            self.fleets,
        )

    @property
    def variations(self) -> Variations:
        return self.structure.variations

    def can_vary(self) -> dict[str, Axes]:
        """The parameters that may vary in time, and what else each may differ by."""
        by_area = self.structure.axes("zone", "area")
        return {
            **self.structure.can_vary(),
            **self.gear.can_vary,
            "catchability": self.structure.axes("zone", "area", "step"),
            "efficiency_creep": by_area,
            "median_recruits": by_area,
        }

    def _by_season_and_area(self, seasons: Sequence[int]) -> dict[str, Array]:
        """A `terms.Grid` over [season, area]."""
        area = np.arange(len(self.areas.names))[None]
        return {"season": np.array(seasons)[:, None], "area": area, "zone": self.areas.zone[area]}

    @property
    def quantities(self) -> dict[str, int]:
        return {name: self.named.step(name) for name in self.named.written}

    @property
    def units(self) -> dict[str, str]:
        written = self.named.written
        return {name: quantity.unit.replace("tonnes", "t") for name, quantity in written.items()}

    def describe_future(self, futures: Mapping[str, Future], place: str) -> list[str]:
        return self.variations.describe_future(self.can_vary(), futures, place)

    def recruitment_lag(self, scenario: Scenario) -> int:
        """Seasons from eggs to recruits.

        By default larvae settle after one, and recruit at the shortest lag.
        """
        return scenario.recruitment_lag or 1 + min(self.options.puerulus_lags)

    def describe(self, scenario: Scenario, place: str) -> str:
        if self.settlement is None:
            scenario_words = settlement_scenarios.describe(
                scenario, "recruitment", self.cohorts, place
            )
        else:
            scenario_words = settlement_scenarios.describe(
                scenario, "settlement", self.settlement.seasons, place
            )
            if scenario.changes_settlement:
                delay = min(self.options.puerulus_lags) + int(np.ceil(self.structure.entry_years))
                scenario_words += (
                    f" It first reaches the catch in about {self.settlement.seasons.stop + delay}."
                )
        if self.curve and scenario.steepness:
            raise InputError(
                f"{place}: the fit has its own stock-recruit curve. Remove `steepness`."
            )
        if self.curve:
            return f"{scenario_words} As in the fit, {self.curve.describe()}."
        if not scenario.steepness:
            return f"{scenario_words} Recruitment does not depend on egg production."
        return (
            f"{scenario_words} Recruits follow the whole stock's egg production of "
            f"{self.recruitment_lag(scenario)} seasons before, on a Beverton-Holt curve of "
            f"steepness {scenario.steepness:g} that passes through each draw's mean eggs and "
            "recruits of the fitted seasons."
        )

    def projector(
        self,
        tree: "xr.DataTree",
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
        futures: Mapping[str, Future] | None = None,
    ) -> Projector:
        from bayeslobster.population.projection import PopulationProjector

        return PopulationProjector(self, tree, seasons, scenario, rng, futures or {})

    def population(
        self,
        summaries: Mapping[str, StockSummary],
        samples: Mapping[str, StockSummary],
        *,
        topped_up: bool = False,
    ) -> Population:
        """The stock over the lead-in and the fitted seasons."""
        catch_conditioned = np.ones((len(self.cohorts), *self.area_catch.shape[2:]), bool)
        seasons_given_f = slice(SPIN_UP_SEASONS if self.catch_conditioned else None)
        catch_conditioned[:SPIN_UP_SEASONS] &= ~self.start.has_own
        catch_conditioned[seasons_given_f, :, COMMERCIAL] = False
        rules = replace(self.rules, seasons=[self.seasons[0]] * SPIN_UP_SEASONS + self.seasons)
        idle = SPIN_UP_SEASONS if self.options.start == "free" else 0
        return Population(
            rules,
            self.cohorts,
            self.gear,
            catch_conditioned,
            summaries,
            samples,
            topped_up,
            idle_seasons=idle,
        )

    def log_recruits(
        self, values: Values, log_settlement: Array | None, cohorts: range
    ) -> Autoregression:
        """The distribution of these cohorts' log recruits, over [..., area, cohort].

        `log_settlement` begins in the first of `settlement.seasons`. Any stock-recruit curve's
        effect is included if it is among the `values`, and these are the fitted cohorts.
        """
        regime = self.log_recruitment_regime(values, cohorts)
        if self.curve and not self.curve.on_settlement and cohorts.stop == self.cohorts.stop:
            regime = regime + values.get(EFFECT, np.zeros(len(cohorts)))[..., None, -len(cohorts) :]
        if self.settlement is None or log_settlement is None:
            return recruitment.log_recruits(values, regime)
        lags = self.options.puerulus_lags
        first = cohorts.start - max(lags) - self.settlement.seasons.start
        stop = cohorts.stop - min(lags) - self.settlement.seasons.start
        log_relative = (log_settlement - recruitment.log_settlement(values).mean)[..., first:stop]
        by_area = log_relative[..., np.array(self.settlement.series_of_area), :]
        effect = recruitment.log_settlement_effect(values, by_area, lags)
        return recruitment.log_recruits(values, effect + regime)

    @property
    def recruit_dim(self) -> str:
        """Of the areas that recruits enter."""
        return self.areas.dim if self.structure.has_recruits.all() else RECRUIT_AREA

    def of_recruit_areas(self, by_area: Array) -> Array:
        """The rows, along the first axis, of the areas that recruits enter."""
        has_recruits = self.structure.has_recruits
        return by_area if has_recruits.all() else by_area[np.flatnonzero(has_recruits)]

    def in_every_area(self, by_recruit_area: Array, elsewhere: Array) -> Array:
        """[area, cohort] those rows again, among the others of `elsewhere`."""
        has_recruits = self.structure.has_recruits
        if has_recruits.all():
            return by_recruit_area
        own_rows = by_recruit_area[np.maximum(has_recruits.cumsum() - 1, 0)]
        return namespace(own_rows, elsewhere).where(has_recruits[:, None], own_rows, elsewhere)

    def log_settlement(self, values: Values) -> Autoregression:
        """The distribution of log settlement in `settlement.seasons`, with any curve's effect."""
        about_median = recruitment.log_settlement(values)
        if self.curve and self.curve.on_settlement and EFFECT in values:
            return replace(about_median, mean=about_median.mean + values[EFFECT][..., None, :])
        return about_median

    def log_recruitment_regime(self, values: Values, cohorts: range) -> Array:
        """[..., area, cohort] the log of median recruits over their baseline."""
        if "median_recruits" not in self.variations.varying:
            return np.zeros(len(cohorts))
        baseline = values["median_recruits"][..., None, :]
        grid = self._by_season_and_area(cohorts)
        varied = self.variations.apply("median_recruits", baseline, values, grid)
        log_ratio = namespace(varied).log(varied / baseline) + np.zeros((len(cohorts), 1))
        return log_ratio.swapaxes(-1, -2)

    def efficiency(self, values: Values, seasons: Sequence[int]) -> Array:
        """[..., season, area] fishing power over its value in the season `creep_from`."""
        creep = values["efficiency_creep"]
        if "efficiency_creep" not in self.variations.varying:
            return relative_catchability(creep, seasons, self.creep_from)
        years = range(self.creep_from + 1, max(self.creep_from + 1, *seasons) + 1)
        grid = self._by_season_and_area(years)
        by_year = self.variations.apply("efficiency_creep", creep[..., None, :], values, grid)
        return varying_catchability(by_year, years, seasons)

    @cached_property
    def own_catchability(self) -> Array:
        """[(area, step)] for each `step_catchability`."""
        fished = self.area_conditioning_series.any(axis=0).T
        return np.argwhere(fished & self.catch_by_step & (fished.sum(axis=1, keepdims=True) > 1))

    def step_catchability(self, values: Values) -> Array:
        """[step, area]. It is 1 in a step that was never fished."""
        shape = self.area_conditioning_series.shape[1:]
        area, step = self.own_catchability.T
        if "step_catchability" not in values:
            return np.ones(shape)
        estimated = values["step_catchability"]  # [(area, step)], after any axis of draws
        to_cell = np.eye(shape[0] * shape[1])[step * shape[1] + area]
        draws = [estimated.shape[0]] * (estimated.ndim - 1)
        return 1 + ((estimated - 1) @ to_cell).reshape((*draws, *shape))

    def relative_catchability(self, values: Values, seasons: Sequence[int]) -> Array:
        """[season, step, area] F per unit of effort, apart from each area's `catchability`."""
        by_season = self.efficiency(values, seasons)
        relative = by_season[..., None, :] * self.step_catchability(values)[..., None, :, :]
        if "catchability" not in self.variations.varying:
            return relative
        return relative * self.catchability_ratio(values, seasons)

    def catchability_ratio(self, values: Values, seasons: Sequence[int]) -> Array:
        """[..., season, step or 1, area] `catchability` over its baseline, where it varies."""
        grid = {axis: at[:, None] for axis, at in self._by_season_and_area(seasons).items()}
        grid["step"] = np.arange(self.calendar.steps)[None, :, None]
        baseline = values["catchability"][..., None, None, :]
        varied = self.variations.apply("catchability", baseline, values, grid)
        return varied / baseline * np.ones((len(seasons), 1, 1))

    @cached_property
    def _catch_by_cohort(self) -> Floats:
        """`area_catch`, after none in the spin-up."""
        return np.nan_to_num(
            np.pad(self.area_catch, [(SPIN_UP_SEASONS, 0), (0, 0), (0, 0), (0, 0)])
        )

    def run(
        self,
        population: Population,
        values: Values,
        recruits: Array,
        conditioning_series: Array,
        abundance_offset: Array = None,
    ) -> Trajectory:
        """Start from equilibrium at the first season's fishing, then apply the catch or effort.

        A free start is the unfished equilibrium times `INITIAL_RATIO`, and its spin-up is idle.

        Under effort, F = catchability x relative catchability x effort.
        """
        xp = namespace(recruits)
        commercial = conditioning_series
        if not self.catch_conditioned:
            catchability = values["catchability"] * self.relative_catchability(values, self.seasons)
            commercial = catchability * conditioning_series
        initial_f = self.start.commercial(values, commercial[0])
        commercial = xp.concatenate([initial_f * np.ones((SPIN_UP_SEASONS, 1, 1)), commercial])
        is_commercial = np.arange(len(self.fleets)) == COMMERCIAL
        f_or_catch = xp.where(is_commercial, commercial[..., None], self._catch_by_cohort)
        if self.uncertain_catch:
            f_or_catch = f_or_catch * self.uncertain_catch.multiples(values)

        vital_rates = self.structure.vital_rates(values, population.seasons)
        gear = population.selectivity(values)
        initial_deaths = population.first_deaths(gear, initial_f)
        if (of_others := self.start.of_others(values)) is not None:
            is_spin_up = np.arange(len(self.cohorts)) < SPIN_UP_SEASONS
            f_or_catch = f_or_catch + is_spin_up[:, None, None, None] * of_others
            initial_deaths = initial_deaths + population.first_deaths(gear, of_others)
        initial = population.equilibrium(vital_rates, values["median_recruits"], initial_deaths)
        if population.idle_seasons:
            initial = initial * self.structure.in_every_cell(values[INITIAL_RATIO])
        return population.run(vital_rates, gear, initial, recruits, f_or_catch, abundance_offset)
