"""The equations round the population engine (Hall et al. 2000, sections 4.2 and 4.6).

They work on NumPy arrays and on PyTensor variables alike, so fitting, simulation and projection
share them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RegulationSchedule
from bayeslobster.kernels import population as engine
from bayeslobster.kernels.population_arrays import KernelOutput, Layout, Rates
from bayeslobster.population.structure import Structure, VitalRates
from bayeslobster.processes.retention import dead_selectivity, with_setose


@dataclass(frozen=True)
class StockSummary:
    """Something to count in every step, beside the fleets' landings."""

    # Broadcasts to [term, era, step, area, sex, class], like a fleet's slice of `Retention`
    weight: Floats
    # Counts the whole stock at the start of a step, not what a pot would meet during it
    at_start: bool = False
    survey: tuple[int, ...] | None = None  # [area] which survey's gear is used, if not the fleets'

    @classmethod
    def of(
        cls, weight: Floats, *, at_start: bool = False, survey: tuple[int, ...] | None = None
    ) -> "StockSummary":
        """From [area, sex, class], whatever the regulations."""
        return cls(np.array([1, 0]).reshape(2, 1, 1, 1, 1, 1) * weight, at_start, survey)


def status_summaries(rules: RegulationSchedule, structure: Structure) -> dict[str, StockSummary]:
    weights = {
        "eggs": rules.classes.mean(rules.classes.eggs),
        "legal_biomass": structure.legal_mass(rules.classes),
    }
    return {name: StockSummary.of(weight, at_start=True) for name, weight in weights.items()}


class FleetSelectivity(NamedTuple):
    """Each is [regime, fleet or tally, area, sex, class]."""

    dead_selectivity: Array  # deaths per unit of F
    weight: Array  # of the fleets' landings, the tallies and the samples


@dataclass(frozen=True)
class Population:
    """The stock over the seasons of a rulebook by area."""

    rules: RegulationSchedule
    structure: Structure
    catch_conditioned: Array  # [season, area, fleet]
    tallies: Mapping[str, StockSummary]
    # Weighed like tallies, but left to the caller to count
    samples: Mapping[str, StockSummary] = field(default_factory=dict)
    # Whether recruits are given through `population_numba.recruits_from_abundance`
    topped_up: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """[area, sex, class]"""
        return self.catch_conditioned.shape[1], *self.rules.classes.shape[1:]

    @cached_property
    def shares(self) -> tuple[Floats, Floats, Floats, Array]:
        """Shares kept and released and weights, as [term, regime, fleet or tally, area, sex,
        class]; the regimes.
        """
        retention = self.rules.retention
        one = retention.landed[:, :, :, COMMERCIAL].shape
        others = [np.broadcast_to(each.weight, one)[:, :, :, None] for each in self._counted]
        caught = (
            np.array([1, 0]).reshape(2, *[1] * len(one))
            if self.structure.selective
            else retention.caught
        )
        stacked = np.concatenate(
            [retention.kept, caught - retention.kept, retention.landed, *others], axis=3
        )
        stacked = stacked.reshape(2, -1, *stacked.shape[3:])
        # Most steps of most eras are alike, and each distinct one costs time in every gradient.
        seen: dict[bytes, int] = {}
        same = [
            seen.setdefault((stacked[:, n].round(12) + 0).tobytes(), n)
            for n in range(stacked.shape[1])
        ]
        distinct, selectivity_index = np.unique(same, return_inverse=True)
        selectivity_index = selectivity_index.reshape(one[1:3])[self.rules.block_of_season].ravel()
        stacked = stacked[:, distinct]
        kept, released, weight = map(
            np.ascontiguousarray, np.split(stacked, [len(FLEETS), 2 * len(FLEETS)], 2)
        )
        return kept, released, weight, selectivity_index

    @property
    def _counted(self) -> list[StockSummary]:
        return [*self.tallies.values(), *self.samples.values()]

    @cached_property
    def layout(self) -> Layout:
        steps = self.rules.calendar.steps
        areas, sexes, classes = self.shape
        structure = self.structure
        return Layout(
            zone_of_area=np.arange(areas),  # each area has its own fishing
            sexes=sexes,
            classes=classes,
            selectivity_index=self.shares[3],
            catch_conditioned=np.repeat(self.catch_conditioned, steps, axis=0),
            at_start=np.array(
                [False] * len(FLEETS) + [tally.at_start for tally in self.tallies.values()]
            ),
            growth_of=structure.growth_of,
            movement_of=structure.movement_of,
            tops_up=np.tile(np.arange(steps) == 0, len(self.catch_conditioned)) & self.topped_up,
            routes=structure.routes,
        )

    def gear(self, values: Values) -> FleetSelectivity:
        kept, released, weight, _ = self.shares
        setose = self.structure.setose(values)
        ones = np.ones(self.shape)
        surveys = dict.fromkeys([None, *(tally.survey for tally in self._counted)])
        by_gear = {
            survey: self.structure.vulnerability(values, survey) * ones for survey in surveys
        }
        each = [by_gear[None]] * len(FLEETS) + [
            ones if one.at_start else by_gear[one.survey] for one in self._counted
        ]
        discard_mortality = values["discard_mortality"][..., None, None]
        deaths = dead_selectivity(
            by_gear[None],
            with_setose(kept, setose),
            with_setose(released, setose),
            discard_mortality,
        )
        return FleetSelectivity(deaths, namespace(*each).stack(each) * with_setose(weight, setose))

    def equilibrium(self, life: VitalRates, recruits: Array, deaths: Array = 0.0) -> Array:
        """[cell] before recruitment, after endless seasons of these recruits [area] and fishing
        deaths [step, cell].
        """
        steps = self.rules.calendar.steps
        areas = self.shape[0]
        entering = (life.entry.reshape((steps, areas, -1)) * recruits[:, None]).reshape((steps, -1))
        survival = namespace(recruits).exp(-life.natural - deaths)
        return engine.equilibrium(survival, entering, life.growth, life.movement, self.layout)

    def first_deaths(self, gear: FleetSelectivity, fishing: Array) -> Array:
        """[step, cell] from commercial F [step, area] under the first season's rules."""
        steps = self.rules.calendar.steps
        return (
            fishing[:, :, None, None]
            * gear.dead_selectivity[self.layout.selectivity_index[:steps], COMMERCIAL]
        ).reshape((steps, -1))

    def run(
        self,
        life: VitalRates,
        gear: FleetSelectivity,
        initial: Array,
        recruits: Array,
        control: Array = None,
        reserve: Array = None,
    ) -> "Trajectory":
        """`recruits` and any `reserve` are [area, season], and any `control` is
        [season, step, area, fleet].
        """
        steps = self.rules.calendar.steps
        areas = self.shape[0]
        counted = len(self.layout.at_start)
        times = len(self.layout.selectivity_index)
        cells = int(np.prod(self.shape))
        regimes = self.shares[0].shape[1]

        def by_time(by_season: Array) -> Array:
            return (by_season.T[:, None] * np.ones((steps, 1))).reshape((times, areas))

        rates = Rates(
            initial=initial.reshape((cells,)),
            recruits=by_time(recruits),
            reserve=by_time(reserve) if self.topped_up else np.zeros((times, areas)),
            dead_selectivity=gear.dead_selectivity.reshape((regimes, len(FLEETS), cells)),
            weight=(gear.weight[:, :counted] if self.samples else gear.weight).reshape(
                (regimes, counted, cells)
            ),
            control=np.zeros((times, areas, len(FLEETS)))
            if control is None
            else control.reshape((times, areas, 2)),
            **life._asdict(),
        )
        return Trajectory(self, life, gear, engine.run(rates, self.layout))


