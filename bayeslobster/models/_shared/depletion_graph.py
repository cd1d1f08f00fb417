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
    known = {
        name: pm.Data(f"{assessment.table}_{name}", array)
        for name, array in assessment.known.items()
    }
    values = add_parameters(without_zero_sds(assessment.settings), as_data=True)
    centre = pm.math.logit(values["median_exploitation"])[
        pm.Data("area_of_cell", assessment.cells.area)
    ]
    zeros = np.zeros(len(assessment.cells))
    logit = pm.Normal(
        "logit_exploitation", centre, values["exploitation_sd"], dims="cell", initval=zeros
    )
    values[EXPLOITATION] = pm.Deterministic(EXPLOITATION, pm.math.sigmoid(logit), dims="cell")
    if "removals_deviation" in assessment.deviations:
        values["removals_deviation"] = pm.Normal("removals_deviation", dims="cell", initval=zeros)
    return values, known


def add_factor(
    assessment: Depletion,
    name: str,
    rest: Array,
    observed: ObservationModel,
    group: Array,
    used: Array = True,
) -> dict[str, Array]:
    """Add a parameter that multiplies the expected value of some rows, sampled as the mean log that
    it gives them.

    `rest` is each row's log expected value without it, and `group` is the element that applies to
    the row.
    """
    setting = assessment.settings.get(name)
    if setting is None or not setting.centred_on_index:
        return {}
    weight = _weights(observed, group, used)
    loose = np.array([distribution.arguments[1] > _TIGHT for distribution in setting.distributions])
    start = np.where(
        loose, np.exp(np.bincount(group, weight * observed.logs(observed.values))), setting.median
    )
    anchor = _sums(f"{name}.level", rest, group, weight * loose[group])
    level = add_centred_catchability(f"{name}.level", setting, anchor, start, as_data=True)
    return {name: pm.Deterministic(name, pt.exp(level - anchor), dims=setting.parameter.dim)}


def add_deviation(
    assessment: Depletion,
    values: dict[str, Array],
    rest: Array,
    observed: ObservationModel,
    cell: Array,
) -> dict[str, Array]:
    """Add each cell's standard normal deviation of log catchability, sampled in scores of its rough
    posterior.

    That suits NUTS whether the prior or the data say more, where a centred or a non-centred form
    suits only one.
    """
    if (sd_name := assessment.deviations.get("catchability_deviation")) is None:
        return {}
    if assessment.natural:
        zeros = np.zeros(len(assessment.cells))
        return {
            "catchability_deviation": pm.Normal(
                "catchability_deviation", dims="cell", initval=zeros
            )
        }
    sd = values[sd_name]
    weight = _weights(observed, cell, True)
    mean_log, counting, share = (
        pm.Data(f"catchability_score.{name}", np.bincount(cell, each))
        for name, each in (
            ("mean_log", weight * observed.logs(observed.values)),
            ("counting", weight**2 * observed.log_variance),
            ("share", weight**2),
        )
    )
    gap = mean_log - _sums("catchability_score", rest, cell, weight)
    extra: Array = values.get(
        f"{observed.name}.overdispersion", values.get(f"{observed.name}.error", 0)
    )
    noise = counting + share * extra**2
    shift = sd * gap / (sd**2 + noise)
    scale = pt.sqrt(noise / (sd**2 + noise))
    start = np.zeros(len(assessment.cells))
    score = pm.Normal("catchability_score", -shift / scale, 1 / scale, dims="cell", initval=start)
    return {
        "catchability_deviation": pm.Deterministic(
            "catchability_deviation", shift + scale * score, dims="cell"
        )
    }


def _weights(observed: ObservationModel, group: Array, used: Array) -> Floats:
    """Precisions that sum to 1 in each group."""
    precision = used * observed.precision
    return precision / np.bincount(group, precision)[group]


def _sums(name: str, terms: Array, group: Array, weight: Floats) -> Array:
    zeros = pm.Data(f"{name}.zeros", np.zeros(group.max() + 1))
    return zeros[pm.Data(f"{name}.group", group)].inc(pm.Data(f"{name}.weight", weight) * terms)
