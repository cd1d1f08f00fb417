"""A surplus-production model as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.models.biomass_dynamics import equations
from bayeslobster.parameters.variables import add_centred_catchability, add_parameters

if TYPE_CHECKING:
    from bayeslobster.models.biomass_dynamics.model import BiomassDynamics


def build(assessment: "BiomassDynamics") -> pm.Model:
    """The states are the log biomass at each season's start, and after the last.

    Each is what the catch left, so none can be negative. Their density is that of the shocks that
    they imply, which leaves out the histories in which a recorded catch could not have been taken.
    Drawn from the prior, such a history has a stock that collapses.
    """
    history = assessment.history
    with pm.Model(coords=assessment.coords) as model:
        values = add_parameters(assessment.settings)
        names = [name for name in assessment.STATE_PARAMETERS if name in values]

        # The first of `given` only tells PyMC how many states there are.
        def log_density(logs: Array, *given: Array) -> Array:
            own = dict(zip(names, given[1:], strict=True))
            legal = pt.log(pt.exp(logs[1:]) + history.catch)
            mean, sd = equations.shock(own, history.anomaly, history.unknown, history.variance)
            first = pm.Normal.dist(
                pt.log(own["capacity"] * own["initial_b_over_k"]), own["process_sd"]
            )
            later = pm.Normal.dist(logs[:-1] + equations.log_growth(own, logs[:-1]) + mean, sd)
            return pm.logp(first, logs[0]) + pt.sum(pm.logp(later, legal) + logs[1:] - legal)

        def random(*given: Floats, rng: np.random.Generator, size: Array) -> Floats:
            parameters = dict(zip(names, map(np.asarray, given[1:]), strict=True))
            return assessment.draw_biomass(parameters, rng, tries=1, may_collapse=True)

        def support_point(logs: Array, size: Array, start: Array, *_: Array) -> Array:
            return start

        start = np.log(assessment.settings["capacity"].median / 2) + np.zeros(
            len(history.seasons) + 1
        )
        logs = pm.CustomDist(
            "log_biomass",
            start,
            *(values[name] for name in names),
            logp=log_density,
            random=random,
            support_point=support_point,
            signature=f"(n){',()' * len(names)}->(n)",
            dims="boundary",
            initval=start,
        )
        for name, measured in assessment.measured(values, logs).items():
            observed = assessment.indices[name]
            setting = assessment.settings[f"{name}.catchability"]
            if setting.centred_on_index:
                values[f"{name}.level"] = add_centred_catchability(
                    f"{name}.level", setting, observed.anchor(measured), observed.level()
                )
            observed.observe(observed.expected(measured, values), values)
    return model
