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
    table = []
    for view, drawn in fit_details(fit).predictions:
        table += _series(view, drawn, stated_variance(fit, view))
    p_values = pd.DataFrame(table)[list(_FAULTS)].astype(float)
    p_values *= p_values.notna().sum(axis=None)  # Bonferroni's correction
    for row, (_, series_p) in zip(table, p_values.iterrows(), strict=True):
        row["fault"] = _FAULTS[series_p.idxmin()] if series_p.min() < _RARE else ""
    faults = pd.DataFrame(table).query("fault != ''")
    if faults.empty:
        summary = "No series strays from its predictions more than chance allows."
        return Check("predictions", "pass", summary, table)

    series_names = faults["data"] + " (" + faults["series"] + ")"
    summary = "The model does not fully describe some series, so its intervals may be too narrow."
    for fault, names in series_names.groupby(faults["fault"]).unique().items():
        summary += f" These {fault}: {'; '.join(names)}."
    failed = p_values.min(axis=None) < _VERY_RARE
    return Check("predictions", "fail" if failed else "warn", summary, table)


def upper_tail(statistic: Floats) -> float:
    """p = P(a drawn statistic >= the observed one), which is the first element.

    Where too few draws reach it to be counted, a normal tail gives p.
    """
    observed = statistic[0]
    drawn = statistic[1:]
    reached = np.count_nonzero(drawn >= observed)
    if reached >= min(_COUNTABLE, len(drawn)):
        return reached / len(drawn)
    normal_tail = special.ndtr((drawn.mean() - observed) / max(drawn.std(), 1e-12))
    return float(np.clip(normal_tail, reached / len(drawn), (reached + 1) / len(drawn)))


def stated_variance(fit: Fit, view: ObservationModel) -> Floats | None:
    """The variance of each row's log about its expectation, where the likelihood states it."""
    if (
        not isinstance(view, Lognormal)
        or view is not assessment_of(fit).observed.get(view.name)
        or view.limit.any()
    ):
        return None
    return np.atleast_2d(view.sd(flatten(fit.posterior)) ** 2).mean(axis=0)


def drift(slope: Floats, noise: float | None) -> float:
    """The chance of a residual slope as steep as the data's, which is first.

    `noise` is its variance given the states.

    A drawn series scatters by the noise plus the posterior's variance, but the fitted one by the
    noise less that, as the fit has followed it. Held against the draws, it would hide most of a
    disagreement between two indices.
    """
    if noise is None:
        return min(2 * upper_tail(slope), 2 * upper_tail(-slope), 1)
    fitted_variance = np.clip(2 * noise - slope[1:].var(), _LEAST_LEFT * noise, noise)
    return float(2 * special.ndtr(-abs(slope[0]) / np.sqrt(fitted_variance)))


def _series(
    observed: ObservationModel, drawn: Floats, noise: Floats | None
) -> list[dict[str, object]]:
    """The p-values of four statistics of each series' standardised log residuals z.

    size = sum z(t)^2
    trend = sum z(t) (t - mean t)
    runs = sum z(t) z(t - 1) / size
    zeros = the number of zero values

    Arrays are over [the data and then each draw, row].
    """
    values = np.vstack([observed.values, drawn])
    logs = observed.logs(values)
    sd = np.maximum(logs[1:].std(axis=0), 1e-9)
    residuals = (logs - logs[1:].mean(axis=0)) / sd
    rows: list[dict[str, object]] = []
    for series, label in enumerate(observed.labels):
        in_series = observed.series == series
        z = residuals[:, in_series]
        squares = np.maximum(np.sum(z**2, axis=1), 1e-300)
        p_values: dict[str, float | None] = dict.fromkeys(_FAULTS)
        p_values["p_size"] = upper_tail(np.cbrt(squares))
        if not observed.is_conditioning and z.shape[1] >= _LEAST_ROWS:
            along = observed.rows[observed.along].to_numpy(float)[in_series]
            centred = along - along.mean()
            variance = None if noise is None else (noise / sd**2)[in_series] @ centred**2
            p_values["p_trend"] = drift(z @ centred, variance or None)
            p_values["p_runs"] = upper_tail(np.sum(z[:, 1:] * z[:, :-1], axis=1) / squares)
            zeros = np.sum(values[:, in_series] == 0, axis=1)
            if zeros[0] and zeros[1:].any():
                p_values["p_zeros"] = upper_tail(np.sqrt(zeros + 0.5))
        rows.append({"data": observed.name, "series": label, **p_values})
    return rows
