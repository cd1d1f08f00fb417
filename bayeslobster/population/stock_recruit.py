"""A fit's stock-recruit curve: its effect on the fitted seasons, and on projected ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.population.dynamics import Population, Trajectory
from bayeslobster.population.summaries import status_summaries
from bayeslobster.processes.recruitment import LEAST_MULTIPLE
from bayeslobster.processes.stock_recruit import STEEPNESS, EggCurve, StockRecruit

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery

EFFECT = "log_egg_effect"  # the log of the curve's multiple, in each of `FittedCurve.seasons`
FIRST_EGGS = "initial_eggs"
FIRST_RATIO = "initial_spawning_ratio"
WITHOUT_CURVE = "log_settlement_without_curve"  # the generative model's variable
_HALVINGS = 50
_SELDOM = 0.05  # of the draws


class FittedCurve:
    def __init__(self, fishery: "Fishery", written: StockRecruit) -> None:
        self.fishery = fishery
        self.written = written
        self.on_settlement = written.acts_on == "settlement"
        place = fishery.spec.place("options", "stock_recruit")
        if self.on_settlement and fishery.settlement is None:
            raise InputError(f"{place}: no settlement drives recruitment here. Remove `acts_on`.")
        if fishery.options.start == "free":
            raise InputError(
                f"{place}: the curve passes through the first equilibrium, and a free start has "
                "none. Start unfished or fished."
            )
        # By default larvae settle after one season, and recruit at the shortest lag.
        self.lag = written.lag or 1 + (
            0 if self.on_settlement else min(fishery.options.puerulus_lags)
        )
        self.dim = "settlement_season" if self.on_settlement else "cohort"
        self.seasons = fishery.cohorts
        if self.on_settlement and fishery.settlement:
            self.seasons = fishery.settlement.seasons

    @cached_property
    def _one_season(self) -> Population:
        first_season = replace(self.fishery.rules, seasons=self.fishery.seasons[:1])
        return Population.unfished(first_season, self.fishery.cohorts[:1], self.fishery.gear)

    def _equilibrium_eggs(self, trajectory: Trajectory, values: Values, deaths: Array) -> Array:
        """Of the whole stock at median recruitment, with these further [step, cell] deaths."""
        population = self._one_season
        rates = population.structure.of_first_period(trajectory.vital_rates)
        rates = rates._replace(natural_mortality=rates.natural_mortality + deaths)
        recruits = values["median_recruits"]
        initial = population.equilibrium(rates, recruits)
        season = population.run(rates, population.selectivity(values), initial, recruits[:, None])
        return season.count("eggs", self.fishery.spawning_step).sum()

    def effect(self, trajectory: Trajectory, values: Values) -> dict[str, Array]:
        """`EFFECT`, with the egg production and spawning ratio that the curve passes through.

        Seasons before the trajectory have that equilibrium's eggs, and any after it the last's.
        """
        fishery = self.fishery
        deaths = trajectory.population.first_deaths(trajectory.gear, trajectory.fishing[0])
        first_eggs = self._equilibrium_eggs(trajectory, values, deaths)
        ratio = first_eggs / self._equilibrium_eggs(trajectory, values, 0.0)
        eggs = trajectory.count("eggs", fishery.spawning_step).sum(axis=1)
        spawned = np.array(self.seasons) - self.lag - fishery.cohorts.start
        relative = eggs[np.clip(spawned, 0, len(fishery.cohorts) - 1)] / first_eggs
        curve = EggCurve(self.written.curve, values[STEEPNESS], ratio)
        effect = curve.log_multiple(relative) * (spawned >= 0)
        return {EFFECT: effect, FIRST_EGGS: first_eggs, FIRST_RATIO: ratio}

    def states(
        self, values: Values, log_settlement: Array, deviations: Array, effect: Array
    ) -> tuple[Array, Array]:
        """Log settlement and log recruits under an `effect`.

        They come from log settlement without it, and the recruits' [area, cohort] deviations.
        """
        fishery = self.fishery
        if self.on_settlement:
            log_settlement = log_settlement + effect
        expected = fishery.log_recruits({**values, EFFECT: effect}, log_settlement, fishery.cohorts)
        return log_settlement, expected.mean + deviations

    def in_turn(
        self, values: Values, log_settlement: Array, deviations: Array, fished: Array
    ) -> Array:
        """The `EFFECT` that the `states` under it would give.

        Each run of the stock settles the effect for `lag` more seasons. `fished` is the catch or
        effort that the model is conditioned on.
        """
        fishery = self.fishery
        summaries = {"eggs": status_summaries(fishery.rules, fishery.structure)["eggs"]}
        population = fishery.population(summaries, {})
        effect: Array = np.zeros(len(self.seasons))
        for _ in range(0, self.seasons.stop - fishery.cohorts.start, self.lag):
            _, logs = self.states(values, log_settlement, deviations, effect)
            trajectory = fishery.run(population, values, namespace(logs).exp(logs), fished)
            effect = self.effect(trajectory, values)[EFFECT]
        return effect

    def checks(self, draws: Mapping[str, Floats]) -> list[Check]:
        curve = EggCurve(self.written.curve, draws[STEEPNESS], draws[FIRST_RATIO])
        share = np.mean(curve.compensation <= 0)
        if share < _SELDOM:
            return []
        summary = (
            f"In {share:.0%} of the draws, a stock of that steepness could not have lasted at the "
            "first season's fishing. There recruits are in proportion to eggs. Check the prior of "
            "steepness, or begin the catch when the stock was unfished."
        )
        return [Check("steepness", "warn", summary)]

    def describe(self) -> str:
        curve = {"beverton_holt": "Beverton-Holt", "ricker": "Ricker"}[self.written.curve]
        follows = "settlement follows" if self.on_settlement else "recruits follow"
        return (
            f"{follows} the whole stock's egg production of {self.lag} seasons before, on a "
            f"{curve} curve"
        )


@dataclass(frozen=True)
class ProjectedCurve:
    """The fit's curve in some samples. Eggs are given as `egg_ratio_equilibrium`."""

    curve: EggCurve  # its parameters are [sample]
    first_egg_ratio: Floats  # [sample] of the equilibrium that it passes through
    power: Floats  # [sample] of the curve's multiple in that of recruits
    mean_multiple: Floats  # [sample] mean recruits at that equilibrium's eggs, over the median
    over_fitted_mean: Floats  # [sample] median recruits, over the fitted mean

    @classmethod
    def of(
        cls,
        fitted: FittedCurve,
        draws: Mapping[str, Floats],
        long_run_mean: Floats,
        fitted_mean: Floats,
    ) -> "ProjectedCurve":
        """The means are of recruits, over [sample, area]."""
        median = draws["median_recruits"]
        unfished_eggs = draws["stock_eggs"][:, -1] / draws["stock_egg_ratio_equilibrium"][:, -1]
        power = draws.get("puerulus_exponent", 1.0) if fitted.on_settlement else 1.0
        return cls(
            EggCurve(fitted.written.curve, draws[STEEPNESS], draws[FIRST_RATIO]),
            draws[FIRST_EGGS] / unfished_eggs,
            (power * median).sum(axis=1) / median.sum(axis=1),
            long_run_mean.sum(axis=1) / median.sum(axis=1),
            median.sum(axis=1) / fitted_mean.sum(axis=1),
        )

    def of_samples(self, samples: NDArray[np.intp]) -> "ProjectedCurve":
        curve = self.curve
        own = EggCurve(curve.shape, curve.steepness[samples], curve.spawning_ratio[samples])
        others = self.first_egg_ratio, self.power, self.mean_multiple, self.over_fitted_mean
        return ProjectedCurve(own, *(array[samples] for array in others))

    @property
    def is_proportional(self) -> NDArray[np.bool_]:
        return np.asarray(self.curve.compensation <= 0)

    def recruits(self, egg_ratio: Floats) -> Floats:
        """[sample] the curve's multiple."""
        multiple = np.exp(self.curve.log_multiple(egg_ratio / self.first_egg_ratio))
        return np.asarray(np.maximum(multiple, LEAST_MULTIPLE))

    def equilibrium(self, spawning_potential: Floats) -> Floats:
        """[sample, level] recruits over their fitted mean, where eggs per recruit are that share of
        unfished.

        It is found by halving, as recruits exceed their parents below it and fall short above it.
        """
        eggs_per_recruit = spawning_potential.T / self.curve.spawning_ratio
        low = np.full(eggs_per_recruit.shape, np.log(LEAST_MULTIPLE))
        high = -low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            offspring = self.power * self.curve.log_multiple(np.exp(middle) * eggs_per_recruit)
            rises = np.log(self.mean_multiple) + offspring > middle
            low = np.where(rises, middle, low)
            high = np.where(rises, high, middle)
        has_none = self.is_proportional & (self.power >= 1)
        return np.where(has_none, np.nan, np.exp(low) * self.over_fitted_mean).T
