"""Have the last few seasons left the relationship that the earlier ones followed?"""

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Check

_RECENT = 3
_LEAST_EARLY = 6
_RARE = 0.02


def _variance_of_mean(count: int, correlation: float) -> float:
    """Of that many successive terms of an AR(1) process with variance 1."""
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return float((correlation**lags).mean())


def shift(residuals: Floats) -> tuple[float, float]:
    """The mean of the last few less that of the first three fifths, and its two-sided p.

    The residuals are taken to be AR(1). The earlier seasons alone give the sd, since a change that
    has lasted for years would inflate it.
    """
    early_count = max(round(0.6 * len(residuals)), _LEAST_EARLY)
    early = residuals[: min(early_count, len(residuals) - _RECENT)]
    anomaly = early - early.mean()
    count = len(early)
    gap = residuals[-_RECENT:].mean() - early.mean()
    raw = anomaly[1:] @ anomaly[:-1] / (anomaly @ anomaly + 1e-300)
    correlation = float(np.clip(raw + (1 + 3 * raw) / count, 0, 0.8))  # less its bias
    of_early = _variance_of_mean(count, correlation)
    of_recent = _variance_of_mean(_RECENT, correlation)
    variance = max(np.mean(anomaly**2) / (1 - of_early), 1e-12) * (of_early + of_recent)
    freedom = max(count * (1 - correlation**2) / (1 + correlation**2) - 1, 2)
    return float(gap), float(2 * special.stdtr(freedom, -abs(gap) / np.sqrt(variance)))


def check(residuals: pd.DataFrame, target_words: str) -> Check:
    """Whether any zone's recent seasons have shifted.

    `residuals` has the zone, season and log `residual` of each fitted row, before its ARMA error is
    predicted.
    """
    by_season = residuals.groupby(["zone", "season"])["residual"].mean()
    table = []
    for zone, of_zone in by_season.groupby("zone"):
        gap, chance = shift(of_zone.to_numpy())
        table.append({"zone": zone, "change": float(np.expm1(gap)), "p": chance})
    departed = [row for row in table if row["p"] < _RARE / len(table)]
    if not departed:
        summary = f"The last {_RECENT} seasons follow the relationship of the earlier ones."
        return Check("departure", "pass", summary, table)
    changes = [
        f"{abs(row['change']):.0%} {'above' if row['change'] > 0 else 'below'} it in zone "
        f"{row['zone']}"
        for row in departed
    ]
    advice = "Add"
    if target_words == "catch":
        advice = "Under a quota, use `target: cpue`. Otherwise add"
    summary = (
        f"The recent {target_words} has left the relationship of the earlier seasons: the last "
        f"{_RECENT} are {', and '.join(changes)}. So the forecasts may be wrong by more than their "
        f"intervals. {advice} an intervention, or fit later `seasons`."
    )
    return Check("departure", "warn", summary, table)
