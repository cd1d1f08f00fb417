"""The tables of catch and value, and the comparison of strategies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster.management.risk import AppliedRiskRule, effective_size, probability_negative

MEAN = "mean"
_VALUES = ("catch", "shortfall", "effort_multiplier", "landed_value", "operating_cost", "net_value")
_WORST = 0.1


def spread(name: str, draws: Floats) -> dict[str, Floats]:
    """The mean and 90% interval of [..., sample]."""
    # NumPy sorts several times faster than it finds quantiles.
    ordered = np.sort(draws)
    fraction, rank = np.modf(np.array([0.05, 0.95]) * (draws.shape[-1] - 1))
    below = ordered[..., rank.astype(int)]
    above = ordered[..., np.ceil(rank + fraction).astype(int)]
    low, high = np.moveaxis(below + fraction * (above - below), -1, 0)
    return {name: draws.mean(axis=-1, dtype=float), f"{name}_q05": low, f"{name}_q95": high}


def value_table(draws: xr.Dataset, strata: Sequence[int]) -> pd.DataFrame:
    """The table behind `Projection.value`.

    In the row for the mean of the seasons, `probability_shortfall` is that of a shortfall in at
    least one.
    """
    parts = []
    seasons = np.array([*draws["season"].values.tolist(), MEAN], object)
    for n in range(draws.sizes["strategy"]):
        columns = dict[str, Floats]()
        for name in filter(draws.__contains__, _VALUES):
            by_season = draws[name].to_numpy()[n].transpose(1, 2, 0)  # [zone, season, sample]
            with_mean = np.concatenate([by_season, by_season.mean(axis=1, keepdims=True)], axis=1)
            by_cell = with_mean.reshape(-1, by_season.shape[-1])
            columns |= spread(name, by_cell)
            if name == "shortfall":
                probability, error = probability_negative(-by_cell, strata)
                columns |= {"probability_shortfall": probability, "mcse": error}

        parts.append(pd.DataFrame(columns))
    labels = [draws["strategy"].values, draws["zone"].values, seasons]
    cells = pd.MultiIndex.from_product(labels, names=["strategy", "zone", "season"])
    return pd.concat(parts).set_axis(cells).reset_index()


def _merit(draws: xr.Dataset) -> Floats:
    """[sample] net present value or, without economics, the mean catch of a season."""
    if "net_present_value" in draws:
        return draws["net_present_value"].to_numpy().astype(float)
    return draws["catch"].mean("season").to_numpy().astype(float)


def _catch_variability(catch: Floats, status_quo_catch: float) -> float:
    """The average annual variation of [sample, season] catches, starting from status quo's.

    variability = mean(sum of |catch(t) - catch(t - 1)|) / mean(sum of catch(t))
    """
    if not catch.any():
        return np.nan
    changes = np.abs(np.diff(catch, prepend=status_quo_catch)).sum(axis=1)
    return changes.mean() / max(catch.sum(axis=1).mean(), 1e-300)


def comparison(
    draws: xr.Dataset,
    status_quo: xr.Dataset,
    risk: pd.DataFrame,
    risk_rule: AppliedRiskRule,
    strata: Sequence[int],
) -> pd.DataFrame:
    """One row for each strategy, for the whole stock.

    Gains are in net present value or, without economics, in catch.

    Each gain is between the strategy and status quo in the same future, so their shared luck
    cancels.
    """
    rows = []
    status_quo_merit = _merit(status_quo.isel(zone=-1, strategy=0))
    for strategy, risks in risk.groupby("strategy", sort=False):
        whole_stock = draws.sel(strategy=strategy).isel(zone=-1)
        judged = risk_rule.row(risks, risk_rule.zone, risk_rule.quantity)
        row = {"strategy": strategy, "risk": judged[risk_rule.column], "mcse": judged["mcse"]}

        catch = whole_stock["catch"].to_numpy().astype(float)
        row |= spread("catch", catch.mean(axis=1))
        row["catch_variability"] = _catch_variability(catch, draws.attrs["status_quo_catch"])

        merit = _merit(whole_stock)
        if "net_present_value" in whole_stock:
            value = np.sort(merit)
            row |= spread("net_present_value", value)
            row["downside"] = value[: max(round(_WORST * len(value)), 1)].mean()

        gain = merit - status_quo_merit
        gain[np.abs(gain) <= 1e-6 * np.abs(status_quo_merit)] = 0
        better, error = probability_negative(-gain, strata)
        row |= spread("gain", gain)
        row["gain_mcse"] = gain.std() / np.sqrt(effective_size(gain, strata))
        row["probability_better"] = float(better)
        row["probability_better_mcse"] = float(error)

        row |= spread("effort_multiplier", whole_stock["effort_multiplier"].to_numpy().mean(axis=1))
        row["probability_shortfall"] = whole_stock["shortfall"].to_numpy().any(axis=1).mean()
        rows.append(row)
    return pd.DataFrame(rows)
