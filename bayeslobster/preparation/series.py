"""Daily catch rates, and what de Lestang et al. (2012, section 7.2) draw from them.

Each works within seasons.
"""

import numpy as np
import pandas as pd

from bayeslobster.fishery.calendar import DAYS
from bayeslobster.preparation.result import Ledger

ESTIMATORS = {"change_in_ratio": "change-in-ratio", "index_removal": "index-removal"}
_GREATEST_LAG = 120
_LEAST_PAIRS = 10


def daily(records: pd.DataFrame, window: int, gaps: int, ledger: Ledger) -> pd.DataFrame:
    """A row for every day from a season's first record to its last.

    A rate is the day's catch over its effort.
    """
    sums = records.groupby(["season", "day"])[["effort", "catch_kg", "legal", "undersize"]].sum()
    spans = records.groupby("season")["day"].agg(["min", "max"])
    days = [
        (season, day)
        for season, first, last in spans.itertuples()
        for day in range(first, last + 1)
    ]
    table = sums.reindex(pd.MultiIndex.from_tuples(days, names=sums.index.names)).reset_index()
    ledger.record("daily catch rates", "days", "had no record left", table["effort"].isna())
    for name in ("legal", "undersize"):
        table[f"{name}_rate"] = table[name] / table["effort"]
        table[f"{name}_rate_smoothed"] = _smooth(table, table[f"{name}_rate"], window, gaps)
    too_many = f"over {gaps} days" if gaps else "a day"
    reason = f"lacked {too_many} of the {window} round them"
    ledger.record("moving averages", "days", reason, table["legal_rate_smoothed"].isna())
    return table.assign(kg_rate=table["catch_kg"] / table["effort"], ratio=_ratio(table, ""))


def _smooth(table: pd.DataFrame, values: pd.Series, window: int, gaps: int = 0) -> pd.Series:
    """A centred mean.

    A window that runs past either end of the season has none, since it would lean to one side.
    """

    def centred(season_values: pd.Series) -> pd.Series:
        inside = pd.Series(1, season_values.index).rolling(window, center=True).sum().notna()
        return season_values.rolling(window, window - gaps, center=True).mean().where(inside)

    return values.groupby(table["season"]).transform(centred)


def _ratio(table: pd.DataFrame, suffix: str) -> pd.Series:
    undersize = table[f"undersize_rate{suffix}"]
    return table[f"legal_rate{suffix}"] / undersize.where(undersize > 0)


def autocorrelation(table: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Of the legal catch rate.

    It is the usual estimator, with a pair that lacks a day given the mean of the others.
    """
    rows = []
    for season, rates in table.groupby("season")["legal_rate"]:
        centred = rates - rates.mean()
        variance = (centred**2).mean() or np.nan
        for lag in range(min(len(rates), _GREATEST_LAG + 1)):
            products = centred * centred.shift(lag)
            correlation = products.mean() * (1 - lag / len(rates)) / variance
            rows.append((season, lag, products.count(), correlation))
    frame = pd.DataFrame(rows, columns=["season", "lag", "pairs", "autocorrelation"])
    few = frame["pairs"] < _LEAST_PAIRS
    return ledger.drop(
        frame, "autocorrelation", "lags", f"had under {_LEAST_PAIRS} pairs of days", few
    )


def exploitation(table: pd.DataFrame, window: int, smoothing: int, ledger: Ledger) -> pd.DataFrame:
    """The share by which the ratio, or the legal catch rate, falls in each `window` of days."""

    def fall(values: pd.Series) -> pd.Series:
        return 1 - values.groupby(table["season"]).shift(-window) / values.where(values > 0)

    estimates = table[["season", "day"]].assign(
        change_in_ratio=fall(table["ratio"]),
        index_removal=fall(table["legal_rate"]),
        change_in_ratio_smoothed=_smooth(table, fall(_ratio(table, "_smoothed")), smoothing),
        index_removal_smoothed=fall(table["legal_rate_smoothed"]),
    )
    for name, estimator in ESTIMATORS.items():
        smoothed = estimates[f"{name}_smoothed"]
        estimates[f"{name}_annual"] = annual_rate(smoothed.where(smoothed < 1), window)
        ledger.record(
            f"smoothed {estimator}",
            "days",
            "lacked a moving average at either end of the period",
            smoothed.isna(),
        )
    return estimates


def annual_rate[T: (float, pd.Series)](exploitation: T, window: int) -> T:
    """The instantaneous mortality, per year, that removes this share in `window` days."""
    return -np.log1p(-exploitation) * DAYS / window
