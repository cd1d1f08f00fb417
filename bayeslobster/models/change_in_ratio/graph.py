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
    cell = assessment.known["cell"]
    with pm.Model(coords=assessment.coords) as model:
        values, known = begin(assessment)
        with_ratio = known["with_ratio"]
        values |= add_factor(
            assessment,
            RATIO,
            log_ratio(values, known)[with_ratio],
            split,
            split.rows["cell"].values,
        )
        if totals:
            series = assessment.known["catchability_of_cell"][cell]
            values |= add_factor(
                assessment, CATCHABILITY, log_total_rate(values, known), totals, series
            )
            values |= add_deviation(assessment, values, log_total_rate(values, known), totals, cell)
            totals.observe(pm.math.exp(log_total_rate(values, known)), values)
        split.observe(pm.math.exp(log_ratio(values, known)[with_ratio]), values)
    return model
