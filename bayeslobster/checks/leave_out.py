"""What would the results be without each data set?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.quantities import amount
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary, testable
from bayeslobster.inference.fit import Fit, assessment_of

NAME = "leave_out"
_RARE = 0.02
_LEAST_SHARE = 0.3


def plan(fit: Fit) -> RefitCheck:
    observed = assessment_of(fit).observed.values()
    data_sets = testable(fit)
    if not data_sets or sum(not data.is_conditioning for data in observed) < 2:
        return RefitCheck.impossible(NAME, "no data set could be left out and leave another")
    refits = [
        Refit(f"Without {name}", {name: np.ones(len(data.rows), bool)})
        for name, data in data_sets.items()
    ]
    return RefitCheck(NAME, refits, judge)


def judge(full: RefitSummary, others: Sequence[tuple[Refit, RefitSummary]]) -> Check:
    """Warn if leaving out a data set shifts a headline quantity more than chance allows."""
    without = pd.concat(
        result["latest"].assign(left_out=next(iter(refit.held_out))) for refit, result in others
    )
    table = without.merge(full["latest"], on="quantity", suffixes=("", "_full"))
    if table.empty:
        return Check(NAME, "info", "No result, because no headline quantity is uncertain.")
    table["score"] = _shift_scores(table)
    columns = ["left_out", "quantity", "median", "q05", "q95", "median_full", "score"]
    records = table[columns].to_dict("records")
    charts = [_chart(full["latest"], without)]

    worst = table.loc[table["score"].abs().idxmax()]
    summary = (
        f"For the precision that it adds, {worst['left_out']} is furthest from the rest. "
        f"{_shift(worst)}"
    )
    agrees = 2 * special.ndtr(-abs(worst["score"])) >= _RARE / len(table)
    if agrees:
        summary += " That is within what chance allows."
    else:
        summary += (
            " That is more than chance allows, so it disagrees with the rest, and the estimate is "
            "a compromise."
        )
    same_quantity = table[table["quantity"] == worst["quantity"]]
    shifts = same_quantity["median"] - same_quantity["median_full"]
    largest = same_quantity.loc[shifts.abs().idxmax()]
    if largest.name != worst.name:
        summary += f" Another shift is larger, though less surprising. {_shift(largest)}"
    return Check(NAME, "pass" if agrees else "warn", summary, records, charts)


def _shift_scores(table: pd.DataFrame) -> pd.Series:
    """If a data set agrees with the rest, the shift that it makes has the variance that it removes.

    score = (median without - median with) / sqrt(variance without - variance with)

    That holds for a normal posterior, so quantities are logged, and the variance has a floor.
    A normal 90% interval is 3.29 sd wide.
    """
    quantiles = table[["median", "q05", "q95", "median_full", "q05_full", "q95_full"]]
    positive = quantiles > 0
    scaled = quantiles.mask(positive.all(axis=1), np.log(quantiles.where(positive)), axis=0)
    variance_without = ((scaled["q95"] - scaled["q05"]) / 3.29) ** 2
    variance_with = ((scaled["q95_full"] - scaled["q05_full"]) / 3.29) ** 2
    floor = _LEAST_SHARE * np.maximum(variance_without, variance_with)
    sd = np.sqrt(np.maximum(variance_without - variance_with, floor))
    return (scaled["median"] - scaled["median_full"]) / sd


def _chart(full: pd.DataFrame, without: pd.DataFrame) -> Chart:
    table = pd.concat([full.assign(x="none"), without.assign(x=without["left_out"])])
    panels = table["quantity"].map(wording.capital)
    table = table.assign(low=table["q05"], high=table["q95"], panel=panels)
    question = "What are the results without each data set?"
    return Chart(question, "Data set left out", "Estimate", table)


def _shift(row: pd.Series) -> str:
    before = amount(row["median_full"], row["unit"])
    after = wording.with_interval(row["median"], row["q05"], row["q95"])
    return f"Leaving out {row['left_out']} takes {row['quantity']} from {before} to {after}."
