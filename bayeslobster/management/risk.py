"""Probabilities and their Monte Carlo errors, and the tables of risk and value."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster.arrays import Floats
from bayeslobster.management.decision import Decision
from bayeslobster.schema import ANY, WHOLE_STOCK

MEAN = "mean"
_RISK_COLUMNS = ["strategy", "quantity", "zone", "season", "reference", "level", "probability_below", "mcse"]
_VALUES = ("catch", "shortfall", "landed_value", "operating_cost", "net_value")


def probability_negative(margin: Floats, chains: int) -> tuple[float, float]:
    """The share of draws below 0, and its Monte Carlo standard error, allowing for autocorrelation in the chains.

    The error counts one more draw on each side, so an event that was never drawn is not reported as impossible.
    """
    from arviz_stats.base import array_stats

    below = margin < 0
    share = float(below.mean())
    series = (below if 0 < share < 1 else margin).reshape(chains, -1).astype(float)
    with warnings.catch_warnings(action="ignore"):
        effective = float(np.fmin(array_stats.ess(series, method="mean"), margin.size))
    smoothed = (share * effective + 1) / (effective + 2)
    return share, float(np.sqrt(smoothed * (1 - smoothed) / effective))


def reference_eggs(posterior: xr.Dataset, weights: Floats) -> Floats:
    """Each draw's own egg production in the reference seasons, over [sample, zone] with the whole stock last."""
    by_zone = posterior["eggs"].to_numpy() @ weights
    by_zone = by_zone.reshape(-1, by_zone.shape[-1])
    return np.column_stack([by_zone, by_zone.sum(axis=1)])


def _comparisons(posterior: xr.Dataset, decision: Decision) -> Iterator[tuple[str, str, dict[str, Floats | float]]]:
    """Each reference, a quantity that is held against it, and its level in each zone."""
    for name in decision.management.references:
        if name in decision.levels:
            for quantity in ("egg_ratio", "egg_ratio_equilibrium"):
                yield name, quantity, dict(decision.levels[name])
        else:
            eggs = reference_eggs(posterior, decision.baselines[name]).T[..., None]
            yield name, "eggs", dict(zip([*decision.stock.zones, WHOLE_STOCK], eggs, strict=True))


def risk_table(draws: xr.Dataset, posterior: xr.Dataset, decision: Decision) -> pd.DataFrame:
    rows, chains = [], posterior.sizes["chain"]
    comparisons = list(_comparisons(posterior, decision))
    for strategy in draws["strategy"].values.tolist():
        own = draws.sel(strategy=strategy)
        for reference, quantity, levels in comparisons:
            closing = own[f"closing_{quantity}"].expand_dims(season=[decision.closing_season], axis=-1)
            for name, array in ((quantity, own[quantity]), (f"closing_{quantity}", closing)):
                margins = {zone: array.sel(zone=zone).to_numpy() / level - 1 for zone, level in levels.items()}
                stated = {zone: level if isinstance(level, float) else np.nan for zone, level in levels.items()}
                if zones := [zone for zone in levels if zone != WHOLE_STOCK]:
                    margins[ANY] = np.min([margins[zone] for zone in zones], axis=0)
                    stated[ANY] = stated[zones[0]] if len({stated[zone] for zone in zones}) == 1 else np.nan
                for zone, margin in margins.items():
                    by_season = dict(zip(array["season"].values.tolist(), margin.T, strict=True))
                    if name == quantity:
                        by_season[ANY] = margin.min(axis=1)
                    for season, series in by_season.items():
                        rows.append(
                            (
                                strategy,
                                name,
                                zone,
                                season,
                                reference,
                                stated[zone],
                                *probability_negative(series, chains),
                            )
                        )
    return pd.DataFrame(rows, columns=_RISK_COLUMNS)


def value_table(draws: xr.Dataset, chains: int) -> pd.DataFrame:
    """In the row for the mean of the seasons, `probability_shortfall` is that of a shortfall in at least one."""
    amounts = draws[[name for name in _VALUES if name in draws]]
    amounts = amounts.assign_coords(season=amounts["season"].astype(object))
    amounts = xr.concat([amounts, amounts.mean("season").expand_dims(season=np.array([MEAN], object))], "season")
    amounts = amounts.transpose("strategy", "zone", "season", "sample")
    table = amounts.mean("sample").to_dataframe(["strategy", "zone", "season"])[[]]
    for name, array in amounts.items():
        flat = array.to_numpy().reshape(len(table), -1)
        table[name] = flat.mean(axis=1)
        table[[f"{name}_q05", f"{name}_q95"]] = np.quantile(flat, [0.05, 0.95], axis=1).T
        if name == "shortfall":
            table[["probability_shortfall", "mcse"]] = [probability_negative(-series, chains) for series in flat]
    return table.reset_index()
