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
    """Refits that each leave out the observations of one more season.

    The catch or effort that the model is conditioned on stays.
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
    peel_count = count or min(_USUAL_PEELS, most)
    refits = []
    for last in seasons[::-1][1 : 1 + peel_count]:
        later_rows = {
            name: data.rows.reindex(columns=["season"])["season"].to_numpy() > last
            for name, data in testable(fit).items()
        }
        # A peel that leaves nothing out is the fit itself. Its revision of 0 would dilute the rest.
        if any(rows.any() for rows in later_rows.values()):
            refits.append(Refit(f"Data to {last}", later_rows, last_season=last))
    return refits


def plan(fit: Fit, count: int | None) -> RefitCheck:
    refits = peels(fit, count)
    if not refits:
        return RefitCheck.impossible(NAME, NO_PEELS)
    stock = assessment_of(fit).stock()
    titles = {stock.amount: stock.words[stock.amount]}
    for name, quantity in assessment_of(fit).headline.items():
        titles[name] = wording.uncapital(quantity.title)
    return RefitCheck(NAME, refits, partial(judge, titles))


def judge(
    titles: dict[str, str], full: RefitSummary, peeled: Sequence[tuple[Refit, RefitSummary]]
) -> Check:
    """Judge Mohn's rho for the first quantity in `titles`.

    rho = the mean over peels of (peel - full) / full, in each peel's last season
    """
    parts = []
    for refit, result in peeled:
        series = result["series"]
        fitted = series[series["season"] <= refit.last_season]
        parts.append(fitted.assign(last=refit.last_season, series=refit.name))
    peel_series = pd.concat(parts)
    ends = peel_series[peel_series["season"] == peel_series["last"]]
    ends = ends.merge(full["series"], on=["quantity", "season"], suffixes=("", "_full"))
    ends["revision"] = ends["median"] / ends["median_full"].where(ends["median_full"] > 0) - 1
    ends["inside"] = ends["median_full"].between(ends["low"], ends["high"])
    table = ends.groupby("quantity", sort=False).agg(
        rho=("revision", "mean"), peels=("revision", "count"), inside_90=("inside", "sum")
    )
    name, words = next(iter(titles.items()))
    low, high = _USUAL_RANGE
    rho, count, inside = table.loc[name]
    summary = f"Mohn's rho for {words} is {rho:+.2f} over {count:.0f} peels, "
    in_range = low <= rho <= high
    if in_range:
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
    records = table.dropna().reset_index().to_dict("records")
    chart = _chart(titles, full["series"], peel_series)
    return Check(NAME, "pass" if in_range else "warn", summary, records, [chart])


def _chart(titles: dict[str, str], full: pd.DataFrame, peeled: pd.DataFrame) -> Chart:
    table = pd.concat([full.assign(series="All data"), peeled.assign(low=np.nan, high=np.nan)])
    panels = table["quantity"].map(titles).map(wording.capital)
    question = "Do later data revise the estimates in one direction?"
    return Chart(question, "Season", "Estimate", table.assign(x=table["season"], panel=panels))
