"""Fishing removes one class and not the other, so their ratio falls (Claytor and Allard 2003; de
Lestang et al. 2012).

Each function gives a value for each sample. A term whose parameter is not among the values is left
out.
"""

import math

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.observations.depletion.abundance import EXPLOITATION, log_abundance
from bayeslobster.observations.depletion.change_in_ratio.samples import NAME

RATIO = f"{NAME}.ratio"
CATCHABILITY = f"{NAME}.catchability"
TREND = f"{NAME}.catchability_trend"
_MIDDLE_90 = 2 * math.log(19)  # logits from 5% to 95%


def log_classes(values: Values, known: Values) -> tuple[Array, Array]:
    """The exploited class as a share of its abundance, and the reference class relative to its own
    at the start.

    With a moult, abundance includes the recruits, and those yet to moult are missing from it. Their
    share is `moult_share` of the most that leaves some animals on every day, so the class can never
    be negative.
    """
    exploitation = values[EXPLOITATION]
    cell = known["cell_of_day"]
    sample = known["sample"]
    xp = namespace(exploitation)
    unfished = 1 - exploitation[..., cell] * known["progress_of_day"]
    if "moult_share" not in values:
        return xp.log(unfished)[..., sample], 0.0
    since = (known["day"] - values["moult_day"][..., cell]) / values["moult_duration"][..., None]
    curve = xp.tanh(since * _MIDDLE_90 / 2)
    days = known["days_of_cell"]
    first = curve[..., days[:, 0]][..., cell]
    last = curve[..., days[:, -1]][..., cell]
    waiting = (last - curve) / (last - first)
    recruits = values["moult_share"] / (waiting / unfished)[..., days].max(axis=-1)
    reference = waiting + (1 - waiting) * values["moult_reference"][..., cell]
    return xp.log(unfished - recruits[..., cell] * waiting)[..., sample], xp.log(reference)[
        ..., sample
    ]


def log_ratio(values: Values, known: Values) -> Array:
    """Exploited animals for each reference animal in a sample."""
    exploited, reference = log_classes(values, known)
    found = exploited - reference + effect("ratio_effect", values, known)
    return (
        found + namespace(found).log(values[RATIO])[..., known["cell"]]
        if RATIO in values
        else found
    )


def log_catchability(values: Values, known: Values) -> Array:
    """Of the exploited class in each cell, on the day midway through all seasons' samples."""
    found = 0 * values[EXPLOITATION]
    xp = namespace(found)
    if CATCHABILITY in values:
        found = found + xp.log(values[CATCHABILITY])[..., known["catchability_of_cell"]]
    if "efficiency_creep" in values:
        found = found + xp.log1p(values["efficiency_creep"])[..., None] * known["years"]
    if "catchability_deviation" in values:
        found = (
            found + values[f"{NAME}.catchability_sd"][..., None] * values["catchability_deviation"]
        )
    return found


def log_exploited_rate(values: Values, known: Values) -> Array:
    """Index-removal: catchability x the exploited animals that are present."""
    of_cell = log_catchability(values, known)
    cell = known["cell"]
    if "log_scale" in known:
        of_cell = of_cell + log_abundance(values, known)
    effects = effect("catchability_effect", values, known) + effect("ratio_effect", values, known)
    return (
        of_cell[..., cell]
        + log_classes(values, known)[0]
        + effects
        + values[TREND][..., cell] * known["time"]
    )


def log_total_rate(values: Values, known: Values) -> Array:
    ratio = log_ratio(values, known)
    xp = namespace(ratio)
    return log_exploited_rate(values, known) + xp.log1p(xp.exp(-ratio))


def effect(name: str, values: Values, known: Values) -> Array:
    slopes = values.get(f"{NAME}.{name}")
    return 0.0 if slopes is None else (slopes[..., None, :] * known["terms"]).sum(axis=-1)
