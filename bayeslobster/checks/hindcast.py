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


def plan(fit: Fit, count: int | None) -> RefitCheck:
    trials = peels(fit, count)
    return RefitCheck(NAME, trials, judge) if trials else RefitCheck.impossible(NAME, NO_PEELS)


def judge(_: RefitSummary, peeled: Sequence[tuple[Refit, RefitSummary]]) -> Check:
    """A sound model often loses to the naive forecast over a few seasons, so a warning needs rare
    errors.
    """
    if not (parts := [each["forecasts"] for _, each in peeled if len(each["forecasts"])]):
        return Check(
            NAME,
            "info",
            "Not made, because no series has an observation in the season after a peel.",
        )
    sums = pd.concat(parts).groupby("data", sort=False).sum()
    table = sums[["forecasts"]].assign(
        mase=sums["error"] / np.maximum(sums["naive_error"], 1e-9),
        p=special.ndtr((sums["usual"] - sums["error"]) / np.sqrt(sums["variance"])),
    )
    scores = wording.listed(
        [f"{wording.ratio(mase)} for {name}" for name, mase in table["mase"].items()]
    )
    summary = f"One season ahead, the MASE is {scores}."
    poor = table[table["mase"] >= 1]
    rare = table[table["p"] < np.where(table["mase"] >= 1, _RARE, _VERY_RARE) / len(table)]
    records = table.reset_index().to_dict("records")
    bars = pd.DataFrame({"x": table.index, "bar": table["mase"].to_numpy()})
    charts = [
        Chart(
            "Are predictions better than the last observation?",
            "",
            "MASE: under 1 is better",
            bars,
            level=1,
        )
    ]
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
    summary += " Its errors are within what it expects, so that may be chance." * (not poor.empty)
    return Check(NAME, "pass" if poor.empty else "info", summary, records, charts)
