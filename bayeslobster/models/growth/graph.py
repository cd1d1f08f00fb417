"""The growth model in PyMC."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from bayeslobster.parameters.variables import add_parameters
from bayeslobster.processes import growth

if TYPE_CHECKING:
    from bayeslobster.models.growth.model import Growth


def build(assessment: "Growth") -> pm.Model:
    with pm.Model(coords=assessment.coords) as model:
        design = {
            name: pm.Data(f"growth_{name}", array) for name, array in assessment.design.items()
        }
        values = add_parameters(assessment.priors, as_data=True)
        if assessment.form == "monthly":
            scores = {
                name: pm.Normal(
                    f"{name}_timing_score", dims=dims, initval=np.zeros(assessment.shape(dims))
                )
                for name, dims in growth.TIMING_SCORES.items()
            }
            timing = growth.timing(scores, values["growth_timing_sd"], design["growing"])
            values["growth_timing"] = pm.Deterministic("growth_timing", timing, dims=growth.TIMING)
        assessment.increments.observe(growth.moments(assessment.form, values, design), values)
    return model
