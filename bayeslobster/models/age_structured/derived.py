"""Egg ratios, biomass, harvest rates and expected observations, for every draw."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayeslobster.arrays import Floats
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.models.age_structured.equations import Population, Values, census
from bayeslobster.models.age_structured.fishery import LEAD, Fishery
from bayeslobster.models.protocol import Derived

if TYPE_CHECKING:
    from bayeslobster.models.age_structured import AgeStructured

_STATE = ("zone", "sex", "age")


def flatten(draws: xr.Dataset) -> dict[str, Floats]:
    """Arrays with chain and draw merged into their first axis."""
    return {
        str(name): array.to_numpy().reshape(-1, *array.shape[2:])
        for name, array in draws.items()
        if "draw" in array.dims
    }


def each_draw(draws: Mapping[str, Floats]) -> Iterator[dict[str, Floats]]:
    for n in range(len(draws["natural_mortality"])):
        yield {name: array[n, ...] for name, array in draws.items()}


def derive(assessment: "AgeStructured", posterior: xr.Dataset) -> Derived:
    fishery, observations = assessment.fishery, assessment.observations
    population = fishery.population(observations.tallies() | census(fishery.history))
    unfished = fishery.population(census(fishery.history))
    draws, found = flatten(posterior), defaultdict[str, list[Floats]](list)
    draws["recruits"] = np.exp(draws["log_recruits"])
    for values in each_draw(draws):
        course = fishery.run(population, values, values["recruits"], fishery.driver)
        results = {
            **_never_fished(fishery, unfished, values),
            "eggs": course.count("eggs", fishery.spawning_step)[LEAD:],
            "legal_biomass": course.count("legal_biomass", 0)[LEAD:],
            "landed": course.landings[LEAD:].sum(axis=(1, 3)),
            "fishing": course.fishing[LEAD:, ..., COMMERCIAL].astype(np.float32),
            "landings": course.landings[LEAD:, ..., COMMERCIAL].astype(np.float32),
            "numbers": course.final,
        }
        for name, measured in observations.measured(course, values, values.get("log_settlement")).items():
            results[f"expected {name}"] = observations.sets[name].expected(measured, values)
            if f"{name}.level" in values:
                results[f"{name}.catchability"] = observations.sets[name].catchability(measured, values)
        for name, result in results.items():
            found[name].append(result.copy())  # a view would keep the draw's whole history alive

    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    arrays = {name: np.stack(results) for name, results in found.items()}
    arrays["recruits"] = draws["recruits"][..., LEAD:].swapaxes(1, 2)

    def labelled(name: str, *dims: str) -> xr.DataArray:
        coords: dict[str, Any] = {dim: list(assessment.coords[dim]) for dim in dims}
        coords |= {"chain": posterior["chain"], "draw": posterior["draw"]}
        return xr.DataArray(arrays[name].reshape(*shape, *arrays[name].shape[1:]), coords, ("chain", "draw", *dims))

    names = ("eggs", "unfished_eggs", "legal_biomass", "landed", "recruits")
    amounts = xr.Dataset({name: labelled(name, "season", "zone") for name in names}).transpose(..., "zone", "season")
    amounts["equilibrium_eggs"] = labelled("eggs_per_recruit", "zone") * amounts["recruits"].mean("season")
    quantities = xr.Dataset()
    for prefix, totals in (("", amounts), ("stock_", amounts.sum("zone"))):
        baseline = "equilibrium_eggs" if fishery.options.unfished == "equilibrium" else "unfished_eggs"
        quantities[f"{prefix}egg_ratio"] = totals["eggs"] / totals[baseline]
        quantities[f"{prefix}egg_ratio_equilibrium"] = totals["eggs"] / totals["equilibrium_eggs"]
        quantities[f"{prefix}harvest_rate"] = totals["landed"] / totals["legal_biomass"]
        for name in ("eggs", "legal_biomass", "recruits"):
            quantities[prefix + name] = totals[name]
    for name in filter(arrays.__contains__, assessment.settings):
        quantities[name] = labelled(name, str(assessment.settings[name].parameter.dim))
    state = {
        "numbers": labelled("numbers", *_STATE),
        "unfished_numbers": labelled("unfished_numbers", *_STATE),
        "equilibrium_eggs": amounts["equilibrium_eggs"],
        "fishing": labelled("fishing", "season", "step", "zone"),
        "landings": labelled("landings", "season", "step", "zone"),
    }
    expected = {name: labelled(f"expected {name}", observed.dim) for name, observed in observations.sets.items()}
    return Derived(quantities, xr.Dataset(expected), xr.Dataset(state))


def _never_fished(fishery: Fishery, population: Population, values: Values) -> dict[str, Floats]:
    """The same stock, with the same recruitments, had it never been fished."""
    gear, steps, zones = population.gear(values), fishery.calendar.steps, len(fishery.zones)
    initial = population.equilibrium(values, gear[0], np.zeros((steps, zones)))
    course = population.run(values, gear, initial, values["recruits"], np.zeros(population.layout.by_catch.shape))
    per_recruit = initial / values["median_recruits"][:, None, None]
    per_recruit[:, :, 0] = 1 / per_recruit.shape[1]
    to_spawning = np.exp(-values["natural_mortality"] * fishery.calendar.durations[: fishery.spawning_step].sum())
    eggs = population.tallies["eggs"].weight[0, 0, 0]
    return {
        "unfished_eggs": course.count("eggs", fishery.spawning_step)[LEAD:],
        "unfished_numbers": course.final,
        "eggs_per_recruit": to_spawning * (per_recruit * eggs).sum(axis=(1, 2)),
    }
