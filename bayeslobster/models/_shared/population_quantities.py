"""Egg ratios, biomass, harvest rates and expected observations, for every draw."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import flatten
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.models.base import THINNED, Derived, Labelled, thinning
from bayeslobster.parameters.terms import BASELINE
from bayeslobster.population.dynamics import Population, Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.stock_recruit import EFFECT, FIRST_EGGS, FIRST_RATIO, WITHOUT_CURVE
from bayeslobster.population.summaries import status_summaries
from bayeslobster.tape.draws import for_each_draw, in_numpy

if TYPE_CHECKING:
    from bayeslobster.models._shared.population import PopulationModel


def _status(totals: Any, fishery: Fishery) -> dict[str, Any]:
    """The reported quantities, from the totals of some areas.

    egg ratio = egg production / that of the unfished stock
    harvest rate = landings / legal biomass
    """
    baseline = "equilibrium_eggs" if fishery.options.unfished == "equilibrium" else "unfished_eggs"
    return {
        "egg_ratio": totals["eggs"] / totals[baseline],
        "egg_ratio_equilibrium": totals["eggs"] / totals["equilibrium_eggs"],
        "harvest_rate": totals["landed"] / totals["legal_biomass"],
        **{
            name: totals[name]
            for name in ("eggs", "legal_biomass", "recruits", *fishery.quantities)
        },
    }


def _of_curve(fishery: Fishery) -> dict[str, tuple[str, ...]]:
    """What any stock-recruit curve adds to a fit, with its dimensions."""
    return {EFFECT: (fishery.curve.dim,), FIRST_EGGS: (), FIRST_RATIO: ()} if fishery.curve else {}


def graph_quantities(assessment: "PopulationModel", values: Values) -> Labelled:
    """What `derive` gives of a draw, from the PyMC model's variables.

    The runs are made only if something uses them.
    """
    fishery = assessment.fishery
    areas = fishery.areas
    runs = _Quantities(assessment)
    trajectory, never_fished, at_equilibrium = runs.trajectories(values, values["conditioned_on"])
    amounts = runs.amounts(values, trajectory, never_fished, at_equilibrium)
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
        for name, quantity in _status(totals, fishery).items():
            quantities[prefix + name] = dims, quantity
    for name, value in runs.predictions(trajectory, values, thinned=False).items():
        if name in assessment.priors:
            quantities[name] = assessment.priors[name].dims, value
    if fishery.curve:
        of_curve = fishery.curve.effect(trajectory, values)
        values = {**values, **of_curve}
        quantities |= {name: (dims, of_curve[name]) for name, dims in _of_curve(fishery).items()}
    if fishery.curve and fishery.curve.on_settlement:
        without = values["log_settlement"] - values[EFFECT]
        quantities[WITHOUT_CURVE] = ("puerulus_series", fishery.curve.dim), without
    expected = fishery.log_recruits(values, values.get("log_settlement"), fishery.cohorts).mean
    deviation = fishery.of_recruit_areas(values["log_recruits"] - expected)
    return quantities | {"recruitment_deviation": ((fishery.recruit_dim, "cohort"), deviation)}


def derive(assessment: "PopulationModel", posterior: xr.Dataset) -> Derived:
    fishery = assessment.fishery
    areas = assessment.fishery.areas
    observed = assessment.observed
    chains = posterior.sizes["chain"]
    thinned = thinning(posterior, observed)
    quantities = _Quantities(assessment)
    by_draw = for_each_draw(quantities.of, flatten(posterior))
    if any(data.thinned for data in observed.values()):
        by_draw |= in_numpy(quantities.of_large_tables, flatten(posterior.isel(draw=thinned)))

    def labelled(name: str, *dims: str, draw: str = "draw") -> xr.DataArray:
        coords: dict[str, Any] = {dim: list(assessment.coords[dim]) for dim in dims}
        coords |= {
            "chain": posterior["chain"],
            draw: posterior["draw"].values[thinned if draw == THINNED else ...],
        }
        array = by_draw.pop(name)
        return xr.DataArray(
            array.reshape(chains, -1, *array.shape[1:]), coords, ("chain", draw, *dims)
        )

    names = ("eggs", "unfished_eggs", "legal_biomass", "landed", "recruits", *fishery.quantities)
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
        for name, quantity in _status(totals, fishery).items():
            results[prefix + name] = quantity
    for name in filter(by_draw.__contains__, assessment.priors):
        results[name] = labelled(name, str(assessment.priors[name].parameter.dim))
    for name, dims in _of_curve(fishery).items():
        results[name] = labelled(name, *dims)
    by_state = ["state"] if fishery.options.states else []
    state = {
        name: labelled(name, areas.dim, *by_state, "sex", fishery.structure.dim)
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
    """Runs each draw three times: as fished, never fished, and at the unfished equilibrium."""

    def __init__(self, assessment: "PopulationModel") -> None:
        self.fishery = fishery = assessment.fishery
        self.observations = observations = assessment.observations
        summaries = observations.summaries() | status_summaries(fishery.rules, fishery.structure)
        summaries |= fishery.named.summaries(fishery.rules)
        self.fished = fishery.population(summaries, observations.samples())
        self.unfished = Population.unfished(self.fished.rules, fishery.cohorts, fishery.gear)
        first_season = replace(fishery.rules, seasons=fishery.seasons[:1])
        self.one_season = Population.unfished(first_season, [BASELINE], fishery.gear)

    def trajectories(
        self, values: Values, conditioning_series: Array
    ) -> tuple[Trajectory, Trajectory, Trajectory]:
        recruits = namespace(values["log_recruits"]).exp(values["log_recruits"])
        fished = self.fishery.run(self.fished, values, recruits, conditioning_series)
        rates = fished.vital_rates
        gear = self.unfished.selectivity(values)

        at_median = self.unfished.equilibrium(rates, values["median_recruits"])
        never_fished = self.unfished.run(rates, gear, at_median, recruits)

        mean_recruits = recruits[:, SPIN_UP_SEASONS:].mean(axis=1)
        structure = self.fishery.structure
        # The first period's rates are the baseline's, unless its seasons are one step.
        baseline = (
            structure.vital_rates(values)
            if structure.single_step
            else structure.of_first_period(rates)
        )
        at_mean = self.one_season.equilibrium(baseline, mean_recruits)
        gear = self.one_season.selectivity(values)
        at_equilibrium = self.one_season.run(baseline, gear, at_mean, mean_recruits[:, None])
        return fished, never_fished, at_equilibrium

    def amounts(
        self,
        values: Values,
        trajectory: Trajectory,
        never_fished: Trajectory,
        at_equilibrium: Trajectory,
    ) -> dict[str, Array]:
        """Each is [season, area], but for the equilibrium's eggs, which are [area]."""
        step = self.fishery.spawning_step
        log_recruits = values["log_recruits"][:, SPIN_UP_SEASONS:]
        recruits = namespace(log_recruits).exp(log_recruits).T
        return {
            "eggs": trajectory.count("eggs", step)[SPIN_UP_SEASONS:],
            "unfished_eggs": never_fished.count("eggs", step)[SPIN_UP_SEASONS:],
            "equilibrium_eggs": at_equilibrium.count("eggs", step)[0],
            "legal_biomass": trajectory.legal_biomass[SPIN_UP_SEASONS:],
            "recruits": recruits * self.fishery.structure.has_recruits,
            "landed": trajectory.landings[SPIN_UP_SEASONS:].sum(axis=(1, 3)),
        } | {
            name: trajectory.count(name, counted_in)[SPIN_UP_SEASONS:]
            for name, counted_in in self.fishery.quantities.items()
        }

    def of(self, values: Values) -> dict[str, Array]:
        """All that a fit keeps of every draw."""
        trajectory, never_fished, at_equilibrium = self.trajectories(
            values, self.fishery.area_conditioning_series
        )
        amounts = self.amounts(values, trajectory, never_fished, at_equilibrium)
        vital_rates = trajectory.vital_rates
        shape = self.fished.shape
        entered = (
            vital_rates.recruit_distribution[0].reshape(shape)
            * amounts["recruits"][0, :, None, None]
            * self.fishery.structure.entry_multiples(self.fishery.seasons[:1])[0, 0]
        )
        first_step = SPIN_UP_SEASONS * self.fishery.calendar.steps
        with_recruits = trajectory.output.numbers[first_step].reshape(shape)
        state = {
            "fishing": trajectory.fishing[SPIN_UP_SEASONS:, ..., COMMERCIAL].astype(np.float32),
            "landings": trajectory.landings[SPIN_UP_SEASONS:, ..., COMMERCIAL].astype(np.float32),
        }
        numbers = {
            "first_numbers": namespace(entered).maximum(with_recruits - entered, 0),
            "numbers": trajectory.final,
            "unfished_numbers": never_fished.final,
        }
        stored_shape = self.fished.layout.shape if self.fishery.options.states else shape
        state |= {name: by_cell.reshape(stored_shape) for name, by_cell in numbers.items()}
        if self.fishery.curve:
            amounts |= self.fishery.curve.effect(trajectory, values)
        return amounts | state | self.predictions(trajectory, values, thinned=False)

    def of_large_tables(self, values: Values) -> dict[str, Floats]:
        """The expectations that a fit keeps of only some draws."""
        fishery = self.fishery
        recruits = np.exp(values["log_recruits"])
        trajectory = fishery.run(self.fished, values, recruits, fishery.area_conditioning_series)
        expected = self.predictions(trajectory, values, thinned=True)
        large = [name for name, data in self.observations.observed.items() if data.thinned]
        return {f"expected {name}": expected[f"expected {name}"] for name in large}

    def predictions(
        self, trajectory: Trajectory, values: Values, *, thinned: bool
    ) -> dict[str, Array]:
        """Each data set's expectation, and any catchability that is sampled as a level."""
        observations = self.observations
        results: dict[str, Array] = {}
        before_scaling = observations.unscaled(trajectory, values, values.get("log_settlement"))
        for name, unscaled in before_scaling.items():
            observed = observations.observed[name]
            for factor in observations.factors(name):
                value = factor.value(unscaled, values)
                if f"{factor.name}.level" in values:
                    results[factor.name] = value
                unscaled = factor.applied(unscaled, value)
            if thinned or not observed.thinned:
                results[f"expected {name}"] = observed.kept(observed.expected(unscaled, values))
            if f"{name}.level" in values:
                results[f"{name}.catchability"] = observations.sets[name].catchability(
                    unscaled, values
                )
        return results
