"""The age- and sex-structured model's equations (Hall et al. 2000, section 4.6).

They work on NumPy arrays and on PyTensor variables alike, so fitting, simulation and projection share them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeslobster.arrays import Array, Floats, namespace
from bayeslobster.dynamics.engine import History, Layout, Rates, run
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, Rulebook
from bayeslobster.models.age_structured.options import Options

type Values = Mapping[str, Array]


@dataclass(frozen=True)
class Tally:
    """Something to count in every step, beside the fleets' landings."""

    weight: Floats  # broadcasts to [term, era, step, zone, sex, age], like a fleet's slice of `Retention`
    at_start: bool = False  # counts the whole stock at the start of a step, not what a pot would meet during it
    survey: Sequence[int] | None = None  # [zone] which `survey.large_vulnerability` applies, if not the fleets'


def census(rulebook: Rulebook) -> dict[str, Tally]:
    classes, term = rulebook.classes, np.array([1, 0]).reshape(2, 1, 1, 1, 1, 1)
    # Animals grow only between seasons here, so those within one moult of the legal size stand for what grows in.
    legal = classes.above(classes.legal_size - classes.moult_increment, minimum=True)
    return {
        "eggs": Tally(term * classes.mean(classes.eggs), at_start=True),
        "legal_biomass": Tally(term * classes.mean(legal * classes.mass), at_start=True),
    }


def expected_log_recruits(values: Values, log_settlement: Array, lags: Sequence[int]) -> Array:
    """Recruits at age 0 are a power of mean settlement at the lags. Gives [zone, season].

    `log_settlement` is each zone's series relative to its median. It begins max(lags) seasons before the first
    recruitment, and ends min(lags) seasons before the last.
    """
    xp = namespace(log_settlement)
    settlement = xp.exp(log_settlement)
    lagged = sum(settlement[..., max(lags) - lag : (min(lags) - lag) or None] for lag in lags) / len(lags)
    return xp.log(values["median_recruits"])[..., None] + values["puerulus_exponent"][..., None] * xp.log(lagged)


def efficiency(values: Values, seasons: Sequence[int], creep_from: int) -> Array:
    """Fishing power relative to that of `creep_from`, over [season, zone]."""
    years = np.maximum(np.array(seasons, float) - creep_from, 0)[:, None]
    creep = values["efficiency_creep"]
    xp = namespace(creep)
    return xp.exp(years * xp.log1p(creep)[..., None, :])


