"""Fishing removes one class and not the other, so their ratio falls.

The sources are Claytor and Allard (2003) and de Lestang et al. (2012). Below, u is exploitation and
x is the share of the season's removals taken by a day. Each function gives a value for each sample.
A term whose parameter is not among the values is left out.
"""

import math

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.observations.depletion.abundance import EXPLOITATION, log_abundance
from bayeslobster.observations.depletion.change_in_ratio.samples import NAME

RATIO = f"{NAME}.ratio"
CATCHABILITY = f"{NAME}.catchability"
TREND = f"{NAME}.catchability_trend"
_MIDDLE_90 = 2 * math.log(19)  # logits from 5% to 95%


def log_classes(values: Values, design: Values) -> tuple[Array, Array]:
    """The logs of the exploited and the reference class, each relative to its abundance.

    Without a moult they are 1 - u x and 1. With one, the exploited class's abundance includes the
    recruits, and those yet to moult are missing from it. Their share is `moult_share` of the most
    that leaves some animals on every day, so the class can never be negative. The reference class
    is relative to its number at the start.
    """
    exploitation = values[EXPLOITATION]
    cell = design["cell_of_day"]
    sample = design["sample"]
    xp = namespace(exploitation)
    unfished = 1 - exploitation[..., cell] * design["progress_of_day"]
    if "moult_share" not in values:
        return xp.log(unfished)[..., sample], 0.0
    days_since = design["day"] - values["moult_day"][..., cell]
    durations_since = days_since / values["moult_duration"][..., None]
    moult_curve = xp.tanh(durations_since * _MIDDLE_90 / 2)
    days = design["days_of_cell"]
    on_first_day = moult_curve[..., days[:, 0]][..., cell]
    on_last_day = moult_curve[..., days[:, -1]][..., cell]
    yet_to_moult = (on_last_day - moult_curve) / (on_last_day - on_first_day)
    recruits = values["moult_share"] / (yet_to_moult / unfished)[..., days].max(axis=-1)
    exploited = unfished - recruits[..., cell] * yet_to_moult
    reference = yet_to_moult + (1 - yet_to_moult) * values["moult_reference"][..., cell]
    return xp.log(exploited)[..., sample], xp.log(reference)[..., sample]


def log_ratio(values: Values, design: Values) -> Array:
    """Exploited animals for each reference animal in a sample.

    Without a moult or other terms, exploited / reference = ratio x (1 - u x).
    """
    exploited, reference = log_classes(values, design)
    logs = exploited - reference + effect("ratio_effect", values, design)
    if RATIO in values:
        logs = logs + namespace(logs).log(values[RATIO])[..., design["cell"]]
    return logs


def log_catchability(values: Values, design: Values) -> Array:
    """Of the exploited class in each cell, on the day midway through all seasons' samples.

    q = catchability x (1 + efficiency_creep) ** years x exp(catchability_sd x deviation)
    """
    logs = 0 * values[EXPLOITATION]
    xp = namespace(logs)
    if CATCHABILITY in values:
        logs = logs + xp.log(values[CATCHABILITY])[..., design["catchability_of_cell"]]
    if "efficiency_creep" in values:
        logs = logs + xp.log1p(values["efficiency_creep"])[..., None] * design["years"]
    if "catchability_deviation" in values:
        sd = values[f"{NAME}.catchability_sd"][..., None]
        logs = logs + sd * values["catchability_deviation"]
    return logs


def log_exploited_rate(values: Values, design: Values) -> Array:
    """Index-removal: catch per unit of effort = q x the exploited animals that are present."""
    of_cell = log_catchability(values, design)
    cell = design["cell"]
    if "log_scale" in design:
        of_cell = of_cell + log_abundance(values, design)
    effects = effect("catchability_effect", values, design) + effect("ratio_effect", values, design)
    log_present, _ = log_classes(values, design)
    trend = values[TREND][..., cell] * design["time"]
    return of_cell[..., cell] + log_present + effects + trend


def log_total_rate(values: Values, design: Values) -> Array:
    """The catch rate of both classes: that of the exploited class x (1 + 1 / ratio)."""
    log_ratios = log_ratio(values, design)
    xp = namespace(log_ratios)
    return log_exploited_rate(values, design) + xp.log1p(xp.exp(-log_ratios))


def effect(name: str, values: Values, design: Values) -> Array:
    """The sum of coefficient x term, over the lunar terms and the covariates."""
    coefficients = values.get(f"{NAME}.{name}")
    if coefficients is None:
        return 0.0
    return (coefficients[..., None, :] * design["terms"]).sum(axis=-1)
