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
    if sum(not data.exact for data in assessment_of(fit).observed.values()) < 2 or not (
        sets := testable(fit)
    ):
        return RefitCheck.impossible(NAME, "no data set could be left out and leave another")
    return RefitCheck(
        NAME,
        [
            Refit(f"Without {name}", {name: np.ones(len(data.rows), bool)})
            for name, data in sets.items()
        ],
        judge,
    )


def judge(full: RefitSummary, others: Sequence[tuple[Refit, RefitSummary]]) -> Check:
    """If a data set agrees with the rest, the shift that it makes has the variance that it removes.

    That holds for a normal posterior, so quantities are logged, and the variance has a floor.
    """
    own = pd.concat(
        each["latest"].assign(left_out=next(iter(trial.hidden))) for trial, each in others
    )
    table = own.merge(full["latest"], on="quantity", suffixes=("", "_full"))
    if table.empty:
        return Check(NAME, "info", "No result, because no headline quantity is uncertain.")
    ends = table[["median", "q05", "q95", "median_full", "q05_full", "q95_full"]]
    scaled = ends.mask((ends > 0).all(axis=1), np.log(ends.where(ends > 0)), axis=0)
    rest, both = (
        ((scaled[f"q95{end}"] - scaled[f"q05{end}"]) / 3.29) ** 2 for end in ("", "_full")
    )
    spread = np.sqrt(np.maximum(rest - both, _LEAST_SHARE * np.maximum(rest, both)))
    table["score"] = (scaled["median"] - scaled["median_full"]) / spread
    records = table[
        ["left_out", "quantity", "median", "q05", "q95", "median_full", "score"]
    ].to_dict("records")
    shown = pd.concat([full["latest"].assign(x="none"), own.assign(x=own["left_out"])])
    shown = shown.assign(
        low=shown["q05"], high=shown["q95"], panel=shown["quantity"].map(wording.capital)
    )
    charts = [
        Chart("What are the results without each data set?", "Data set left out", "Estimate", shown)
    ]
    worst = table.loc[table["score"].abs().idxmax()]
    summary = (
        f"For the precision that it adds, {worst['left_out']} is furthest from the rest. "
        f"{_shift(worst)}"
    )
    alike = table[table["quantity"] == worst["quantity"]]
    largest = alike.loc[(alike["median"] - alike["median_full"]).abs().idxmax()]
    beside = f" Another shift is larger, though less surprising. {_shift(largest)}" * (
        largest.name != worst.name
    )
    if 2 * special.ndtr(-abs(worst["score"])) >= _RARE / len(table):
        return Check(
            NAME, "pass", f"{summary} That is within what chance allows.{beside}", records, charts
        )
    summary += (
        " That is more than chance allows, so it disagrees with the rest, and the estimate is a "
        "compromise."
    )
    return Check(NAME, "warn", summary + beside, records, charts)


def _shift(row: pd.Series) -> str:
    return (
        f"Leaving out {row['left_out']} takes {row['quantity']} from "
        f"{amount(*row[['median_full', 'unit']])} to "
        f"{wording.with_interval(*row[['median', 'q05', 'q95']])}."
    )