@dataclass(frozen=True)
class Trajectory:
    """The engine's output by season and step."""

    population: Population
    life: VitalRates
    gear: FleetSelectivity
    history: KernelOutput

    def _by_season(self, array: Array, last: int) -> Array:
        rules = self.population.rules
        return array.reshape(
            (len(rules.seasons), rules.calendar.steps, self.population.shape[0], last)
        )

    @cached_property
    def fishing(self) -> Array:
        """[season, step, area, fleet]"""
        return self._by_season(self.history.fishing, len(FLEETS))

    @cached_property
    def tallies(self) -> Array:
        """[season, step, area, tally]"""
        return self._by_season(self.history.tallies, len(FLEETS) + len(self.population.tallies))

    @cached_property
    def taken(self) -> Array:
        """[season, area, tally] each tally times commercial F, summed over the season."""
        return (self.fishing[..., COMMERCIAL, None] * self.tallies).sum(axis=1)

    @cached_property
    def landings(self) -> Array:
        """[season, step, area, fleet] tonnes"""
        return self.fishing * self.tallies[..., : len(FLEETS)]

    def index(self, tally: str) -> int:
        return len(FLEETS) + list(self.population.tallies).index(tally)

    def count(self, tally: str, step: int) -> Array:
        """[season, area]"""
        return self.tallies[:, step, :, self.index(tally)]

    def at(self, by_cell: Array, time: Array, area: Array) -> Array:
        """[row, sex and class] from the history's [time, cell]."""
        areas, sexes, classes = self.population.shape
        return by_cell.reshape((-1, sexes * classes))[time * areas + area]

    def sample_weight(self, sample: str, time: Array, area: Array) -> Array:
        """[row, sex and class]"""
        population = self.population
        own = len(population.layout.at_start) + list(population.samples).index(sample)
        return self.at(self.gear.weight[:, own], population.layout.selectivity_index[time], area)

    @property
    def legal_biomass(self) -> Array:
        """[season, area], where the tallies include the census."""
        at_start = self.count("legal_biomass", 0)
        structure = self.population.structure
        if (structure.growth_of[:-1] < 0).all():
            return at_start
        numbers = self._by_season(
            self.history.numbers[:-1], int(np.prod(self.population.shape[1:]))
        )
        growing = structure.recruitment_to_legal(self.life).reshape(
            (len(structure.growth_of), self.population.shape[0], -1)
        )
        return at_start + (numbers * growing).sum(axis=(1, 3))

    @property
    def final(self) -> Array:
        return self.history.numbers[-1].reshape(self.population.shape)
