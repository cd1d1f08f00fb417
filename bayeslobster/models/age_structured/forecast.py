"""The age-structured model carried on from the end of its fit."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayeslobster.arrays import Floats
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RECREATIONAL
from bayeslobster.models.age_structured.derived import each_draw, flatten
from bayeslobster.models.age_structured.equations import Population, Tally, census, efficiency
from bayeslobster.models.age_structured.fishery import Fishery
from bayeslobster.models.autoregression import continue_series
from bayeslobster.models.protocol import Forecast, Plan

_NEEDED = ("natural_mortality", "large_vulnerability", "setose_small", "setose_large", "discard_mortality")


class AgeForecast(Forecast):
    def __init__(self, fishery: Fishery, tree: xr.DataTree, seasons: Sequence[int], rng: np.random.Generator) -> None:
        self.fishery = fishery
        draws, state = flatten(tree["posterior"].to_dataset()), flatten(tree["state"].to_dataset())
        self.effort = state["fishing"] / fishery.efficiency(draws)[:, :, None]
        self.timing = state["landings"].mean(axis=0, dtype=float)
        self.draws = {name: draws[name] for name in _NEEDED} | {
            "numbers": state["numbers"],
            "unfished_numbers": state["unfished_numbers"],
            "efficiency": efficiency(draws, seasons, fishery.creep_from),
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
        by_catch = np.zeros((len(seasons), len(fishery.zones), len(FLEETS)), bool)
        population = Population(rulebook, fishery.options, by_catch, census(rulebook))
        none = np.zeros(population.layout.by_catch.shape)
        courses = (
            population.run(values, population.gear(values), values["unfished_numbers"], values["recruits"], none)
            for values in each_draw(self.draws)
        )
        return np.stack([course.count("eggs", fishery.spawning_step) for course in courses])

    def run(self, plan: Plan) -> dict[str, Floats]:
        fishery, tallies = self.fishery, census(plan.rulebook)
        if plan.worth is not None:
            tallies |= {
                name: Tally(worth[:, :, :, COMMERCIAL])
                for name, worth in zip(("value", "value_sd"), plan.worth, strict=True)
            }
        by_catch = np.ones((len(plan.rulebook.seasons), len(fishery.zones), len(FLEETS)), bool)
        by_catch[..., COMMERCIAL] = plan.by_catch
        population = Population(plan.rulebook, fishery.options, by_catch, tallies)
        usual = np.einsum("ntsz,tz->nzs", self.effort, plan.status_quo)

        found = defaultdict[str, list[Floats]](list)
        for values, effort in zip(each_draw(self.draws), usual, strict=True):
            control = plan.catch.copy()
            fishing = (plan.effort * effort).sum(axis=-1) * values["efficiency"][:, None]
            control[..., COMMERCIAL] = np.where(plan.by_catch, control[..., COMMERCIAL], fishing)
            course = population.run(values, population.gear(values), values["numbers"], values["recruits"], control)
            landed = course.landings.sum(axis=1)
            found["eggs"].append(course.count("eggs", fishery.spawning_step))
            found["legal_biomass"].append(course.count("legal_biomass", 0))
            found["catch"].append(landed[..., COMMERCIAL])
            found["recreational_catch"].append(landed[..., RECREATIONAL])
            found["effort"].append(course.fishing[..., COMMERCIAL].sum(axis=1) / values["efficiency"])
            if plan.worth is not None:
                for name in ("value", "value_sd"):
                    found[name].append(course.taken[..., course.index(name)])
        return {name: np.stack(arrays) for name, arrays in found.items()} | {
            "recruits": self.draws["recruits"].swapaxes(1, 2)
        }
