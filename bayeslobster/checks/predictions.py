"""Could the fitted model have produced each series?"""

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.lognormal import Lognormal

_RARE = 0.1  # of any statistic of any series being as extreme
_VERY_RARE = 0.005
_LEAST_ROWS = 5
_COUNTABLE = 5
_LEAST_LEFT = 0.2
_FAULTS = {
    "p_size": "are far from their predictions",
    "p_trend": "drift away from their predictions",
    "p_runs": "stay above or below their predictions for long stretches",
    "p_zeros": "have more zeros than predicted",
}


def predictions(fit: Fit) -> Check:
    """Hold statistics of each series' log residuals against those of series drawn from the model.

    Each data set chooses its series, such as mean size by season or returns by time at liberty.
    """
    table = [
        row
        for view, drawn in fit_details(fit).predictions
        for row in _series(view, drawn, _noise(fit, view))
    ]
    chances = pd.DataFrame(table)[list(_FAULTS)].astype(float)
    chances *= chances.notna().sum(axis=None)  # Bonferroni's correction
    for row, (_, own) in zip(table, chances.iterrows(), strict=True):
        row["fault"] = _FAULTS[own.idxmin()] if own.min() < _RARE else ""
    faults = pd.DataFrame(table).query("fault != ''")
    if faults.empty:
        return Check(
            "predictions",
            "pass",
            "No series strays from its predictions more than chance allows.",
            table,
        )
    names = (
        (faults["data"] + " (" + faults["series"] + ")")
        .groupby(faults["fault"])
        .unique()
        .map("; ".join)
    )
    summary = "The model does not fully describe some series, so its intervals may be too narrow."
    summary += "".join(f" These {fault}: {listed}." for fault, listed in names.items())
    return Check(
        "predictions", "fail" if chances.min(axis=None) < _VERY_RARE else "warn", summary, table
    )


def upper_tail(statistic: Floats) -> float:
    """The chance that a draw's reaches the data's, which is first.

    Where too few do, a normal tail gives it.
    """
    seen = statistic[0]
    drawn = statistic[1:]
    if (reached := np.count_nonzero(drawn >= seen)) >= min(_COUNTABLE, len(drawn)):
        return reached / len(drawn)
    normal = special.ndtr((drawn.mean() - seen) / max(drawn.std(), 1e-12))
    return float(np.clip(normal, reached / len(drawn), (reached + 1) / len(drawn)))


def _noise(fit: Fit, view: ObservationModel) -> Floats | None:
    """The variance of each row's log about its expectation, where the likelihood states it."""
    if (
        not isinstance(view, Lognormal)
        or view is not assessment_of(fit).observed.get(view.name)
        or view.limit.any()
    ):
        return None
    return np.atleast_2d(view.sd(flatten(fit.posterior)) ** 2).mean(axis=0)


def _drift(slope: Floats, noise: float | None) -> float:
    """The chance of a residual slope as steep as the data's, which is first.

    `noise` is its variance given the states.

    A drawn series scatters by the noise plus the posterior's variance, but the fitted one by the
    noise less that, as the fit has followed it. Held against the draws, it would hide most of a
    disagreement between two indices.
    """
    if noise is None:
        return min(2 * upper_tail(slope), 2 * upper_tail(-slope), 1)
    left = np.clip(2 * noise - slope[1:].var(), _LEAST_LEFT * noise, noise)
    return float(2 * special.ndtr(-abs(slope[0]) / np.sqrt(left)))


def _series(
    observed: ObservationModel, drawn: Floats, noise: Floats | None
) -> list[dict[str, object]]:
    values = np.vstack([observed.values, drawn])
    logs = observed.logs(values)
    spread = np.maximum(logs[1:].std(axis=0), 1e-9)
    scores = (logs - logs[1:].mean(axis=0)) / spread
    rows: list[dict[str, object]] = []
    for n, label in enumerate(observed.labels):
        own = scores[:, observed.series == n]
        zeros = np.sum(values[:, observed.series == n] == 0, axis=1)
        squares = np.maximum(np.sum(own**2, axis=1), 1e-300)
        found: dict[str, float | None] = dict.fromkeys(_FAULTS) | {
            "p_size": upper_tail(np.cbrt(squares))
        }
        if not observed.exact and own.shape[1] >= _LEAST_ROWS:
            along = observed.rows[observed.along].to_numpy(float)[observed.series == n]
            lever = along - along.mean()
            variance = (
                None if noise is None else (noise / spread**2)[observed.series == n] @ lever**2
            )
            found["p_trend"] = _drift(own @ lever, variance or None)
            found["p_runs"] = upper_tail(np.sum(own[:, 1:] * own[:, :-1], axis=1) / squares)
            found["p_zeros"] = (
                upper_tail(np.sqrt(zeros + 0.5)) if zeros[0] and zeros[1:].any() else None
            )
        rows.append({"data": observed.name, "series": label, **found})
    return rows
