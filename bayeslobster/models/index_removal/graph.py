"""Index-removal as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from bayeslobster.models._shared.depletion_graph import add_deviation, add_factor, begin
from bayeslobster.observations.depletion.index_removal.equations import (
    CATCHABILITY,
    RELATIVE,
    log_catch_rate,
)

if TYPE_CHECKING:
    from bayeslobster.models.index_removal.model import IndexRemoval


def build(assessment: "IndexRemoval") -> pm.Model:
    observed = assessment.surveys.observed
    design = assessment.known
    series = design["catchability_of_cell"][design["cell"]]
    later = design["is_later"] > 0
    first = ~later | ~np.isin(series, series[~later])
    with pm.Model(coords=assessment.coords) as model:
        values, known = begin(assessment)
        values |= add_factor(
            assessment, CATCHABILITY, log_catch_rate(values, known), observed, series, first
        )
        values |= add_factor(
            assessment,
            RELATIVE,
            log_catch_rate(values, known),
            observed,
            design["later_survey"],
            later,
        )
        values |= add_deviation(
            assessment, values, log_catch_rate(values, known), observed, design["cell"]
        )
        observed.observe(pm.math.exp(log_catch_rate(values, known)), values)
    return model
