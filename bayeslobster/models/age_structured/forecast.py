"""The age-structured model carried on from the end of its fit."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from bayeslobster.arrays import Floats
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RECREATIONAL
from bayeslobster.models.age_structured.derived import flatten
from bayeslobster.models.age_structured.equations import Population, Tally, Values, census, efficiency
from bayeslobster.models.age_structured.fishery import Fishery
from bayeslobster.models.autoregression import continue_series
from bayeslobster.models.protocol import Forecast, Plan

_NEEDED = ("natural_mortality", "large_vulnerability", "setose_small", "setose_large")
_BATCH = 16


class AgeForecast(Forecast):
    def __init__(self, fishery: Fishery, tree: xr.DataTree, seasons: Sequence[int], rng: np.random.Generator) -> None:
        self.fishery = fishery
        draws, state = flatten(tree["posterior"].to_dataset()), flatten(tree["state"].to_dataset())
        self.effort = state["fishing"] / fishery.efficiency(draws)[:, :, None]
        self.timing = state["landings"].mean(axis=0, dtype=float)
        self.draws = {name: draws[name] for name in _NEEDED} | {
            "discard_mortality": draws["discard_mortality"][:, None] * np.ones(len(fishery.zones)),
            "numbers": state["numbers"],
            "unfished_numbers": state["unfished_numbers"],
            "efficiency": efficiency(draws, seasons, fishery.creep_from).swapaxes(1, 2),
            "recruits": self._recruits(draws, range(seasons[0], seasons[-1] + 1), rng),
        }
        equilibrium = np.repeat(state["equilibrium_eggs"][:, None], len(seasons), axis=1)
        dynamic = fishery.options.unfished == "dynamic"
        self.unfished = {
            "egg_ratio": self._never_fished(seasons) if dynamic else equilibrium,
            "egg_ratio_equilibrium": equilibrium,
        }

    def _recruits(self, draws: dict[str, Floats], cohorts: range, rng: np.random.Generator) -> Floats:
        """Settlement that has been observed drives the next recruits, and later settlement is simulated."""

        def onward(past: Floats, mean: Floats | float, prefix: str, generator: np.random.Generator) -> Floats:
            sd, correlation = draws[f"{prefix}_sd"][..., None], draws[f"{prefix}_autocorrelation"][:, None, None]
            return continue_series(past, mean, sd, correlation, len(cohorts), generator)

        fishery, log_settlement = self.fishery, draws.get("log_settlement")
        for_deviation, for_settlement = rng.spawn(2)
        deviation = draws["log_recruits"] - fishery.expected_log_recruits(draws, log_settlement, fishery.cohorts)
        if log_settlement is not None:
            later = onward(log_settlement, np.log(draws["median_settlement"])[..., None], "settlement", for_settlement)
            log_settlement = np.concatenate([log_settlement, later], axis=-1)
        expected: Floats = fishery.expected_log_recruits(draws, log_settlement, cohorts)
        return np.exp(expected + onward(deviation, 0.0, "recruitment", for_deviation))

    def _never_fished(self, seasons: Sequence[int]) -> Floats:
        fishery, rulebook = self.fishery, self.fishery.rulebook(seasons)
        by_catch = np.zeros((len(seasons), _BATCH * len(fishery.zones), len(FLEETS)), bool)
        population = Population(rulebook, fishery.options, by_catch, census(rulebook))
        none = np.zeros(population.layout.by_catch.shape)

        def eggs(values: Values) -> dict[str, Floats]:
            course = population.run(
                values, population.gear(values), values["unfished_numbers"], values["recruits"], none
            )
            return {"eggs": course.count("eggs", fishery.spawning_step)}

        return _in_batches(eggs, self.draws)["eggs"]

    def run(self, plan: Plan) -> dict[str, Floats]:
        fishery, tallies, money = self.fishery, census(plan.rulebook), ("value", "value_sd")
        if plan.worth is not None:
            tallies |= {name: Tally(worth[:, :, :, COMMERCIAL]) for name, worth in zip(money, plan.worth, strict=True)}
        by_catch = np.ones((len(plan.rulebook.seasons), _BATCH * len(fishery.zones), len(FLEETS)), bool)
        by_catch[..., COMMERCIAL] = np.tile(plan.by_catch, _BATCH)
        population = Population(plan.rulebook, fishery.options, by_catch, tallies)
        catch, carried = np.tile(plan.catch, (_BATCH, 1)), np.tile(plan.effort, (_BATCH, 1))

        def outcome(values: Values) -> dict[str, Floats]:
            control, power = catch.copy(), values["efficiency"].T
            control[..., COMMERCIAL] += (carried * values["usual_effort"]).sum(axis=-1) * power[:, None]
            course = population.run(values, population.gear(values), values["numbers"], values["recruits"], control)
            landed = course.landings.sum(axis=1)
            return {
                "eggs": course.count("eggs", fishery.spawning_step),
                "legal_biomass": course.count("legal_biomass", 0),
                "recruits": values["recruits"].T,
                "catch": landed[..., COMMERCIAL],
                "recreational_catch": landed[..., RECREATIONAL],
                "effort": course.fishing[..., COMMERCIAL].sum(axis=1) / power,
            } | {name: course.taken[..., course.index(name)] for name in money if name in tallies}

        return _in_batches(
            outcome, self.draws | {"usual_effort": np.einsum("ntsz,tz->nzs", self.effort, plan.status_quo)}
        )


def _in_batches(function: Callable[[Values], dict[str, Floats]], draws: Values) -> dict[str, Floats]:
    """Run draws of [sample, zone, ...] side by side, which spares the interpreter. Gives [sample, season, zone]."""
    samples, found = len(draws["recruits"]), defaultdict[str, list[Floats]](list)
    for first in range(0, samples, _BATCH):
        batch = np.minimum(np.arange(first, first + _BATCH), samples - 1)
        values = {name: array[batch].reshape(-1, *array.shape[2:]) for name, array in draws.items()}
        for name, array in function(values).items():
            found[name].append(array.reshape(len(array), _BATCH, -1).swapaxes(0, 1).copy())
    return {name: np.concatenate(arrays)[:samples] for name, arrays in found.items()}
