"""The Brownie model in PyMC."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from bayeslobster.models._shared.tagging_graph import add_catchability, begin
from bayeslobster.models.brownie.equations import recovery_chances
from bayeslobster.observations.tags.reporting import LEVEL, SD

if TYPE_CHECKING:
    from bayeslobster.models.brownie.model import Brownie


def build(assessment: "Brownie") -> pm.Model:
    model, values, known = begin(assessment)
    with model:
        centre = add_catchability(assessment, values)[known["step"]]
        zeros = np.zeros(assessment.timeline.count)
        if SD in values and assessment.natural and not assessment.has_effort:
            values["period_factor"] = pm.LogNormal(
                "period_factor", 0, values[SD], dims="period", initval=zeros + 1
            )
        elif SD in values:
            if assessment.has_effort:
                deviation = values[SD] * pm.Normal("period_score", dims="period", initval=zeros)
            else:  # the data inform each period, so it is centred
                start = zeros + np.log(assessment.settings[LEVEL].median)
                deviation = (
                    pm.Normal("period_level", centre, values[SD], dims="period", initval=start)
                    - centre
                )
            values["period_factor"] = pm.Deterministic(
                "period_factor", pm.math.exp(deviation), dims="period"
            )
        assessment.recoveries.observe(recovery_chances(values, known), values)
    return model
