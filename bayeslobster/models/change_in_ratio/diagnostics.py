"""Checks for moulting and for changing catchability.

These two wrecked this estimator in de Lestang et al. (2012).
"""

from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Values
from bayeslobster._util.results import Check
from bayeslobster.models._shared.depletion_diagnostics import (
    Series,
    direction,
    percent_change,
    prior_variance,
    worst,
)
from bayeslobster.observations.depletion.abundance import EXPLOITATION
from bayeslobster.observations.depletion.change_in_ratio.equations import (
    TREND,
    log_exploited_rate,
    log_ratio,
)
from bayeslobster.observations.depletion.change_in_ratio.samples import TOTALS

if TYPE_CHECKING:
    from bayeslobster.models.change_in_ratio.model import ChangeInRatio

_CLEAR = 2.58  # standard errors, for 1% on both sides


def ratio_falls(assessment: "ChangeInRatio", values: Values) -> Check:
    """The ratio must fall, once the model's moult and catchability terms are taken out of it."""
    design = assessment.design
    split = assessment.samples.split
    options = assessment.options
    exploitation = values[EXPLOITATION][..., design["cell"]]
    log_unfished = np.log1p(-exploitation * design["progress_of_day"][design["sample"]])
    modelled = (log_ratio(values, design) - log_unfished)[..., design["with_ratio"]]
    advice = (
        "So animals moulted or moved, or the classes' catchabilities changed unequally. Fit a "
        "period without that"
    )
    unused = [f"`{key}`" for key in ("moult", "lunar", "covariates") if not getattr(options, key)]
    if unused:
        advice += f", or model it with one of these options: {', '.join(unused)}"
    advice += "."
    if assessment.removals is None:
        advice += " A pause in fishing looks the same, unless the table gives `removals`."
    subject = "ratio of exploited to reference animals"
    if options.moult or assessment.samples.terms:
        subject += ", net of the modelled terms,"
    return direction(assessment, "ratio_assumption", subject, split, advice, modelled)


def equal_catchability(assessment: "ChangeInRatio", values: Values) -> Check:
    """Change-in-ratio and index-removal agree if the unfished class's catch rate is steady.

    Nothing is removed from that class, so its catchability is confounded with its abundance, and
    only a change shows.
    """
    design = assessment.design
    rows = assessment.samples.rows
    cells = assessment.cells
    steady = {**values, TREND: 0 * values[TREND]}
    modelled = log_exploited_rate(steady, design) - log_ratio(steady, design)
    count = rows["reference"].to_numpy() + 0.5
    logs = np.log(count / rows["effort"].to_numpy()) - np.median(modelled, axis=(0, 1))
    table = []
    changes = []
    trend_is_free = assessment.priors[TREND].free
    for cell, place in enumerate(cells.places):
        in_cell = design["cell"] == cell
        series = Series(logs[in_cell], 1 / count[in_cell], prior_variance(assessment, TOTALS))
        change, score = series.change(design["time"][in_cell], modelled[..., in_cell])
        if abs(score) < _CLEAR:
            verdict = "pass"
        else:
            verdict = "warn" if trend_is_free[cell] else "fail"
            changes.append(f"{percent_change(change)}{cells.within(cell)}")
        table.append({**place, "verdict": verdict, "change": np.expm1(change), "score": score})
    summary = (
        "The reference class's catch rate has no clear trend, so change-in-ratio and index-removal "
        "agree."
    )
    if changes:
        if worst(table) == "fail":
            advice = f"The spec rules that out, so remove the prior {TREND}."
        else:
            advice = (
                "The estimate holds only if the exploited class's catchability changed equally."
            )
        summary = (
            "Change-in-ratio and index-removal disagree: the catch rate of the unfished class "
            f"{'; it '.join(changes)}. {advice}"
        )
    return Check("equal_catchability", worst(table), summary, table)
