"""The PyMC variables that tagging models share."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array
from bayeslobster.models._shared.tagging import Tagging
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
        known = {name: pm.Data(f"tags_{name}", array) for name, array in assessment.known.items()}
        values = add_parameters(without_zero_sds(assessment.settings), as_data=True, centred=False)
        if trials := assessment.trials:
            trials.observed.observe(trials.odds(values, known), values)
    return model, values, known


def add_catchability(assessment: Tagging, values: dict[str, Array]) -> Array:
    """Add `catchability` by step.

    Gives the log rate at which tags come back, which the data fix and NUTS samples.

    The generative model has no such variable, and gives log catchability.
    """
    setting = assessment.settings[LEVEL]
    steps = len(assessment.coords["step"])
    if assessment.natural:
        if STEP_SD in values:
            start = np.full(steps, setting.median)
            by_step = pm.LogNormal(
                "catchability", pt.log(values[LEVEL]), values[STEP_SD], dims="step", initval=start
            )
        else:
            by_step = pm.Deterministic("catchability", pt.full(steps, values[LEVEL]), dims="step")
        values["catchability"] = by_step
        return pt.log(by_step)
    anchor = pt.log(values["initial_retention"]) + pt.log(values.get("reporting_rate", 1.0)).mean()
    if setting.centred_on_index:
        level = add_centred_catchability(
            f"{LEVEL}.level", setting, anchor, setting.median, as_data=True
        )
        values[LEVEL] = pm.Deterministic(LEVEL, pt.exp(level - anchor))
    else:
        level = pt.log(values[LEVEL]) + anchor
    if STEP_SD in values:
        level = pm.Normal(
            "step_level",
            level,
            values[STEP_SD],
            dims="step",
            initval=np.log([setting.median] * steps),
        )
    else:
        level = pt.full(steps, level)
    values["catchability"] = pm.Deterministic("catchability", pt.exp(level - anchor), dims="step")
    return level
