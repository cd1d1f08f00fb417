"""The Brownie model in PyMC."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from bayeslobster._util.arrays import Array
from bayeslobster.models._shared.tagging_graph import add_catchability, add_levels, begin
from bayeslobster.models.brownie.equations import landed_and_killed, recovery_chances
from bayeslobster.observations.tags.reporting import LEVEL, SD

if TYPE_CHECKING:
    from bayeslobster.models.brownie.model import Brownie


def build(assessment: "Brownie") -> pm.Model:
    model, values, design = begin(assessment)
    with model:
        step_level = add_catchability(assessment, values)[design["step"]]
        if SD in values:
            values["period_factor"] = _add_period_factor(assessment, step_level, values)
        varied = assessment.varied(values)
        assessment.recoveries.observe(recovery_chances(varied, design), values)
        if put_back := assessment.put_back:
            put_back.observe(put_back.odds(landed_and_killed(varied, design)[0]), values)
    return model


def _add_period_factor(assessment: "Brownie", step_level: Array, values: dict[str, Array]) -> Array:
    """Each period's F over that of its step and effort: log(period_factor) ~ Normal(0, sd)."""
    sd = values[SD]
    zeros = np.zeros(assessment.timeline.count)
    if assessment.has_effort:
        deviation = sd * pm.Normal("period_score", dims="period", initval=zeros)
    elif assessment.natural:
        return pm.LogNormal("period_factor", 0, sd, dims="period", initval=zeros + 1)
    else:  # the data inform each period, so it is centred
        start = zeros + np.log(assessment.priors[LEVEL].median)
        period_level = add_levels("period_level", step_level, sd, values, "period", start)
        deviation = period_level - step_level
    return pm.Deterministic("period_factor", pm.math.exp(deviation), dims="period")
