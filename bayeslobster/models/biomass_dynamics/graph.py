"""A surplus-production model as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.models.biomass_dynamics import equations
from bayeslobster.models.biomass_dynamics.state_scale import AboutEquilibrium
from bayeslobster.parameters.variables import add_centred_catchability, add_parameters

if TYPE_CHECKING:
    from bayeslobster.models.biomass_dynamics.model import BiomassDynamics


def build(assessment: "BiomassDynamics") -> pm.Model:
    """The states are the log biomass at each season's start, and after the last.

    Each is what the catch left, so none can be negative. Their density is that of the shocks that
    they imply, which leaves out the histories in which a recorded catch could not have been taken.
    Drawn from the prior, such a history has a stock that collapses.
    """
    data = assessment.production_data
    with pm.Model(coords=assessment.coords) as model:
        values = add_parameters(assessment.priors)
        values = data.in_seasons(values, data.seasons)
        names = [name for name in assessment.STATE_PARAMETERS if name in values]
        ranks = "".join(",(t)" if values[name].ndim else ",()" for name in names)

        # The first of `given` only tells PyMC how many states there are.
        def log_density(log_biomass: Array, *given: Array) -> Array:
            parameters = dict(zip(names, given[1:], strict=True))
            log_legal = pt.log(pt.exp(log_biomass[1:]) + data.catch)
            mean, sd = equations.shock(parameters, data.anomaly, data.unknown, data.variance)
            log_initial = pt.log(parameters["capacity"] * parameters["initial_b_over_k"])
            first = pm.Normal.dist(log_initial, parameters["process_sd"])
            log_grown = log_biomass[:-1] + equations.log_growth(parameters, log_biomass[:-1])
            later = pm.Normal.dist(log_grown + mean, sd)
            # The last two terms are the Jacobian from log legal biomass to the next log biomass.
            of_later = pm.logp(later, log_legal) + log_biomass[1:] - log_legal
            return pm.logp(first, log_biomass[0]) + pt.sum(of_later)

        def random(*given: Floats, rng: np.random.Generator, size: Array) -> Floats:
            parameters = dict(zip(names, map(np.asarray, given[1:]), strict=True))
            return assessment.draw_biomass(parameters, rng, tries=1, may_collapse=True)

        def support_point(log_biomass: Array, size: Array, start: Array, *_: Array) -> Array:
            return start

        half_capacity = assessment.priors["capacity"].median / 2
        start = np.log(half_capacity) + np.zeros(len(data.seasons) + 1)
        # A quick fit is a normal distribution, whose accuracy was measured on log biomass itself.
        is_plain = assessment.natural or assessment.is_quick
        log_biomass = pm.CustomDist(
            "log_biomass",
            start,
            *(values[name] for name in names),
            logp=log_density,
            random=random,
            support_point=support_point,
            signature=f"(n){ranks}->(n)",
            dims="boundary",
            initval=start,
            default_transform=None if is_plain else AboutEquilibrium(names, data.catch.mean()),
        )
        for name, unscaled in assessment.unscaled_predictions(values, log_biomass).items():
            observed = assessment.indices[name]
            resolved = assessment.priors[f"{name}.catchability"]
            if resolved.centred_on_index:
                values[f"{name}.level"] = add_centred_catchability(
                    f"{name}.level",
                    resolved,
                    observed.mean_log_prediction(unscaled),
                    observed.level(),
                )
            observed.observe(observed.expected(unscaled, values), values)
    return model
