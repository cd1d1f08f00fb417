"""Did an index's catchability jump, where the model holds it steady?"""

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.results import Check
from bayeslobster.checks.predictions import drift, stated_variance
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.observations.base import ObservationModel

NAME = "catchability"
_WINDOW = 4  # seasons on each side of a jump
_LEAST_SIDE = 2
_RARE = 0.02  # of any jump in any index being as large
_VERY_RARE = 0.002
_MEDIAN_SQUARE = 0.455  # of a standard normal


def shifts(fit: Fit) -> list[Check]:
    """Try a jump in each season, in each table of indices, and in each of its named series.

    The stock changes slowly, so a fit cannot follow a jump. It leaves residuals of one sign just
    before it, and of the other just after.
    """
    rows = []
    for view, drawn in fit_details(fit).predictions:
        variance = stated_variance(fit, view)
        if variance is None or f"{view.name}.catchability" not in assessment_of(fit).priors:
            continue
        logs = view.logs(np.vstack([view.values, drawn]))
        residuals = logs - logs[1:].mean(axis=0)
        for series, members in _groups(view).items():
            jumps = _jumps(view.rows[members], residuals[:, members], variance[members])
            rows += [{"data": view.name, "series": series, **jump} for jump in jumps]
    if not rows:
        return []
    tried = pd.DataFrame(rows)
    tried["p"] = np.minimum(tried["p"] * len(tried), 1)  # Bonferroni's correction
    likeliest = tried.sort_values("p", kind="stable").drop_duplicates("data")
    table = likeliest.to_dict("records")
    sentences = [_sentence(jump) for jump in table if jump["p"] < _RARE]
    if not sentences:
        return [Check(NAME, "pass", "No index jumps away from its predictions.", table)]
    failed = likeliest["p"].min() < _VERY_RARE
    return [Check(NAME, "fail" if failed else "warn", " ".join(sentences), table)]


def _groups(view: ObservationModel) -> dict[str, Array]:
    """[row] the members of the whole table, under a blank, and of each of several named series."""
    names = view.rows.get("series", pd.Series("", view.rows.index))
    groups = {"": np.ones(len(names), bool)}
    if names.nunique() > 1:
        groups |= {name: (names == name).to_numpy() for name in filter(None, names.unique())}
    return groups


def _jumps(rows: pd.DataFrame, residuals: Floats, variance: Floats) -> list[dict[str, object]]:
    """`residuals` are of logs, over [the data and then each draw, row].

    The statistic is the precision-weighted mean residual after a jump, less that before it, within
    each series. If the seasons' mean residuals scatter more than the model says, as when series
    share an error, its variance is raised to match.
    """
    season = rows["season"].to_numpy()
    series = pd.factorize(rows["label"])[0]
    precision = 1 / variance
    inflation = max(_excess_scatter(season, residuals[0], precision), 1)
    jumps: list[dict[str, object]] = []
    for first in np.unique(season)[_LEAST_SIDE : 1 - _LEAST_SIDE]:
        weight = precision * ((season >= first - _WINDOW) & (season < first + _WINDOW))
        after = season >= first
        share_after = np.bincount(series, weight * after) / (np.bincount(series, weight) + 1e-300)
        contrast = weight * (after - share_after[series])
        information = contrast**2 @ variance
        if information < 1e-9:  # no series has rows on both sides
            continue
        statistic = residuals @ contrast
        statistic[0] /= np.sqrt(inflation)
        jumps.append(
            {
                "season": int(first),
                "ratio": float(np.exp(residuals[0] @ contrast / information)),
                "before": wording.seasons(season[(weight > 0) & ~after]),
                "after": wording.seasons(season[(weight > 0) & after]),
                "p": drift(statistic, information),
            }
        )
    return jumps


def _excess_scatter(season: Floats, residual: Floats, precision: Floats) -> float:
    """The variance of the seasons' mean residuals, over the model's.

    It comes from the median change between seasons, which one jump hardly moves.
    """
    _, of_row = np.unique(season, return_inverse=True)
    total = np.bincount(of_row, precision)
    if len(total) < 2:
        return 1.0
    change = np.diff(np.bincount(of_row, precision * residual) / total)
    return float(np.median(change**2 / (1 / total[1:] + 1 / total[:-1])) / _MEDIAN_SQUARE)


def _sentence(jump: dict[str, object]) -> str:
    series = f" ({jump['series']})" if jump["series"] else ""
    return (
        f"Against its predictions, {jump['data']}{series} is {jump['ratio']:.2f} times as high in "
        f"{jump['after']} as in {jump['before']}. If its catchability changed then, the stock's "
        f"trend is misread. Try `varies: {{{jump['data']}.catchability: {{blocks: "
        f"[{jump['season']}]}}}}`."
    )
