"""The PyMC variables that tagging models share."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.models._shared.tagging import IS_CENTRED, Tagging
from bayeslobster.observations.tags.reporting import LEVEL, STEP_SD
from bayeslobster.parameters.variables import (
    add_centred_catchability,
    add_parameters,
    without_zero_sds,
)


def begin(assessment: Tagging) -> tuple[pm.Model, dict[str, Array], dict[str, Array]]:
    """A model with the design, the priors and any tag-loss trials.

    Also gives the parameters and the design.
    """
    with pm.Model(coords=assessment.coords) as model:
        design = {name: pm.Data(f"tags_{name}", array) for name, array in assessment.design.items()}
        values = add_parameters(without_zero_sds(assessment.priors), as_data=True, centred=False)
        if trials := assessment.trials:
            trials.observed.observe(trials.odds(values, design), values)
    return model, values, design


def add_levels(
    name: str, mean: Array, sd: Array, values: dict[str, Array], dims: str, start: Floats
) -> Array:
    """Add level ~ Normal(mean, sd), which the recoveries inform.

    Without them it would make a funnel with its sd. So a refit that leaves them out sets
    `IS_CENTRED` to 0, and the variable is then (level - mean) / sd.
    """
    centred = values[IS_CENTRED]
    sampled = pm.Normal(name, centred * mean, sd**centred, dims=dims, initval=start)
    return (1 - centred) * mean + sd ** (1 - centred) * sampled


def add_catchability(assessment: Tagging, values: dict[str, Array]) -> Array:
    """Add `catchability` by step.

    Gives the log rate at which tags come back, which the data fix and NUTS samples. The generative
    model has no such variable, and gives log catchability.
    """
    prior = assessment.priors[LEVEL]
    steps = len(assessment.coords["step"])
    if assessment.natural:
        if STEP_SD in values:
            start = np.full(steps, prior.median)
            by_step = pm.LogNormal(
                "catchability", pt.log(values[LEVEL]), values[STEP_SD], dims="step", initval=start
            )
        else:
            by_step = pm.Deterministic("catchability", pt.full(steps, values[LEVEL]), dims="step")
        values["catchability"] = by_step
        return pt.log(by_step)
    values[IS_CENTRED] = pm.Data(IS_CENTRED, 1.0)
    log_retained = pt.log(values["initial_retention"])
    log_returned = log_retained + pt.log(values.get("reporting_rate", 1.0)).mean()
    if prior.centred_on_index:
        level = add_centred_catchability(
            f"{LEVEL}.level", prior, log_returned, prior.median, as_data=True
        )
        values[LEVEL] = pm.Deterministic(LEVEL, pt.exp(level - log_returned))
    else:
        level = pt.log(values[LEVEL]) + log_returned
    if STEP_SD in values:
        start = np.log([prior.median] * steps)
        step_level = add_levels("step_level", level, values[STEP_SD], values, "step", start)
    else:
        step_level = pt.full(steps, level)
    catchability = pt.exp(step_level - log_returned)
    values["catchability"] = pm.Deterministic("catchability", catchability, dims="step")
    return step_level
