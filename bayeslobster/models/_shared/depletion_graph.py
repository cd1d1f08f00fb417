"""The PyMC variables that depletion models share.

Catch rates fix only the product of catchability and abundance, so the two lie on a narrow, curved
ridge. Catchabilities are therefore sampled through what the data do fix. Each still has exactly the
prior that was written for it.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.models._shared.depletion import Depletion
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.depletion.abundance import EXPLOITATION
from bayeslobster.parameters.variables import (
    add_centred_catchability,
    add_parameters,
    without_zero_sds,
)

_TIGHT = 0.3  # a prior with a smaller log sd fixes a parameter better than the data fix its level


def begin(assessment: Depletion) -> tuple[dict[str, Array], dict[str, Array]]:
    """Add the design, the priors, and each cell's exploitation.

    Gives the parameters and the design.
    """
    design = {
        name: pm.Data(f"{assessment.table}_{name}", array)
        for name, array in assessment.design.items()
    }
    values = add_parameters(without_zero_sds(assessment.priors), as_data=True)
    area_of_cell = pm.Data("area_of_cell", assessment.cells.area)
    centre = pm.math.logit(values["median_exploitation"])[area_of_cell]
    zeros = np.zeros(len(assessment.cells))
    logit = pm.Normal(
        "logit_exploitation", centre, values["exploitation_sd"], dims="cell", initval=zeros
    )
    values[EXPLOITATION] = pm.Deterministic(EXPLOITATION, pm.math.sigmoid(logit), dims="cell")
    if "removals_deviation" in assessment.deviations:
        values["removals_deviation"] = pm.Normal("removals_deviation", dims="cell", initval=zeros)
    return values, design


def add_factor(
    assessment: Depletion,
    name: str,
    log_rest: Array,
    observed: ObservationModel,
    group: Array,
    used: Array = True,
) -> dict[str, Array]:
    """Add a parameter that multiplies the expected value of some rows.

    It is sampled as the mean log that it gives them. `log_rest` is each row's log expected value
    without it, and `group` is the element that applies to the row.
    """
    prior = assessment.priors.get(name)
    if prior is None or not prior.centred_on_index:
        return {}
    weight = _weights(observed, group, used)
    log_sd = np.array([distribution.arguments[1] for distribution in prior.distributions])
    loose = log_sd > _TIGHT
    mean_log_observed = np.bincount(group, weight * observed.logs(observed.values))
    start = np.where(loose, np.exp(mean_log_observed), prior.median)
    mean_log_rest = _sums(f"{name}.level", log_rest, group, weight * loose[group])
    level = add_centred_catchability(f"{name}.level", prior, mean_log_rest, start, as_data=True)
    return {name: pm.Deterministic(name, pt.exp(level - mean_log_rest), dims=prior.parameter.dim)}


def add_deviation(
    assessment: Depletion,
    values: dict[str, Array],
    log_rest: Array,
    observed: ObservationModel,
    cell: Array,
) -> dict[str, Array]:
    """Add each cell's standard normal deviation of log catchability.

    It is sampled partially non-centred, scaled by an approximate posterior. That suits NUTS whether
    the prior or the data say more, where a centred or a non-centred form suits only one.
    """
    name = "catchability_deviation"
    if name not in assessment.deviations:
        return {}
    zeros = np.zeros(len(assessment.cells))
    if assessment.natural:
        return {name: pm.Normal(name, dims="cell", initval=zeros)}

    def summed_by_cell(label: str, by_row: Floats) -> Array:
        return pm.Data(f"catchability_score.{label}", np.bincount(cell, by_row))

    sd = values[assessment.deviations[name]]
    weight = _weights(observed, cell, True)
    mean_log = summed_by_cell("mean_log", weight * observed.logs(observed.values))
    counting_variance = summed_by_cell("counting", weight**2 * observed.log_variance)
    squared_weights = summed_by_cell("share", weight**2)
    residual = mean_log - _sums("catchability_score", log_rest, cell, weight)
    error: Array = values.get(f"{observed.name}.error", 0)
    extra_sd: Array = values.get(f"{observed.name}.overdispersion", error)
    noise = counting_variance + squared_weights * extra_sd**2
    # The approximate posterior's mean and sd
    shift = sd * residual / (sd**2 + noise)
    scale = pt.sqrt(noise / (sd**2 + noise))
    score = pm.Normal("catchability_score", -shift / scale, 1 / scale, dims="cell", initval=zeros)
    return {name: pm.Deterministic(name, shift + scale * score, dims="cell")}


def _weights(observed: ObservationModel, group: Array, used: Array) -> Floats:
    """Precisions that sum to 1 in each group."""
    precision = used * observed.precision
    return precision / np.bincount(group, precision)[group]


def _sums(name: str, terms: Array, group: Array, weight: Floats) -> Array:
    """The weighted sum of each group's terms."""
    zeros = pm.Data(f"{name}.zeros", np.zeros(group.max() + 1))
    return zeros[pm.Data(f"{name}.group", group)].inc(pm.Data(f"{name}.weight", weight) * terms)
