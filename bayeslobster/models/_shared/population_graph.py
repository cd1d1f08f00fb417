"""A population model as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Values
from bayeslobster.kernels.population_numba import recruits_from_abundance
from bayeslobster.observations.indices import Settlement
from bayeslobster.parameters.ar1 import autoregressive, log_density
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.variables import add_centred_catchability, add_parameters
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS

if TYPE_CHECKING:
    from bayeslobster.models._shared.population import PopulationModel

# Roughly the sd to which sizes fix a log recruitment; it affects the sampler's speed alone
_RECRUITMENT_DATA_SD = 0.15


def build(assessment: "PopulationModel") -> pm.Model:
    """Settlement drives recruitment, the engine carries recruits through the fishery, and each data
    set observes it.

    Egg ratios and the other reported quantities are left out of the graph, which would otherwise
    compile and sample more slowly. `derive` computes them from the draws.
    """
    fishery = assessment.fishery
    observations = assessment.observations
    with pm.Model(coords=assessment.coords) as model:
        values = add_parameters(_without_zero_spread(assessment))
        log_settlement = fishery.settlement and _settlement(
            fishery.settlement, values, around_data=not assessment.natural
        )
        expected = fishery.expected_log_recruits(values, log_settlement, fishery.cohorts)
        conditioning_series = pm.Data(
            "conditioned_on",
            fishery.area_conditioning_series,
            dims=("season", "step", fishery.areas.dim),
        )
        if assessment.natural:
            run = _run_from_deviations
        elif not fishery.structure.enters_fishery:
            run = _run_from_scores
        elif fishery.catch_conditioned:
            run = _run_from_stock
        else:
            run = _run_from_recruits
        course = run(assessment, values, expected, conditioning_series)
        for name, measured in observations.measured(course, values, log_settlement).items():
            observed = observations.observed[name]
            setting = assessment.settings.get(f"{name}.catchability")
            if name in observations.sets and setting and setting.centred_on_index:
                index = observations.sets[name]
                values[f"{name}.level"] = add_centred_catchability(
                    f"{name}.level", setting, index.anchor(measured), index.level()
                )
            for factor in observations.factors(name):
                if (setting := assessment.settings[factor.name]).centred_on_index:
                    level = f"{factor.name}.level"
                    values[level] = add_centred_catchability(
                        level, setting, factor.anchor(measured), factor.start
                    )
                measured = factor.applied(measured, factor.value(measured, values))
            observed.observe(observed.expected(measured, values), values)
    return model


def _without_zero_spread(assessment: "PopulationModel") -> dict[str, ResolvedPrior]:
    """An overdispersion of 0 takes its term out of the model."""
    return {
        n: each
        for n, each in assessment.settings.items()
        if not (each.is_zero and n.endswith("overdispersion"))
    }


def _settlement(settlement: Settlement, values: Values, *, around_data: bool) -> Array:
    """True log settlement. `around_data` gives it the same prior, sampled as errors from the index.

    The smaller the index's error, the closer settlement must lie to it. Scaling by that error
    removes the funnel.
    """
    observed = settlement.observed
    dims = ("puerulus_series", "settlement_season")
    mean = pt.log(values["median_settlement"])[:, None]
    sd = values["settlement_sd"]
    correlation = values["settlement_autocorrelation"]
    level = np.log(observed.level())[:, None] * np.ones(len(settlement.seasons))
    if not around_data:
        return autoregressive("log_settlement", mean, sd, correlation, dims=dims, start=level)
    above = observed.logs(observed.values) - np.log(observed.level())[observed.series]
    anomaly = settlement.on_grid(above, observed.values > 0, 0.0)
    own_variance = pm.Data("settlement_variance", settlement.variances(), dims=dims)
    # Roughly the posterior of each season, had its prior a variance of 1/4.
    trust = 1 / (1 + 4 * (own_variance + values["puerulus.error"] ** 2))
    scale = pt.sqrt(1 - trust) / 2
    score = pm.Flat("settlement_score", dims=dims)
    log_settlement = pm.Deterministic(
        "log_settlement", level + trust * anomaly + scale * score, dims=dims
    )
    prior = log_density(log_settlement, mean, sd[..., None], correlation[..., None])
    pm.Potential("settlement_prior", prior.sum() + pt.log(scale).sum())
    return log_settlement


def _run(
    assessment: "PopulationModel", values: Values, log_recruits: Array, conditioning_series: Array
) -> Trajectory:
    """The stock that these [area, cohort] recruits give, with what each data set counts of it."""
    fishery = assessment.fishery
    observations = assessment.observations
    population = fishery.population(observations.tallies(), observations.samples())
    return fishery.run(population, values, pt.exp(log_recruits), conditioning_series)


def _run_from_deviations(
    assessment: "PopulationModel", values: Values, expected: Array, conditioning_series: Array
) -> Trajectory:
    """log recruits = their expectation + an AR(1) deviation, so a change in the expectation carries
    through.
    """
    fishery = assessment.fishery
    dims = (fishery.areas.dim, "cohort")
    zeros = np.zeros((len(fishery.areas.names), len(fishery.cohorts)))
    sd = values["recruitment_sd"]
    correlation = values["recruitment_autocorrelation"]
    deviation = autoregressive(
        "recruitment_deviation", pt.as_tensor(zeros), sd, correlation, dims=dims, start=zeros
    )
    log_recruits = pm.Deterministic("log_recruits", expected + deviation, dims=dims)
    return _run(assessment, values, log_recruits, conditioning_series)


def _run_from_recruits(
    assessment: "PopulationModel", values: Values, expected: Array, conditioning_series: Array
) -> Trajectory:
    """The data inform recruitment itself, so it is sampled directly and not as a deviation from its
    expectation.
    """
    fishery = assessment.fishery
    log_recruits = autoregressive(
        "log_recruits",
        expected,
        values["recruitment_sd"],
        values["recruitment_autocorrelation"],
        dims=(fishery.areas.dim, "cohort"),
        start=np.log(assessment.settings["median_recruits"].median)[:, None]
        + np.zeros(len(fishery.cohorts)),
    )
    return _run(assessment, values, log_recruits, conditioning_series)


def _run_from_scores(
    assessment: "PopulationModel", values: Values, expected: Array, conditioning_series: Array
) -> Trajectory:
    """The same prior on recruitment, sampled in scores of a rough posterior.

    Cohorts blur as they grow, so the data fix each only loosely, and a small `recruitment_sd` would
    make a funnel. But they fix tightly how many reach the fishery on average, so an area's mean
    score stands for that, unscaled.
    """
    fishery = assessment.fishery
    settings = assessment.settings
    sd = values["recruitment_sd"][..., None]
    correlation = values["recruitment_autocorrelation"][..., None]
    trust = 1 / (1 + (sd / _RECRUITMENT_DATA_SD) ** 2)
    dims = (fishery.areas.dim, "cohort")
    scale = pt.sqrt(trust) * sd
    score = pm.Flat("cohort_score", dims=dims)
    deaths = (values["natural_mortality"] - settings["natural_mortality"].median) * (
        fishery.structure.entry_years + 1
    )
    level = np.log(settings["median_recruits"].median) + deaths + score.mean(axis=1)
    shape = trust * expected + scale * score
    log_recruits = pm.Deterministic(
        "log_recruits", shape + (level - shape.mean(axis=1))[:, None], dims=dims
    )
    prior = log_density(log_recruits, expected, sd, correlation)
    pm.Potential(
        "recruitment_prior", prior.sum() + (len(fishery.cohorts) - 1) * pt.log(scale).sum()
    )
    return _run(assessment, values, log_recruits, conditioning_series)


def _run_from_stock(
    assessment: "PopulationModel", values: Values, expected: Array, conditioning_series: Array
) -> Trajectory:
    """The same prior on recruitment, sampled through the mean of log recruitment and log stock
    size.

    With catches given, a small stock is the small difference of large recruitments and large
    catches. So the data pin recruitments down ever more tightly as the stock shrinks, and NUTS
    diverges in that funnel.

    Given the earlier ones, each `cohort_score` maps one-to-one to a recruitment, so the Jacobian is
    triangular. The constants below affect the sampler's speed and not the posterior.
    """
    fishery = assessment.fishery
    observations = assessment.observations
    tonnes = np.pad(
        fishery.recorded_catch.sum(axis=(1, 3)), [(SPIN_UP_SEASONS, 1), (0, 0)], "edge"
    ).T
    animals = tonnes / fishery.structure.landed_mass[:, None]
    score = pm.Flat("cohort_score", dims=("zone", "cohort"), initval=np.ones_like(animals[:, 1:]))
    product = animals.mean(axis=1, keepdims=True) ** 2 * pt.exp(2 * score)
    # Animals that will be caught by the middle of next season, with an allowance for those that die
    # first, are left out of the stock. That reserve fades as the score falls, so that every
    # positive recruitment has a score.
    fade = pt.sigmoid(2 * score + 4)
    reserve = (1.4 * animals[:, :-1] + 0.7 * animals[:, 1:]) * fade
    population = fishery.population(observations.tallies(), observations.samples(), topped_up=True)
    course = fishery.run(population, values, product, conditioning_series, reserve)

    recruits, rise = recruits_from_abundance(
        product, course.history.surplus[:: fishery.calendar.steps].T
    )
    log_recruits = pm.Deterministic("log_recruits", pt.log(recruits), dims=("zone", "cohort"))
    sd = values["recruitment_sd"][..., None]
    correlation = values["recruitment_autocorrelation"][..., None]
    log_jacobian = pt.log(2 * rise * (product / recruits + reserve * (1 - fade)))
    pm.Potential(
        "recruitment_prior",
        log_density(log_recruits, expected, sd, correlation).sum() + log_jacobian.sum(),
    )
    return course
