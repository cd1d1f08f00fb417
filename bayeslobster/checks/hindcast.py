"""Does the model predict next season's observations better than last season's would?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary
from bayeslobster.checks.retrospective import NO_PEELS, peels
from bayeslobster.inference.fit import Fit

NAME = "hindcast"
_RARE = 0.02
_VERY_RARE = 0.001
_MOST_NAMES = 6  # of one table's series, that are each given a score


def plan(fit: Fit, count: int | None) -> RefitCheck:
    refits = peels(fit, count)
    return RefitCheck(NAME, refits, judge) if refits else RefitCheck.impossible(NAME, NO_PEELS)


def judge(_: RefitSummary, peeled: Sequence[tuple[Refit, RefitSummary]]) -> Check:
    """Score the forecasts one season after each peel by their mean absolute scaled error.

    MASE = sum |log observed - log forecast| / sum |log observed - log previous observation|

    A correct model often has a MASE over 1 in a few seasons, so a warning needs errors that are
    also rare under its own predictions.
    """
    forecasts = [result["forecasts"] for _, result in peeled if len(result["forecasts"])]
    if not forecasts:
        summary = "Not made, because no series has an observation in the season after a peel."
        return Check(NAME, "info", summary)
    sums = pd.concat(forecasts).groupby("data", sort=False).sum()
    table = sums[["forecasts"]].assign(
        mase=_mase(sums),
        p=special.ndtr((sums["usual"] - sums["error"]) / np.sqrt(sums["variance"])),
    )
    summary = f"One season ahead, the MASE is {_listed(table['mase'])}."
    summary += _by_name(pd.concat([result["named_forecasts"] for _, result in peeled]))
    poor = table[table["mase"] >= 1]
    rare = table[table["p"] < np.where(table["mase"] >= 1, _RARE, _VERY_RARE) / len(table)]
    records = table.reset_index().to_dict("records")
    bars = pd.DataFrame({"x": table.index, "bar": table["mase"].to_numpy()})
    question = "Are predictions better than the last observation?"
    charts = [Chart(question, "", "MASE: under 1 is better", bars, level=1)]
    if poor.empty:
        summary += " Under 1, the model beats the last observation."
    else:
        summary += (
            f" So for {wording.listed(list(poor.index))} the model does no better than the last "
            "observation."
        )
    if len(rare):
        summary += (
            f" For {wording.listed(list(rare.index))} its errors are larger than it expects, so "
            "doubt its risks."
        )
        return Check(NAME, "warn", summary, records, charts)
    if poor.empty:
        return Check(NAME, "pass", summary, records, charts)
    summary += " Its errors are within what it expects, so that may be chance."
    return Check(NAME, "info", summary, records, charts)


def _mase(sums: pd.DataFrame) -> "pd.Series[float]":
    return sums["error"] / sums["naive_error"].clip(lower=1e-9)


def _listed(scores: "pd.Series[float]") -> str:
    return wording.listed([f"{wording.ratio(mase)} for {name}" for name, mase in scores.items()])


def _by_name(errors: pd.DataFrame) -> str:
    """A sentence for each table that holds several surveys, since one can hide another's errors."""
    sentences = ""
    for data_set, rows in errors.groupby("data", sort=False):
        sums = rows.groupby("series", sort=False)[["error", "naive_error"]].sum()
        if 1 < len(sums) <= _MOST_NAMES:
            sentences += f" Among the series of {data_set}, it is {_listed(_mase(sums))}."
    return sentences
