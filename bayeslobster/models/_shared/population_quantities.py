"""Egg ratios, biomass, harvest rates and expected observations, for every draw."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import flatten
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.models.base import THINNED, Derived, Labelled, thinning
from bayeslobster.population.dynamics import FleetSelectivity, Trajectory, status_summaries
from bayeslobster.population.fishery import SPIN_UP_SEASONS

if TYPE_CHECKING:
    from bayeslobster.models._shared.population import PopulationModel


def each_draw(draws: Mapping[str, Floats]) -> Iterator[dict[str, Floats]]:
    for n in range(len(draws["natural_mortality"])):
        yield {name: array[n, ...] for name, array in draws.items()}


def _status(totals: Any, unfished: str) -> dict[str, Any]:
    """Egg ratio = egg production / that of the unfished stock, and harvest rate = landings / legal
    biomass.
    """
    baseline = "equilibrium_eggs" if unfished == "equilibrium" else "unfished_eggs"
    return {
        "egg_ratio": totals["eggs"] / totals[baseline],
        "egg_ratio_equilibrium": totals["eggs"] / totals["equilibrium_eggs"],
        "harvest_rate": totals["landed"] / totals["legal_biomass"],
        **{name: totals[name] for name in ("eggs", "legal_biomass", "recruits")},
    }


def graph_quantities(assessment: "PopulationModel", values: Values) -> Labelled:
    """What `derive` gives of a draw, from the PyMC model's variables.

    The runs are made only if something uses them.
    """
    fishery = assessment.fishery
    areas = fishery.areas
    runs = _Quantities(assessment)
    course, never, steady = runs.trajectories(values, values["conditioned_on"])
    amounts = runs.amounts(values, course, never, steady)
    amounts["equilibrium_eggs"] = amounts["equilibrium_eggs"] * np.ones((len(fishery.seasons), 1))
    in_zone = np.array(
        [[areas.zone_of[area] == zone for area in areas.names] for zone in fishery.zones], float
    )
    scales = {"": (("zone", "season"), in_zone), "stock_": (("season",), np.ones(len(areas.names)))}
    if areas.dim == "area":
        scales["area_"] = ("area", "season"), np.eye(len(areas.names))
    quantities: dict[str, Any] = {}
    for prefix, (dims, members) in scales.items():
        totals = {name: members @ amount.T for name, amount in amounts.items()}
        for name, quantity in _status(totals, fishery.options.unfished).items():
            quantities[prefix + name] = dims, quantity
    for name, value in runs.predictions(course, values, thinned=False).items():
        if name in assessment.settings:
            quantities[name] = assessment.settings[name].dims, value
    expected = fishery.expected_log_recruits(values, values.get("log_settlement"), fishery.cohorts)
    return quantities | {
        "recruitment_deviation": ((areas.dim, "cohort"), values["log_recruits"] - expected)
    }


def derive(assessment: "PopulationModel", posterior: xr.Dataset) -> Derived:
    fishery = assessment.fishery
    areas = assessment.fishery.areas
    observed = assessment.observed
    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    thinned = thinning(posterior, observed)
    quantities = _Quantities(assessment)
    found = defaultdict[str, list[Floats]](list)
    for n, values in enumerate(each_draw(flatten(posterior))):
        for name, result in quantities.of(values, thinned=n % draws % thinned.step == 0).items():
            found[name].append(result.copy())  # a view would keep the draw's whole history alive

    def labelled(name: str, *dims: str, draw: str = "draw") -> xr.DataArray:
        coords: dict[str, Any] = {dim: list(assessment.coords[dim]) for dim in dims}
        coords |= {
            "chain": posterior["chain"],
            draw: posterior["draw"].values[thinned if draw == THINNED else ...],
        }
        array = np.stack(found.pop(name))
        return xr.DataArray(
            array.reshape(chains, -1, *array.shape[1:]), coords, ("chain", draw, *dims)
        )

    names = ("eggs", "unfished_eggs", "legal_biomass", "landed", "recruits")
    amounts = xr.Dataset({name: labelled(name, "season", areas.dim) for name in names}).transpose(
        ..., "season"
    )
    amounts["equilibrium_eggs"] = labelled("equilibrium_eggs", areas.dim)
    scales = {"": amounts, "stock_": amounts.sum(areas.dim)}
    if areas.dim == "area":
        by_zone = amounts.groupby(
            xr.DataArray(list(areas.zone_of.values()), dims="area", name="zone")
        ).sum()
        scales |= {"": by_zone.transpose("chain", "draw", "zone", ...), "area_": amounts}
    results = xr.Dataset()
    for prefix, totals in scales.items():
        for name, quantity in _status(totals, fishery.options.unfished).items():
            results[prefix + name] = quantity
    for name in filter(found.__contains__, assessment.settings):
        results[name] = labelled(name, str(assessment.settings[name].parameter.dim))
    state = {
        name: labelled(name, areas.dim, "sex", fishery.structure.dim)
        for name in ("first_numbers", "numbers", "unfished_numbers")
    }
    state |= {name: labelled(name, "season", "step", areas.dim) for name in ("fishing", "landings")}
    state["equilibrium_eggs"] = scales[""]["equilibrium_eggs"]
    expected = {
        name: labelled(f"expected {name}", data.dim, draw=THINNED if data.thinned else "draw")
        for name, data in observed.items()
    }
    return Derived(results, xr.Dataset(expected), xr.Dataset(state))


class _Quantities:
    """Runs each draw three times: as fished, never fished, and for one season of the unfished
    equilibrium.
    """

    def __init__(self, assessment: "PopulationModel") -> None:
        self.fishery, self.observations = fishery, observations = (
            assessment.fishery,
            assessment.observations,
        )
        counts = status_summaries(fishery.rules, fishery.structure)
        self.fished = fishery.population(observations.tallies() | counts, observations.samples())
        self.unfished = replace(
            self.fished,
            catch_conditioned=0 * self.fished.catch_conditioned,
            tallies=counts,
            samples={},
        )
        first = replace(fishery.rules, seasons=fishery.seasons[:1])
        counts = status_summaries(first, fishery.structure)
        self.one_season = replace(
            self.unfished,
            rules=first,
            catch_conditioned=self.unfished.catch_conditioned[:1],
            tallies=counts,
        )
        self.gears: list[FleetSelectivity] = []

    def trajectories(
        self, values: Values, conditioning_series: Array
    ) -> tuple[Trajectory, Trajectory, Trajectory]:
        recruits = namespace(values["log_recruits"]).exp(values["log_recruits"])
        course = self.fishery.run(self.fished, values, recruits, conditioning_series)
        # Without fishing, no parameter of the gear matters.
        self.gears = self.gears or [each.gear(values) for each in (self.unfished, self.one_season)]
        life = course.life
        mean = recruits[:, SPIN_UP_SEASONS:].mean(axis=1)
        start = self.unfished.equilibrium(life, values["median_recruits"])
        never = self.unfished.run(life, self.gears[0], start, recruits)
        steady = self.one_season.run(
            life, self.gears[1], self.unfished.equilibrium(life, mean), mean[:, None]
        )
        return course, never, steady

    def amounts(
        self, values: Values, course: Trajectory, never: Trajectory, steady: Trajectory
    ) -> dict[str, Array]:
        """Each is [season, area], but for the equilibrium's eggs, which are [area]."""
        step = self.fishery.spawning_step
        log_recruits = values["log_recruits"][:, SPIN_UP_SEASONS:]
        return {
            "eggs": course.count("eggs", step)[SPIN_UP_SEASONS:],
            "unfished_eggs": never.count("eggs", step)[SPIN_UP_SEASONS:],
            "equilibrium_eggs": steady.count("eggs", step)[0],
            "legal_biomass": course.legal_biomass[SPIN_UP_SEASONS:],
            "recruits": namespace(log_recruits).exp(log_recruits).T,
            "landed": course.landings[SPIN_UP_SEASONS:].sum(axis=(1, 3)),
        }

    def of(self, values: Values, *, thinned: bool) -> dict[str, Floats]:
        """All that a fit keeps of one draw."""
        course, never, steady = self.trajectories(values, self.fishery.area_conditioning_series)
        amounts = self.amounts(values, course, never, steady)
        life = course.life
        shape = self.fished.shape
        entered = life.entry[0].reshape(shape) * amounts["recruits"][0, :, None, None]
        state = {
            "fishing": course.fishing[SPIN_UP_SEASONS:, ..., COMMERCIAL].astype(np.float32),
            "landings": course.landings[SPIN_UP_SEASONS:, ..., COMMERCIAL].astype(np.float32),
            "first_numbers": np.maximum(
                course.history.numbers[SPIN_UP_SEASONS * len(life.entry)].reshape(shape) - entered,
                0,
            ),
            "numbers": course.final,
            "unfished_numbers": never.final,
        }
        return amounts | state | self.predictions(course, values, thinned=thinned)

    def predictions(self, course: Trajectory, values: Values, *, thinned: bool) -> dict[str, Array]:
        """Each data set's expectation, and any catchability that is sampled as the level of an
        index.
        """
        observations = self.observations
        results: dict[str, Array] = {}
        for name, measured in observations.measured(
            course, values, values.get("log_settlement")
        ).items():
            observed = observations.observed[name]
            for factor in observations.factors(name):
                value = factor.value(measured, values)
                results |= {factor.name: value} if f"{factor.name}.level" in values else {}
                measured = factor.applied(measured, value)
            if thinned or not observed.thinned:
                results[f"expected {name}"] = observed.expected(measured, values)
            if f"{name}.level" in values:
                results[f"{name}.catchability"] = observations.sets[name].catchability(
                    measured, values
                )
        return results
