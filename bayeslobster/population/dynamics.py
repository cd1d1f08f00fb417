"""The equations round the population engine (Hall et al. 2000, sections 4.2 and 4.6).

They work on NumPy arrays and on PyTensor variables alike, so fitting, simulation and projection
share them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.fishery.regulations import RegulationSchedule
from bayeslobster.kernels import population as engine
from bayeslobster.kernels.population_arrays import KernelOutput, Layout, Rates
from bayeslobster.population.gear import Gear, GearValues, Seen
from bayeslobster.population.structure import RateIndex, Structure, VitalRates
from bayeslobster.population.summaries import IN_POTS, StockSummary, status_summaries
from bayeslobster.processes.retention import Fishing, dead_selectivity, with_setose


class FleetSelectivity(NamedTuple):
    """Each is [regime, fleet or summary, area, group, class]."""

    dead_selectivity: Array  # deaths per unit of F
    summary_coefficients: Array  # of the fleets' landings, the summaries and the samples
    commercial: Array = None  # that fleet's selectivity alone, with an axis of 1 for the fleets


class Shares(NamedTuple):
    """What the regulations make of an animal that meets a pot.

    The first three are [term, regime, fleet or summary, area, group, class], with the terms of
    `retention.with_setose`. A regime is one distinct set of shares, with one row of the gear.
    """

    kept: Floats
    released: Floats
    summary_coefficients: Floats  # of the fleets' landings, the summaries and the samples
    selectivity_index: Ints  # [time] the regime that applies
    gear_row: Ints  # [regime]


def _distinct_regimes(by_step: Floats) -> tuple[Ints, Ints]:
    """Of [term, step of any block, ...]: the first step of each kind, and every step's kind.

    Most steps of most blocks are alike, and each distinct one costs time in every gradient.
    """
    first_seen: dict[bytes, int] = {}
    # Adding 0 makes -0.0 the same bytes as 0.0.
    keys = [(by_step[:, n].round(12) + 0).tobytes() for n in range(by_step.shape[1])]
    firsts = [first_seen.setdefault(key, n) for n, key in enumerate(keys)]
    return np.unique(firsts, return_inverse=True)


@dataclass(frozen=True)
class Population:
    """The stock over the seasons of a schedule of regulations, by area."""

    rules: RegulationSchedule
    seasons: Sequence[int]  # whose parameters apply, for each of the schedule's seasons
    gear: Gear
    catch_conditioned: Array  # [season, area, fleet]
    summaries: Mapping[str, StockSummary]
    # Weighed like summaries, but left to the caller to count
    samples: Mapping[str, StockSummary] = field(default_factory=dict)
    # Whether recruits are given through `population_arrays.recruits_from_abundance`
    topped_up: bool = False
    is_fished: bool = True  # if not, no regulation matters, and one regime serves every season
    idle_seasons: int = 0  # first ones, in which nothing is born, dies, grows or moves

    @classmethod
    def unfished(
        cls, rules: RegulationSchedule, seasons: Sequence[int], gear: Gear
    ) -> "Population":
        """A stock that nothing catches, of which egg production and legal biomass are counted."""
        given_f = np.zeros((len(rules.seasons), len(rules.zones), len(rules.fleets)), bool)
        summaries = status_summaries(rules, gear.structure)
        return cls(rules, seasons, gear, given_f, summaries, is_fished=False)

    @property
    def structure(self) -> Structure:
        return self.gear.structure

    @property
    def shape(self) -> tuple[int, ...]:
        """[area, group, class]"""
        return self.structure.shape

    @property
    def fleets(self) -> int:
        return len(self.rules.fleets)

    @cached_property
    def _has_single_steps(self) -> bool:
        return bool(self.structure.single_step.holds(self.seasons).any())

    @cached_property
    def rate_index(self) -> RateIndex:
        return self.structure.rate_index(self.seasons)

    @cached_property
    def _gear_rows(self) -> tuple[Ints, Ints, Ints]:
        return self.gear.rows(self.seasons)

    @cached_property
    def shares(self) -> Shares:
        retention = self.rules.retention  # each [term, block, step, fleet, area, group, class]
        fleet_axis = 3
        one_fleet = retention.landed[:, :, :, COMMERCIAL].shape
        _, blocks, steps, *_ = one_fleet
        caught = retention.caught
        if self.structure.selective:
            caught = np.array([1, 0]).reshape(2, *[1] * len(one_fleet))
        of_fleets = [retention.kept, caught - retention.kept, retention.landed]
        if not self.is_fished:
            of_fleets = [np.zeros_like(share) for share in of_fleets]
        of_summaries = [
            np.expand_dims(np.broadcast_to(summary.summary_coefficients, one_fleet), fleet_axis)
            for summary in self._counted
        ]
        together = np.concatenate([*of_fleets, *of_summaries], axis=fleet_axis)
        by_step = together.reshape(2, blocks * steps, *together.shape[fleet_axis:])

        first_steps, regime_of_step = _distinct_regimes(by_step)
        of_rules = regime_of_step.reshape(blocks, steps)[self.rules.block_of_season].ravel()
        of_gear = self._gear_rows[2].ravel() * self.is_fished
        regimes, selectivity_index = np.unique([of_rules, of_gear], axis=1, return_inverse=True)
        by_regime = by_step[:, first_steps[regimes[0]]]
        fleets = self.fleets
        return Shares(
            kept=np.ascontiguousarray(by_regime[:, :, :fleets]),
            released=np.ascontiguousarray(by_regime[:, :, fleets : 2 * fleets]),
            summary_coefficients=np.ascontiguousarray(by_regime[:, :, 2 * fleets :]),
            selectivity_index=selectivity_index.ravel(),
            gear_row=regimes[1],
        )

    @property
    def _counted(self) -> list[StockSummary]:
        return [*self.summaries.values(), *self.samples.values()]

    @cached_property
    def seen(self) -> list[Seen]:
        """The gear of each fleet's landings, summary and sample."""
        of_fleets = [Seen(fleet, fleet) for fleet in range(self.fleets)]
        return of_fleets + [summary.seen for summary in self._counted]

    @cached_property
    def layout(self) -> Layout:
        layout = self._active_layout
        if not self.idle_seasons:
            return layout
        times = np.arange(len(layout.selectivity_index))
        no_deaths = int(layout.mortality_of.max()) + 1  # the row that `run` adds
        idle = no_deaths, -1, -1
        is_idle = times < self.idle_seasons * layout.steps
        mortality_of, growth_of, movement_of = (
            np.where(is_idle, when_idle, np.resize(index, len(times)))
            for when_idle, index in zip(idle, self.rate_index, strict=True)
        )
        return replace(
            layout, mortality_of=mortality_of, growth_of=growth_of, movement_of=movement_of
        )

    @cached_property
    def _active_layout(self) -> Layout:
        steps = self.rules.calendar.steps
        areas, groups, classes = self.shape
        return Layout(
            shape=(areas, groups // len(SEXES), len(SEXES), classes),
            steps=steps,
            selectivity_index=self.shares.selectivity_index,
            catch_conditioned=np.repeat(self.catch_conditioned, steps, axis=0),
            at_start=np.array(
                [False] * self.fleets + [summary.at_start for summary in self.summaries.values()]
            ),
            tops_up=np.tile(np.arange(steps) == 0, len(self.catch_conditioned)) & self.topped_up,
            routes=self.structure.transfers.routes,
            bands_down=self.structure.bands_down,
            **self.rate_index._asdict(),
        )

    def selectivity(self, values: Values) -> FleetSelectivity:
        """Selectivity x retention, for the fleets and for all that is counted."""
        shares = self.shares
        if not self.is_fished:
            return FleetSelectivity(shares.kept[0], shares.summary_coefficients[0])
        gear = GearValues(self.gear, values, *self._gear_rows[:2])

        def by_regime(by_row: Array) -> Array:
            if gear.rows == 1 or by_row is None or by_row.ndim < 5:
                return by_row
            return (by_row * np.ones((gear.rows, 1, 1, 1, 1)))[shares.gear_row]

        setose = by_regime(gear.setose)
        deaths = dead_selectivity(
            Fishing(*map(by_regime, gear.of_fleets())),
            with_setose(shares.kept, setose),
            with_setose(shares.released, setose),
        )
        selected = by_regime(gear.joined([gear.counted(seen) for seen in self.seen]))
        if any(seen.when for seen in self.seen):
            setose = by_regime(gear.joined([gear.as_when(seen).setose for seen in self.seen]))
        counted = selected * with_setose(shares.summary_coefficients, setose)
        return FleetSelectivity(deaths, counted, by_regime(gear.selectivity(IN_POTS)))

    def equilibrium(self, vital_rates: VitalRates, recruits: Array, deaths: Array = 0.0) -> Array:
        """[cell] numbers before recruitment, after endless seasons like the first.

        `recruits` is [area], and `deaths` is fishing mortality over [step, cell].
        """
        steps = self.rules.calendar.steps
        areas = self.shape[0]
        vital_rates = self.structure.of_first_period(vital_rates)
        distribution = vital_rates.recruit_distribution.reshape((steps, areas, -1))
        entering = (distribution * recruits[:, None]).reshape((steps, -1))
        if self._has_single_steps:
            entering = entering * self.structure.entry_multiples(self.seasons)[0, :, None]
        survival = namespace(recruits).exp(-vital_rates.natural_mortality - deaths)
        return engine.equilibrium(
            survival, entering, vital_rates.growth, vital_rates.movement, self._active_layout
        )

    def first_deaths(self, gear: FleetSelectivity, fishing: Array) -> Array:
        """[step, cell] under the first season's rules.

        `fishing` is F over [step, area, fleet], or the commercial fleet's over [step, area].
        """
        steps = self.rules.calendar.steps
        regimes = self.layout.selectivity_index[:steps]
        if fishing.ndim == 2:
            deaths = fishing[:, :, None, None] * gear.dead_selectivity[regimes, COMMERCIAL]
        else:
            by_fleet = fishing.swapaxes(1, 2)[..., None, None] * gear.dead_selectivity[regimes]
            deaths = by_fleet.sum(axis=1)
        return deaths.reshape((steps, -1))

    def run(
        self,
        vital_rates: VitalRates,
        gear: FleetSelectivity,
        initial: Array,
        recruits: Array,
        f_or_catch: Array = None,
        abundance_offset: Array = None,
    ) -> "Trajectory":
        """Run the engine. Without `f_or_catch`, nothing is fished.

        `recruits` and `abundance_offset` are [area, season], and `f_or_catch` is
        [season, step, area, fleet].
        """
        steps = self.rules.calendar.steps
        areas = self.shape[0]
        counted = len(self.layout.at_start)
        times = len(self.layout.selectivity_index)
        cells = self.layout.cells
        regimes = self.shares.kept.shape[1]

        def by_time(by_season: Array) -> Array:
            return (by_season.T[:, None] * np.ones((steps, 1))).reshape((times, areas))

        of_engine = vital_rates
        if self.idle_seasons:
            recruits = recruits * (np.arange(len(self.seasons)) >= self.idle_seasons)
            deaths = vital_rates.natural_mortality
            with_none = namespace(deaths).concatenate([deaths, np.zeros((1, cells))])
            of_engine = vital_rates._replace(natural_mortality=with_none)
        entering = by_time(recruits)
        if self._has_single_steps:
            entering = entering * self.structure.entry_multiples(self.seasons).reshape(times, 1)
        by_fleet = (times, areas, self.fleets)
        summary_coefficients = (
            gear.summary_coefficients[:, :counted] if self.samples else gear.summary_coefficients
        )
        rates = Rates(
            initial=initial.reshape((cells,)),
            recruits=entering,
            abundance_offset=by_time(abundance_offset)
            if self.topped_up
            else np.zeros((times, areas)),
            dead_selectivity=gear.dead_selectivity.reshape((regimes, self.fleets, cells)),
            summary_coefficients=summary_coefficients.reshape((regimes, counted, cells)),
            f_or_catch=np.zeros(by_fleet) if f_or_catch is None else f_or_catch.reshape(by_fleet),
            **of_engine._asdict(),
        )
        return Trajectory(self, vital_rates, gear, engine.run(rates, self.layout))


@dataclass(frozen=True)
class Trajectory:
    """The engine's output by season and step."""

    population: Population
    vital_rates: VitalRates
    gear: FleetSelectivity
    output: KernelOutput

    def _by_season(self, array: Array, last: int) -> Array:
        rules = self.population.rules
        return array.reshape(
            (len(rules.seasons), rules.calendar.steps, self.population.shape[0], last)
        )

    @cached_property
    def fishing(self) -> Array:
        """[season, step, area, fleet]"""
        return self._by_season(self.output.fishing, self.population.fleets)

    @cached_property
    def summaries(self) -> Array:
        """[season, step, area, summary]"""
        return self._by_season(self.output.summaries, len(self.population.layout.at_start))

    @cached_property
    def taken(self) -> Array:
        """[season, area, summary] each summary times commercial F, summed over the season."""
        return (self.fishing[..., COMMERCIAL, None] * self.summaries).sum(axis=1)

    @cached_property
    def landings(self) -> Array:
        """[season, step, area, fleet] tonnes"""
        return self.fishing * self.summaries[..., : self.population.fleets]

    def index(self, summary: str) -> int:
        return self.population.fleets + list(self.population.summaries).index(summary)

    def count(self, summary: str, step: int) -> Array:
        """[season, area]"""
        population = self.population
        if single_step := population.structure.single_step:
            steps = single_step.step_in(population.seasons, step)
            return self.summaries[..., self.index(summary)][np.arange(len(steps)), steps]
        return self.summaries[:, step, :, self.index(summary)]

    def at(self, by_cell: Array, time: Array, area: Array) -> Array:
        """[row, group and class] from the output's [time, cell]."""
        areas, groups, classes = self.population.shape
        return by_cell.reshape((-1, groups * classes))[time * areas + area]

    def sample_weight(self, sample: str, time: Array, area: Array) -> Array:
        """[row, group and class]"""
        population = self.population
        row = len(population.layout.at_start) + list(population.samples).index(sample)
        return self.at(
            self.gear.summary_coefficients[:, row], population.layout.selectivity_index[time], area
        )

    @property
    def legal_biomass(self) -> Array:
        """[season, area] tonnes at the start of the season, plus what grows in during it."""
        at_start = self.count("legal_biomass", 0)
        structure = self.population.structure
        if (structure.growth_of[:-1] < 0).all():
            return at_start
        areas, groups, classes = self.population.shape
        numbers = self._by_season(self.output.numbers[:-1], groups * classes)
        by_time = structure.recruitment_to_legal(self.vital_rates, self.population.rate_index)
        growing_in = by_time.reshape((-1, len(structure.growth_of), areas, groups * classes))
        if not structure.variations.differ(structure.can_vary(), "season"):
            growing_in = growing_in[0]
        if structure.single_step:  # whose growth all follows its fishing
            has_steps = ~structure.single_step.holds(self.population.seasons)
            growing_in = growing_in * has_steps[:, None, None, None]
        return at_start + (numbers * growing_in).sum(axis=(1, 3))

    @property
    def final(self) -> Array:
        return self.output.numbers[-1].reshape(self.population.shape)
