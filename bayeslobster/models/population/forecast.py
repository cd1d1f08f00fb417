"""A population model carried on from the end of its fit."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from bayeslobster.arrays import Floats
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RECREATIONAL
from bayeslobster.models.autoregression import continue_series
from bayeslobster.models.population.derived import each_draw
from bayeslobster.models.population.equations import Population, Tally, census
from bayeslobster.models.population.fishery import Fishery
from bayeslobster.models.population.structure import Values
from bayeslobster.models.protocol import Forecast, Plan, flatten


class PopulationForecast(Forecast):
    def __init__(self, fishery: Fishery, tree: xr.DataTree, seasons: Sequence[int], rng: np.random.Generator) -> None:
        self.fishery, self.batch, areas = fishery, fishery.structure.side_by_side, fishery.areas
        draws, state = flatten(tree["posterior"].to_dataset()), flatten(tree["state"].to_dataset())
        self.area_effort = state["fishing"] / fishery.power(draws, fishery.seasons)
        # Areas' efforts add up in the unit that the fit was conditioned on.
        self.unit = fishery.area_driver.sum(axis=(0, 1)) / self.area_effort.sum(axis=(1, 2))
        self.effort = areas.total(self.area_effort * self.unit[:, None, None], -1)
        self.area_timing = state["landings"].mean(axis=0, dtype=float)
        self.timing = areas.total(self.area_timing, -1)

        if self.batch > 1:
            by_area = {name for name, array in tree["posterior"].items() if array.dims[2:] == (areas.dim,)}
            self.draws = {name: draws[str(name)] for name in by_area}
            self.draws["discard_mortality"] = draws["discard_mortality"][:, None] * np.ones(len(areas.names))
        else:
            self.draws = dict(draws)
        self.draws |= {
            "numbers": state["numbers"],
            "unfished_numbers": state["unfished_numbers"],
            "power": np.moveaxis(fishery.power(draws, seasons), -1, 1),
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
        fishery, structure = self.fishery, self.fishery.structure
        rules = fishery.areas.rules(fishery.rulebook(seasons))
        by_catch = np.zeros((len(seasons), self.batch * len(rules.zones), len(FLEETS)), bool)
        population = Population(rules, structure, by_catch, census(rules, structure))

        def eggs(values: Values) -> dict[str, Floats]:
            life, gear = structure.life(values), population.gear(values)
            course = population.run(life, gear, values["unfished_numbers"], values["recruits"])
            return {"eggs": course.count("eggs", fishery.spawning_step)}

        return fishery.areas.total(_in_batches(eggs, self.draws, self.batch)["eggs"], -1)

    def _shares(self, plan: Plan) -> Floats:
        """[step, area, fleet] of its zone's catch: as at status quo in that step, or else in that season or in all."""
        areas, catch = self.fishery.areas, self.fishery.area_catch.copy()
        catch[..., COMMERCIAL] = self.area_timing
        usual = np.einsum("tsaf,ta->saf", catch, plan.status_quo[:, areas.zone])
        weight = usual + 1e-9 * usual.sum(axis=0) + 1e-18 * self.area_timing.sum(axis=(0, 1))[:, None]
        return weight / areas.total(weight, 1)[:, areas.zone]

    def run(self, plan: Plan) -> dict[str, Floats]:
        fishery, structure, zone, batch = self.fishery, self.fishery.structure, self.fishery.areas.zone, self.batch
        rules, money = fishery.areas.rules(plan.rulebook), ("value", "value_sd")
        tallies = census(rules, structure)
        if plan.worth is not None:
            worth = plan.worth[:, :, :, :, COMMERCIAL][..., zone, :, :]
            tallies |= dict(zip(money, map(Tally, worth), strict=True))
        by_catch = np.ones((len(rules.seasons), batch * len(zone), len(FLEETS)), bool)
        by_catch[..., COMMERCIAL] = np.tile(plan.by_catch[zone], batch)
        population = Population(rules, structure, by_catch, tallies)
        catch = np.tile(plan.catch[:, :, zone] * self._shares(plan), (batch, 1))
        carried = np.tile(plan.effort[:, :, zone], (batch, 1))

        def outcome(values: Values) -> dict[str, Floats]:
            control, power = catch.copy(), np.moveaxis(values["power"], 0, -1)
            control[..., COMMERCIAL] += (carried * values["usual_effort"]).sum(axis=-1) * power
            life, gear = structure.life(values), population.gear(values)
            course = population.run(life, gear, values["numbers"], values["recruits"], control)
            landed = course.landings.sum(axis=1)
            return {
                "eggs": course.count("eggs", fishery.spawning_step),
                "legal_biomass": course.legal_biomass,
                "recruits": values["recruits"].T,
                "catch": landed[..., COMMERCIAL],
                "recreational_catch": landed[..., RECREATIONAL],
                "effort": (course.fishing[..., COMMERCIAL] / power).sum(axis=1),
            } | {name: course.taken[..., course.index(name)] for name in money if name in tallies}

        usual = np.einsum("ntsa,ta->nas", self.area_effort, plan.status_quo[:, zone])
        found = _in_batches(outcome, self.draws | {"usual_effort": usual}, batch)
        found["effort"] *= self.unit[:, None]
        return {name: fishery.areas.total(array, -1) for name, array in found.items()}


def _in_batches(function: Callable[[Values], dict[str, Floats]], draws: Values, size: int) -> dict[str, Floats]:
    """Run draws of [sample, area, ...] side by side, which spares the interpreter. Gives [sample, season, area]."""
    samples, found = len(draws["recruits"]), defaultdict[str, list[Floats]](list)
    batches = np.minimum(np.arange(0, samples, size)[:, None] + np.arange(size), samples - 1)
    merged = ({name: array[n].reshape(-1, *array.shape[2:]) for name, array in draws.items()} for n in batches)
    for values in merged if size > 1 else each_draw(draws):
        for name, array in function(values).items():
            found[name].append(array.reshape(len(array), size, -1).swapaxes(0, 1).copy())
    return {name: np.concatenate(arrays)[:samples] for name, arrays in found.items()}
