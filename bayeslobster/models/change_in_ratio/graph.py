"""Change-in-ratio as a PyMC model."""

from typing import TYPE_CHECKING

import pymc as pm

from bayeslobster.models._shared.depletion_graph import add_deviation, add_factor, begin
from bayeslobster.observations.depletion.change_in_ratio.equations import (
    CATCHABILITY,
    RATIO,
    log_ratio,
    log_total_rate,
)

if TYPE_CHECKING:
    from bayeslobster.models.change_in_ratio.model import ChangeInRatio


def build(assessment: "ChangeInRatio") -> pm.Model:
    """The catch of both classes, given effort, and then how it splits between them.

    So no animal counts twice.
    """
    split = assessment.samples.split
    totals = assessment.samples.totals
    cell = assessment.design["cell"]
    with pm.Model(coords=assessment.coords) as model:
        values, design = begin(assessment)
        with_ratio = design["with_ratio"]
        log_ratios = log_ratio(values, design)[with_ratio]
        values |= add_factor(assessment, RATIO, log_ratios, split, split.rows["cell"].to_numpy())
        if totals:
            series = assessment.design["catchability_of_cell"][cell]
            log_rate = log_total_rate(values, design)
            values |= add_factor(assessment, CATCHABILITY, log_rate, totals, series)
            log_rate = log_total_rate(values, design)
            values |= add_deviation(assessment, values, log_rate, totals, cell)
            totals.observe(pm.math.exp(log_total_rate(values, design)), values)
        split.observe(pm.math.exp(log_ratio(values, design)[with_ratio]), values)
    return model
