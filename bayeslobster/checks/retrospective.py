"""Do later seasons' data revise the estimates in one direction?"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.refitting import Refit, RefitCheck, RefitSummary, testable
from bayeslobster.errors import InputError
from bayeslobster.inference.fit import Fit, assessment_of

NAME = "retrospective"
_USUAL_RANGE = (-0.15, 0.2)
_RARE_SDS = 2.33
# Of the peels' variance. The full fit's own is a noisy stand-in for its mean over all later data.
_LEAST_LEARNT = 0.2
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
    sd = _sd_if_right(full, peeled)
    log_rho = np.log1p(ends.loc[ends["quantity"] == name, "revision"].clip(lower=-0.999)).mean()
    least, most = np.expm1(np.array([-_RARE_SDS, _RARE_SDS]) * sd)
    if_right = f"a model that is right gives {least:+.2f} to {most:+.2f} in 98% of such fits"
    table.loc[name, ["least_if_right", "most_if_right"]] = least, most
    verdict: Literal["pass", "warn", "info"]
    if low <= rho <= high:
        verdict = "pass"
        summary += f"within the usual range of {low} to {high}."
    elif abs(log_rho) < _RARE_SDS * sd:
        verdict = "info"
        summary += (
            f"outside the usual range of {low} to {high}. That may be chance: the peels are so "
            f"uncertain that {if_right}."
        )
    else:
        verdict = "warn"
        summary += (
            f"outside the usual range of {low} to {high}, and {if_right}. Later data have revised "
            "each last "
            f"season's estimate {'down' if rho > 0 else 'up'} on average, so today's may be too "
            f"{'high' if rho > 0 else 'low'}. The full fit lies inside the 90% interval of "
            f"{inside:.0f} of them."
        )
    summary += (
        " A peel drops observations, and keeps the later catch or effort that the model is "
        "conditioned on."
    )
    records = [
        row.dropna().to_dict() for _, row in table.dropna(subset="rho").reset_index().iterrows()
    ]
    chart = _chart(titles, full["series"], peel_series)
    return Check(NAME, verdict, summary, records, [chart])


def _sd_if_right(full: RefitSummary, peeled: Sequence[tuple[Refit, RefitSummary]]) -> float:
    """Of the mean log revision, over the later data that the peels themselves predict.

    If the model is right, more data move an estimate by just as much as they narrow it. So for the
    log estimates of seasons s and t, with s the later,

        covariance of their revisions = their covariance in the peel to s - that in the full fit
    """

    def covariance(summary: RefitSummary, first: int, second: int) -> float:
        table = summary["covariance"]
        return float(table.loc[table["season"] == first, str(second)].item())

    by_end = {int(refit.last_season or 0): summary for refit, summary in peeled}
    pairs = list(product(by_end, repeat=2))
    in_peels = np.mean([covariance(by_end[max(pair)], *pair) for pair in pairs])
    in_full = np.mean([covariance(full, *pair) for pair in pairs])
    return float(np.sqrt(max(in_peels - in_full, _LEAST_LEARNT * in_peels)))


def _chart(titles: dict[str, str], full: pd.DataFrame, peeled: pd.DataFrame) -> Chart:
    table = pd.concat([full.assign(series="All data"), peeled.assign(low=np.nan, high=np.nan)])
    panels = table["quantity"].map(titles).map(wording.capital)
    question = "Do later data revise the estimates in one direction?"
    table = table.assign(x=table["season"], panel=panels)
    return Chart(question, "Season", "Estimate", table, marks_ends=True)
