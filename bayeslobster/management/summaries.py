"""The tables of catch and value, and the comparison of strategies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster.management.risk import Criterion, effective_size, probability_negative

MEAN = "mean"
_VALUES = ("catch", "shortfall", "effort_multiplier", "landed_value", "operating_cost", "net_value")
_WORST = 0.1


def spread(name: str, draws: Floats) -> dict[str, Floats]:
    """The mean and 90% interval of [..., sample]."""
    # NumPy sorts several times faster than it finds quantiles.
    ordered = np.sort(draws)
    part, rank = np.modf(np.array([0.05, 0.95]) * (draws.shape[-1] - 1))
    below = ordered[..., rank.astype(int)]
    above = ordered[..., np.ceil(rank + part).astype(int)]
    low, high = np.moveaxis(below + part * (above - below), -1, 0)
    return {name: draws.mean(axis=-1, dtype=float), f"{name}_q05": low, f"{name}_q95": high}


def value_table(draws: xr.Dataset, strata: Sequence[int]) -> pd.DataFrame:
    """In the row for the mean of the seasons, `probability_shortfall` is that of a shortfall in at
    least one.
    """
    parts = []
    seasons = np.array([*draws["season"].values.tolist(), MEAN], object)
    for n in range(draws.sizes["strategy"]):
        columns = dict[str, Floats]()
        for name in filter(draws.__contains__, _VALUES):
            own = draws[name].to_numpy()[n].transpose(1, 2, 0)
            own = np.concatenate([own, own.mean(axis=1, keepdims=True)], axis=1).reshape(
                -1, own.shape[-1]
            )
            columns |= spread(name, own)
            if name == "shortfall":
                columns["probability_shortfall"], columns["mcse"] = probability_negative(
                    -own, strata
                )
        parts.append(pd.DataFrame(columns))
    labels = [draws["strategy"].values, draws["zone"].values, seasons]
    return (
        pd.concat(parts)
        .set_axis(pd.MultiIndex.from_product(labels, names=["strategy", "zone", "season"]))
        .reset_index()
    )


def comparison(
    draws: xr.Dataset,
    status_quo: xr.Dataset,
    risk: pd.DataFrame,
    criterion: Criterion,
    strata: Sequence[int],
) -> pd.DataFrame:
    """One row for each strategy, for the whole stock.

    Gains are in net present value or, without economics, in catch.

    Each gain is between the strategy and status quo in the same future, so their shared luck
    cancels.
    """

    def merit(own: xr.Dataset) -> Floats:
        return (
            (
                own["net_present_value"]
                if "net_present_value" in own
                else own["catch"].mean("season")
            )
            .to_numpy()
            .astype(float)
        )

    rows = []
    usual = status_quo.isel(zone=-1, strategy=0)
    for strategy, risks in risk.groupby("strategy", sort=False):
        own = draws.sel(strategy=strategy).isel(zone=-1)
        judged = criterion.row(risks, criterion.zone, criterion.quantity)
        catch = own["catch"].to_numpy().astype(float)
        gain = merit(own) - merit(usual)
        changes = np.abs(np.diff(catch, prepend=draws.attrs["status_quo_catch"])).sum(axis=1)
        row = {"strategy": strategy, "risk": judged["probability_below"], "mcse": judged["mcse"]}
        row |= spread("catch", catch.mean(axis=1)) | {
            "catch_variability": changes.mean() / max(catch.sum(axis=1).mean(), 1e-300)
            if catch.any()
            else np.nan
        }
        if "net_present_value" in own:
            value = np.sort(merit(own))
            row |= spread("net_present_value", value) | {
                "downside": value[: max(round(_WORST * len(value)), 1)].mean()
            }
        gain[np.abs(gain) <= 1e-6 * np.abs(merit(usual))] = 0
        better, error = probability_negative(-gain, strata)
        row |= spread("gain", gain) | {
            "gain_mcse": gain.std() / np.sqrt(effective_size(gain, strata))
        }
        row |= {"probability_better": float(better), "probability_better_mcse": float(error)}
        row |= spread("effort_multiplier", own["effort_multiplier"].to_numpy().mean(axis=1))
        rows.append(row | {"probability_shortfall": own["shortfall"].to_numpy().any(axis=1).mean()})
    return pd.DataFrame(rows)
