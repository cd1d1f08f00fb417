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
    """Each factor of catchability is added in turn, given the catch rates without it."""
    observed = assessment.surveys.observed
    cell = assessment.design["cell"]
    later_survey = assessment.design["later_survey"]
    is_later = assessment.design["is_later"] > 0
    series = assessment.design["catchability_of_cell"][cell]
    # A series' first surveys fix its catchability or, if it has none, all of its surveys do.
    fixes_level = ~is_later | ~np.isin(series, series[~is_later])
    with pm.Model(coords=assessment.coords) as model:
        values, design = begin(assessment)
        log_rate = log_catch_rate(values, design)
        values |= add_factor(assessment, CATCHABILITY, log_rate, observed, series, fixes_level)
        log_rate = log_catch_rate(values, design)
        values |= add_factor(assessment, RELATIVE, log_rate, observed, later_survey, is_later)
        log_rate = log_catch_rate(values, design)
        values |= add_deviation(assessment, values, log_rate, observed, cell)
        observed.observe(pm.math.exp(log_catch_rate(values, design)), values)
    return model
