"""A population model as a PyMC model."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.kernels.population_arrays import MAX_FISHING, recruits_from_abundance
from bayeslobster.observations.indices import Settlement
from bayeslobster.parameters.ar1 import Autoregression
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.variables import add_centred_catchability, add_parameters
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS
from bayeslobster.population.stock_recruit import WITHOUT_CURVE
from bayeslobster.processes import recruitment

if TYPE_CHECKING:
    from bayeslobster.models._shared.population import PopulationModel

# Roughly the sd to which sizes fix a log recruitment; it affects the sampler's speed alone
_RECRUITMENT_DATA_SD = 0.15
_MULTIPLES = 1.3 ** np.arange(1, 15)
_EASY_FISHING = 0.7  # F in one step
_SETTLEMENT_DIMS = ("puerulus_series", "settlement_season")


def build(assessment: "PopulationModel") -> pm.Model:
    """Settlement drives recruitment, the engine runs the stock, and each data set observes it.

    Egg ratios and the other reported quantities are left out of the graph, which would otherwise
    take longer to write. `derive` computes them from the draws.
    """
    fishery = assessment.fishery
    with pm.Model(coords=assessment.coords) as model:
        values = add_parameters(_without_zero_spread(assessment))
        conditioning_series = pm.Data(
            "conditioned_on",
            fishery.area_conditioning_series,
            dims=("season", "step", fishery.areas.dim),
        )
        add_states = _generative_states if assessment.natural else _sampled_states
        trajectory = add_states(assessment, values, conditioning_series)
        log_settlement = values.get("log_settlement")
        predictions = assessment.observations.unscaled(trajectory, values, log_settlement)
        for name, unscaled in predictions.items():
            _observe(assessment, name, unscaled, values)
    return model


def _observe(
    assessment: "PopulationModel", name: str, unscaled: Array, values: dict[str, Array]
) -> None:
    """Add a data set, and any catchability of it that is sampled as the level of its prediction."""
    observations = assessment.observations
    catchability = assessment.priors.get(f"{name}.catchability")
    if name in observations.sets and catchability and catchability.centred_on_index:
        index = observations.sets[name]
        values[f"{name}.level"] = add_centred_catchability(
            f"{name}.level", catchability, index.mean_log_prediction(unscaled), index.level()
        )
    for factor in observations.factors(name):
        prior = assessment.priors[factor.name]
        if prior.centred_on_index:
            values[f"{factor.name}.level"] = add_centred_catchability(
                f"{factor.name}.level", prior, factor.mean_log_prediction(unscaled), factor.start
            )
        unscaled = factor.applied(unscaled, factor.value(unscaled, values))
    observed = observations.observed[name]
    observed.observe(observed.expected(unscaled, values), values)


def _without_zero_spread(assessment: "PopulationModel") -> dict[str, ResolvedPrior]:
    """An overdispersion of 0 takes its term out of the model."""
    return {
        name: prior
        for name, prior in assessment.priors.items()
        if not (prior.is_zero and name.endswith("overdispersion"))
    }


def _log_level(settlement: Settlement) -> Floats:
    """[series, season] the mean log of each series."""
    return np.log(settlement.observed.level())[:, None] * np.ones(len(settlement.seasons))


def _generative_states(
    assessment: "PopulationModel", values: dict[str, Array], conditioning_series: Array
) -> Trajectory:
    """The deviations are the variable, so that a change in expected recruits carries through."""
    fishery = assessment.fishery
    curve = fishery.curve
    follows_eggs = bool(curve and curve.on_settlement)
    log_settlement = None
    if fishery.settlement:
        name = WITHOUT_CURVE if follows_eggs else "log_settlement"
        start = _log_level(fishery.settlement)
        log_settlement = recruitment.log_settlement(values).variable(name, _SETTLEMENT_DIMS, start)
    prior = fishery.log_recruits(values, log_settlement, fishery.cohorts)
    dims = (fishery.areas.dim, "cohort")
    zeros = fishery.of_recruit_areas(np.zeros((len(fishery.areas.names), len(fishery.cohorts))))
    about_zero = replace(prior, mean=pt.as_tensor(zeros), sd=fishery.of_recruit_areas(prior.sd))
    own_dims = (fishery.recruit_dim, "cohort")
    deviation = about_zero.variable("recruitment_deviation", own_dims, start=zeros)
    deviation = fishery.in_every_area(deviation, 0.0)
    log_recruits = prior.mean + deviation
    if curve:
        effect = curve.in_turn(values, log_settlement, deviation, conditioning_series)
        log_settlement, log_recruits = curve.states(values, log_settlement, deviation, effect)
    if follows_eggs:
        log_settlement = pm.Deterministic("log_settlement", log_settlement, dims=_SETTLEMENT_DIMS)
    values["log_settlement"] = log_settlement
    values["log_recruits"] = pm.Deterministic("log_recruits", log_recruits, dims=dims)
    return _run(assessment, values, values["log_recruits"], conditioning_series)


def _sampled_states(
    assessment: "PopulationModel", values: dict[str, Array], conditioning_series: Array
) -> Trajectory:
    """The same prior on settlement and recruitment, in the form that suits the model.

    A stock-recruit curve changes only their expected values, so their density waits for the run.
    """
    fishery = assessment.fishery
    if fishery.settlement:
        settlement_jacobian = _add_settlement(fishery.settlement, values)
    log_settlement = values.get("log_settlement")
    prior = fishery.log_recruits(values, log_settlement, fishery.cohorts)
    if _is_sampled_through_stock(assessment):
        run = _run_from_stock
    elif fishery.structure.keeps_cohorts_apart:
        run = _run_from_recruits
    else:
        run = _run_from_scores
    trajectory, log_jacobian = run(assessment, values, prior, conditioning_series)
    log_recruits = values["log_recruits"]
    if fishery.curve:
        values |= fishery.curve.effect(trajectory, values)
        prior = fishery.log_recruits(values, log_settlement, fishery.cohorts)
    if fishery.settlement:
        density = fishery.log_settlement(values).log_density(log_settlement).sum()
        pm.Potential("settlement_prior", density + settlement_jacobian)
    if log_jacobian is not None:
        density = fishery.of_recruit_areas(prior.log_density(log_recruits)).sum()
        pm.Potential("recruitment_prior", density + log_jacobian)
    return trajectory


def _is_sampled_through_stock(assessment: "PopulationModel") -> bool:
    """Whether `_run_from_stock` suits the model.

    It spares NUTS a funnel in a size model too. But that model's normal approximation is then the
    poorer: on the example `integrated`, its egg ratio is 0.7 posterior sd too high, and not 0.1.
    """
    fishery = assessment.fishery
    structure = fishery.structure
    if assessment.is_quick and not structure.keeps_cohorts_apart:
        return False
    catch_is_exact = fishery.catch_conditioned and not fishery.uncertain_catch
    return catch_is_exact and structure.enters_fishery and fishery.options.start != "free"


def _add_settlement(settlement: Settlement, values: dict[str, Array]) -> Array:
    """Add true log settlement, sampled as errors from the index. Gives the log Jacobian.

    The smaller the index's error, the closer settlement must lie to it. Scaling by that error
    removes the funnel.
    """
    observed = settlement.observed
    dims = _SETTLEMENT_DIMS
    above = observed.logs(observed.values) - np.log(observed.level())[observed.series]
    anomaly = settlement.on_grid(above, observed.values > 0, 0.0)
    own_variance = pm.Data("settlement_variance", settlement.variances(), dims=dims)
    # Roughly the posterior of each season, had its prior a variance of 1/4.
    shrinkage = 1 / (1 + 4 * (own_variance + values["puerulus.error"] ** 2))
    scale = pt.sqrt(1 - shrinkage) / 2
    score = pm.Flat("settlement_score", dims=dims)
    log_settlement = _log_level(settlement) + shrinkage * anomaly + scale * score
    values["log_settlement"] = pm.Deterministic("log_settlement", log_settlement, dims=dims)
    return pt.log(scale).sum()


def _run(
    assessment: "PopulationModel", values: Values, log_recruits: Array, conditioning_series: Array
) -> Trajectory:
    """The stock that these [area, cohort] recruits give, with what each data set counts of it."""
    fishery = assessment.fishery
    observations = assessment.observations
    population = fishery.population(observations.summaries(), observations.samples())
    return fishery.run(population, values, pt.exp(log_recruits), conditioning_series)


def _run_from_recruits(
    assessment: "PopulationModel",
    values: dict[str, Array],
    prior: Autoregression,
    conditioning_series: Array,
) -> tuple[Trajectory, Array]:
    """The data inform recruitment itself, so that is sampled, and not its deviation.

    Each `_run_from` adds `log_recruits`. It gives the run, and the log Jacobian from its variable
    to that, or None if the variable has the prior's density already.
    """
    fishery = assessment.fishery
    log_median = np.log(assessment.priors["median_recruits"].start)
    start = log_median[:, None] + np.zeros(len(fishery.cohorts))
    dims = (fishery.areas.dim, "cohort")
    waits = fishery.curve and not fishery.curve.on_settlement
    if waits:
        values["log_recruits"] = pm.Flat("log_recruits", dims=dims, initval=start)
    else:
        values["log_recruits"] = prior.variable("log_recruits", dims, start)
    trajectory = _run(assessment, values, values["log_recruits"], conditioning_series)
    return trajectory, 0.0 if waits else None


def _run_from_scores(
    assessment: "PopulationModel",
    values: dict[str, Array],
    prior: Autoregression,
    conditioning_series: Array,
) -> tuple[Trajectory, Array]:
    """The same prior on recruitment, sampled in scores of a rough posterior.

    Cohorts blur as they grow, so the data fix each only loosely, and a small `recruitment_sd` would
    make a funnel. But they fix tightly how many reach the fishery on average, so an area's mean
    score stands for that, unscaled.
    """
    fishery = assessment.fishery
    priors = assessment.priors
    own = fishery.of_recruit_areas
    sd = own(prior.sd)[..., None]
    shrinkage = 1 / (1 + (sd / _RECRUITMENT_DATA_SD) ** 2)
    scale = pt.sqrt(shrinkage) * sd
    shape = own(np.zeros((len(fishery.areas.names), len(fishery.cohorts)))).shape
    start = np.full(shape, np.log(_recruits_needed(assessment)))
    score = pm.Flat("cohort_score", dims=(fishery.recruit_dim, "cohort"), initval=start)
    extra_mortality = values["natural_mortality"] - priors["natural_mortality"].start
    extra_deaths = extra_mortality * (fishery.structure.entry_years + 1)
    level = own(np.log(priors["median_recruits"].start) + extra_deaths) + score.mean(axis=1)
    pattern = shrinkage * own(prior.mean) + scale * score
    log_recruits = pattern + (level - pattern.mean(axis=1))[:, None]
    values["log_recruits"] = pm.Deterministic(
        "log_recruits",
        fishery.in_every_area(log_recruits, prior.mean),
        dims=(fishery.areas.dim, "cohort"),
    )
    log_jacobian = (len(fishery.cohorts) - 1) * pt.log(scale).sum()
    return _run(assessment, values, values["log_recruits"], conditioning_series), log_jacobian


def _recruits_needed(assessment: "PopulationModel") -> float:
    """The multiple of the priors' median recruits from which a search starts.

    It is 1, unless that stock could not supply the catch. A collapsed stock hardly responds to its
    parameters, so a search that began with one might never leave it.
    """
    fishery = assessment.fishery
    values = {name: prior.start for name, prior in assessment.priors.items()}
    population = fishery.population({}, {})

    def greatest_fishing(multiple: float) -> float:
        medians = multiple * values["median_recruits"]
        recruits = medians[:, None] * np.ones(len(fishery.cohorts))
        larger = values | {"median_recruits": medians}
        run = fishery.run(population, larger, recruits, fishery.area_conditioning_series)
        return float(run.fishing.max())

    if not fishery.catch_conditioned or greatest_fishing(1) < MAX_FISHING:
        return 1
    return next((n for n in _MULTIPLES if greatest_fishing(n) < _EASY_FISHING), 1)


def _run_from_stock(
    assessment: "PopulationModel",
    values: dict[str, Array],
    prior: Autoregression,
    conditioning_series: Array,
) -> tuple[Trajectory, Array]:
    """The same prior on recruitment, sampled through a blend of recruitment and stock size.

    With catches given, a small stock is the small difference of large recruitments and large
    catches. So the data pin recruitments down ever more tightly as the stock shrinks, and NUTS
    diverges in that funnel.

    Given the earlier ones, each `cohort_score` maps one-to-one to a recruitment, so the Jacobian is
    triangular. The constants below affect the sampler's speed and not the posterior.
    """
    fishery = assessment.fishery
    observations = assessment.observations
    tonnes = np.pad(fishery.area_catch.sum(axis=(1, 3)), [(SPIN_UP_SEASONS, 1), (0, 0)], "edge").T
    animals = tonnes / fishery.structure.landed_mass[:, None]
    dims = (fishery.areas.dim, "cohort")
    score = pm.Flat("cohort_score", dims=dims, initval=np.ones_like(animals[:, 1:]))
    product = animals.mean(axis=1, keepdims=True) ** 2 * pt.exp(2 * score)
    # Animals that will be caught by the middle of next season, with an allowance for those that die
    # first, are left out of the stock. That reserve fades as the score falls, so that every
    # positive recruitment has a score.
    fade = pt.sigmoid(2 * score + 4)
    abundance_offset = (1.4 * animals[:, :-1] + 0.7 * animals[:, 1:]) * fade
    population = fishery.population(
        observations.summaries(), observations.samples(), topped_up=True
    )
    trajectory = fishery.run(population, values, product, conditioning_series, abundance_offset)

    recruits, rise = recruits_from_abundance(
        product, trajectory.output.net_abundance[:: fishery.calendar.steps].T
    )
    values["log_recruits"] = pm.Deterministic("log_recruits", pt.log(recruits), dims=dims)
    log_jacobian = pt.log(2 * rise * (product / recruits + abundance_offset * (1 - fade)))
    return trajectory, log_jacobian.sum()