@dataclass(frozen=True)
class Population:
    """The stock over a rulebook's seasons. Animals are a year older at the start of each season.

    `by_catch` may repeat the zones, to run several draws side by side as if they were further zones.
    """

    rulebook: Rulebook
    options: Options
    by_catch: Array  # [season, zone, fleet]
    tallies: Mapping[str, Tally]
    topped_up: bool = False  # whether recruits are given through `kernel.top_up`

    @property
    def shape(self) -> tuple[int, ...]:
        """[zone, sex, age]"""
        return self.by_catch.shape[1], *self.rulebook.classes.shape[1:]

    @cached_property
    def _gear(self) -> tuple[Floats, Floats, Floats, Array]:
        """Shares kept and released, and tally weights, as [term, regime, fleet or tally, zone, sex, age]."""
        retention = self.rulebook.retention()
        one = retention.landed[:, :, :, COMMERCIAL].shape
        others = [np.broadcast_to(tally.weight, one)[:, :, :, None] for tally in self.tallies.values()]
        stacked = np.concatenate([retention.kept, retention.caught - retention.kept, retention.landed, *others], axis=3)
        stacked = stacked.reshape(2, -1, *stacked.shape[3:])
        # Most steps of most eras are alike, and each distinct one costs time in every gradient.
        seen: dict[bytes, int] = {}
        same = [seen.setdefault(stacked[:, n].round(14).tobytes(), n) for n in range(stacked.shape[1])]
        distinct, regime = np.unique(same, return_inverse=True)
        regime = regime.reshape(one[1:3])[self.rulebook.era_of_season].ravel()
        stacked = np.tile(stacked[:, distinct], (self.shape[0] // len(self.rulebook.zones), 1, 1))
        kept, released, weight = map(np.ascontiguousarray, np.split(stacked, [len(FLEETS), 2 * len(FLEETS)], 2))
        return kept, released, weight, regime

    @cached_property
    def layout(self) -> Layout:
        steps, (zones, sexes, ages) = self.rulebook.calendar.steps, self.shape
        return Layout(
            zone_of_area=np.arange(zones),
            sexes=sexes,
            classes=ages,
            regime=self._gear[3],
            by_catch=np.repeat(self.by_catch, steps, axis=0),
            at_start=np.array([False] * len(FLEETS) + [tally.at_start for tally in self.tallies.values()]),
            growth_of=np.array([-1] * (steps - 1) + [0]),
            movement_of=np.full(steps, -1),
            tops_up=np.tile(np.arange(steps) == 0, len(self.by_catch)) & self.topped_up,
        )

    @cached_property
    def _constants(self) -> dict[str, Floats]:
        steps, shape = self.rulebook.calendar.steps, self.shape
        entry, growth = np.zeros((steps, *shape)), np.zeros((1, 2, *shape))
        entry[0, :, :, 0] = 1 / len(SEXES)
        growth[:, 1] = 1
        growth[:, 1, ..., -1] = self.options.plus_group
        movement = np.zeros((0, 0, shape[1] * shape[2]))
        return {"entry": entry.reshape(steps, -1), "growth": growth.reshape(1, 2, -1), "movement": movement}

    def gear(self, values: Values) -> tuple[Array, Array]:
        """Deaths per unit of F, and tally weights, as [regime, fleet or tally, zone, sex, age]."""
        kept, released, weight, _ = self._gear
        large = np.arange(self.options.max_age + 1.0) >= self.options.large_from_age
        xp = namespace(values["large_vulnerability"])
        small_setose, large_setose = (values[name][:, None, None] for name in ("setose_small", "setose_large"))
        setose = xp.where(large, large_setose, small_setose)

        def relative(tally: Tally) -> Array:
            if tally.survey is not None:
                return values["survey.large_vulnerability"][np.array(tally.survey)]
            return np.ones(self.shape[0]) if tally.at_start else values["large_vulnerability"]

        ratios = xp.stack([values["large_vulnerability"]] * len(FLEETS) + list(map(relative, self.tallies.values())))
        vulnerable = xp.where(large, ratios[:, :, None, None], 1.0)
        dying = values["discard_mortality"][..., None, None]
        kill = kept[0] + dying * released[0] + setose * (kept[1] + dying * released[1])
        return vulnerable[0] * kill, vulnerable * (weight[0] + setose * weight[1])

    def equilibrium(self, values: Values, kill: Array, fishing: Array) -> Array:
        """Numbers [zone, sex, age] before recruitment, after endless first seasons of commercial F [step, zone]."""
        xp, ages = namespace(kill), self.options.max_age + 1
        first_season = kill[self.layout.regime[: self.rulebook.calendar.steps], COMMERCIAL]
        total = values["natural_mortality"][:, None, None] + (fishing[:, :, None, None] * first_season).sum(axis=0)
        younger = np.triu(np.ones((ages, ages)), 1)
        survivors = xp.exp(-(total[..., None] * younger).sum(axis=-2)) * (np.arange(ages) > 0)
        if self.options.plus_group:
            survivors = survivors / (1 - xp.exp(-total) * (np.arange(ages) == ages - 1))
        return values["median_recruits"][:, None, None] / len(SEXES) * survivors

    def run(
        self,
        values: Values,
        gear: tuple[Array, Array],
        initial: Array,
        recruits: Array,
        control: Array,
        reserve: Array = None,
    ) -> "Course":
        """`recruits` and any `reserve` are [zone, season], and `control` is [season, step, zone, fleet]."""
        calendar, (zones, sexes, ages) = self.rulebook.calendar, self.shape
        times, cells, regimes = len(self.layout.regime), zones * sexes * ages, self._gear[0].shape[1]
        natural = calendar.durations[:, None, None] * values["natural_mortality"][:, None] * np.ones(sexes * ages)

        def by_time(by_season: Array) -> Array:
            return (by_season.T[:, None] * np.ones((calendar.steps, 1))).reshape((times, zones))

        rates = Rates(
            initial=initial.reshape((cells,)),
            recruits=by_time(recruits),
            reserve=by_time(reserve) if self.topped_up else np.zeros((times, zones)),
            natural=natural.reshape((calendar.steps, cells)),
            kill=gear[0].reshape((regimes, len(FLEETS), cells)),
            weight=gear[1].reshape((regimes, len(FLEETS) + len(self.tallies), cells)),
            control=control.reshape((times, zones, len(FLEETS))),
            **self._constants,
        )
        return Course(self, run(rates, self.layout))


@dataclass(frozen=True)
class Course:
    """The engine's output by season and step."""

    population: Population
    history: History

    def _by_season(self, array: Array, last: int) -> Array:
        rulebook = self.population.rulebook
        return array.reshape((len(rulebook.seasons), rulebook.calendar.steps, self.population.shape[0], last))

    @cached_property
    def fishing(self) -> Array:
        """[season, step, zone, fleet]"""
        return self._by_season(self.history.fishing, len(FLEETS))

    @cached_property
    def tallies(self) -> Array:
        """[season, step, zone, tally]"""
        return self._by_season(self.history.tallies, len(FLEETS) + len(self.population.tallies))

    @cached_property
    def taken(self) -> Array:
        """[season, zone, tally] each tally times commercial F, summed over the season."""
        return (self.fishing[..., COMMERCIAL, None] * self.tallies).sum(axis=1)

    @cached_property
    def landings(self) -> Array:
        """[season, step, zone, fleet] tonnes"""
        return self.fishing * self.tallies[..., : len(FLEETS)]

    def index(self, tally: str) -> int:
        return len(FLEETS) + list(self.population.tallies).index(tally)

    def count(self, tally: str, step: int) -> Array:
        """[season, zone]"""
        return self.tallies[:, step, :, self.index(tally)]

    @property
    def final(self) -> Array:
        return self.history.numbers[-1].reshape(self.population.shape)
