"""The two things that wrecked this estimator in de Lestang et al. (2012): moulting, and changing
catchability.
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
    known = assessment.known
    split = assessment.samples.split
    options = assessment.options
    fishing = np.log1p(
        -values[EXPLOITATION][..., known["cell"]] * known["progress_of_day"][known["sample"]]
    )
    modelled = (log_ratio(values, known) - fishing)[..., known["with_ratio"]]
    terms = ", ".join(
        f"`{key}`" for key in ("moult", "lunar", "covariates") if not getattr(options, key)
    )
    advice = (
        "So animals moulted or moved, or the classes' catchabilities changed unequally. Fit a "
        "period without that"
        + (f", or model it with one of these options: {terms}." if terms else ".")
    )
    advice += " A pause in fishing looks the same, unless the table gives `removals`." * (
        assessment.removals is None
    )
    subject = "ratio of exploited to reference animals"
    if options.moult or assessment.samples.terms:
        subject += ", net of the modelled terms,"
    return direction(assessment, "ratio_assumption", subject, split, advice, modelled)


def equal_catchability(assessment: "ChangeInRatio", values: Values) -> Check:
    """Change-in-ratio and index-removal agree exactly when the unfished class's catch rate is
    steady.

    Nothing is removed from that class, so its catchability is confounded with its abundance, and
    only a change shows.
    """
    known = assessment.known
    rows = assessment.samples.rows
    cells = assessment.cells
    steady = {**values, TREND: 0 * values[TREND]}
    modelled = log_exploited_rate(steady, known) - log_ratio(steady, known)
    count = rows["reference"].to_numpy() + 0.5
    logs = np.log(count / rows["effort"].to_numpy()) - np.median(modelled, axis=(0, 1))
    table = []
    changes = []
    for cell, (place, free) in enumerate(
        zip(cells.places, assessment.settings[TREND].free, strict=True)
    ):
        own = known["cell"] == cell
        series = Series(logs[own], 1 / count[own], prior_variance(assessment, TOTALS))
        change, score = series.change(known["time"][own], modelled[..., own])
        verdict = "pass" if abs(score) < _CLEAR else "warn" if free else "fail"
        table.append({**place, "verdict": verdict, "change": np.expm1(change), "score": score})
        if verdict != "pass":
            changes.append(f"{percent_change(change)}{cells.within(cell)}")
    summary = (
        "The reference class's catch rate has no clear trend, so change-in-ratio and index-removal "
        "agree."
    )
    if changes:
        summary = (
            "Change-in-ratio and index-removal disagree: the catch rate of the unfished class "
        )
        summary += "; it ".join(changes) + (
            f". The spec rules that out, so remove the prior {TREND}."
            if worst(table) == "fail"
            else ". The estimate holds only if the exploited class's catchability changed equally."
        )
    return Check("equal_catchability", worst(table), summary, table)
