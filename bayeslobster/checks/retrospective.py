"""Do later seasons' data revise the estimates in one direction?"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary, testable
from bayeslobster.errors import InputError
from bayeslobster.inference.fit import Fit, assessment_of

NAME = "retrospective"
_USUAL_RANGE = (-0.15, 0.2)
_USUAL_PEELS = 5
_LEAST_SEASONS = 5
NO_PEELS = "it needs a model of a stock, with over five seasons and observations in its last ones"


def peels(fit: Fit, count: int | None) -> list[Refit]:
    """Each leaves out the observations of one more season. What the model is conditioned
    on stays.
    """
    if not assessment_of(fit).has_stock:
        return []
    seasons = assessment_of(fit).stock().seasons
    most = max(len(seasons) - _LEAST_SEASONS, 0)
    if count is not None and not 1 <= count <= most:
        raise InputError(
            f"--peels: {_LEAST_SEASONS} of the {len(seasons)} seasons must be left. Give from 1 to "
            f"{most}."
        )
    found = [
        Refit(
            f"Data to {last}",
            {
                name: data.rows.reindex(columns=["season"])["season"].to_numpy() > last
                for name, data in testable(fit).items()
            },
            last_season=last,
        )
        for last in seasons[::-1][1 : 1 + (count or min(_USUAL_PEELS, most))]
    ]
    # A peel that leaves nothing out is the fit itself, and its revision of 0 would water down the
    # others.
    return [trial for trial in found if any(rows.any() for rows in trial.hidden.values())]


def plan(fit: Fit, count: int | None) -> RefitCheck:
    if not (trials := peels(fit, count)):
        return RefitCheck.impossible(NAME, NO_PEELS)
    stock = assessment_of(fit).stock()
    titles = {
        name: wording.uncapital(each.title) for name, each in assessment_of(fit).headline.items()
    }
    return RefitCheck(
        NAME, trials, partial(judge, {stock.amount: stock.words[stock.amount]} | titles)
    )


def judge(
    titles: dict[str, str], full: RefitSummary, peeled: Sequence[tuple[Refit, RefitSummary]]
) -> Check:
    """Mohn's rho is the mean of (peel - full) / full in each peel's last season.

    The first title's is judged.
    """
    own = pd.concat(
        each["series"][each["series"]["season"] <= trial.last_season].assign(
            last=trial.last_season, series=trial.name
        )
        for trial, each in peeled
    )
    ends = own[own["season"] == own["last"]].merge(
        full["series"], on=["quantity", "season"], suffixes=("", "_full")
    )
    ends["revision"] = ends["median"] / ends["median_full"].where(ends["median_full"] > 0) - 1
    ends["inside"] = ends["median_full"].between(ends["low"], ends["high"])
    table = ends.groupby("quantity", sort=False).agg(
        rho=("revision", "mean"), peels=("revision", "count"), inside_90=("inside", "sum")
    )
    name, words = next(iter(titles.items()))
    low, high = _USUAL_RANGE
    rho, count, inside = table.loc[name]
    summary = f"Mohn's rho for {words} is {rho:+.2f} over {count:.0f} peels, "
    if usual := low <= rho <= high:
        summary += f"within the usual range of {low} to {high}."
    else:
        summary += (
            f"outside the usual range of {low} to {high}. Later data have revised each last "
            f"season's estimate {'down' if rho > 0 else 'up'} on average, so today's may be too "
            f"{'high' if rho > 0 else 'low'}. The full fit lies inside the 90% interval of "
            f"{inside:.0f} of them."
        )
    summary += (
        " A peel drops observations, and keeps the later catch or effort that the model is "
        "conditioned on."
    )
    shown = pd.concat(
        [full["series"].assign(series="All data"), own.assign(low=np.nan, high=np.nan)]
    )
    shown = shown.assign(
        x=shown["season"], panel=shown["quantity"].map(titles).map(wording.capital)
    )
    chart = Chart(
        "Do later data revise the estimates in one direction?", "Season", "Estimate", shown
    )
    return Check(
        NAME,
        "pass" if usual else "warn",
        summary,
        table.dropna().reset_index().to_dict("records"),
        [chart],
    )
