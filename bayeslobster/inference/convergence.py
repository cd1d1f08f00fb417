"""Posterior summaries, and whether the draws behind them can be trusted."""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster.arrays import Floats

MAX_R_HAT, MIN_ESS = 1.01, 400
_LABELS = ("zone", "season")
_BLOCK = 256


@dataclass(frozen=True)
class Convergence:
    """The worst diagnostics over everything in the posterior that varies."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    slowest: str  # the variable with the least bulk ESS

    @classmethod
    def of(cls, summary: pd.DataFrame, divergences: int) -> "Convergence":
        varying, slowest = varying_and_slowest(summary)
        # A diagnostic that could not be computed counts as failed.
        ess = varying[["ess_bulk", "ess_tail"]].fillna(0)
        bulk, tail = ess.min().tolist()
        return cls(float(varying["r_hat"].fillna(np.inf).max()), bulk, tail, divergences, name_of(slowest))

    @property
    def faults(self) -> list[str]:
        found = {
            f"{self.divergences} divergent transitions": self.divergences > 0,
            f"R-hat {self.r_hat:.4f} is above {MAX_R_HAT}": self.r_hat > MAX_R_HAT,
            f"bulk ESS {int(self.ess_bulk)} is below {MIN_ESS}": self.ess_bulk < MIN_ESS,
            f"tail ESS {int(self.ess_tail)} is below {MIN_ESS}": self.ess_tail < MIN_ESS,
        }
        return [fault for fault, holds in found.items() if holds]

    @property
    def converged(self) -> bool:
        return not self.faults

    @property
    def only_short_of_draws(self) -> bool:
        """Chains that disagree widely, or that diverge, will not be mended by running longer."""
        return not self.converged and self.divergences == 0 and self.r_hat < 1.1


def varying_and_slowest(summary: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The rows that are not constants, and the one of them with the least bulk ESS."""
    varying = summary[summary["sd"] != 0]
    return varying, varying.loc[varying["ess_bulk"].fillna(0).idxmin()]


def name_of(row: pd.Series) -> str:
    labels = ", ".join(str(row[key]) for key in (*_LABELS, "label") if row[key] != "")
    return f"{row['variable']}[{labels}]" if labels else str(row["variable"])


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """One row for each element of each variable. One with the attribute `has_gaps` may lack some elements."""
    parts = []
    for name, array in posterior.items():
        dims = [str(dim) for dim in array.dims[2:]]
        cells = [dict(zip(dims, cell, strict=True)) for cell in product(*(array[dim].values.tolist() for dim in dims))]
        labels = {key: [cell.pop(key, "") for cell in cells] for key in _LABELS}
        labels["label"] = [", ".join(map(str, cell.values())) for cell in cells]
        draws = np.moveaxis(array.to_numpy().reshape(*array.shape[:2], -1), -1, 0)
        blocks = [_statistics(draws[n : n + _BLOCK]) for n in range(0, len(draws), _BLOCK)]
        part = pd.DataFrame({"variable": name, **labels}).join(pd.concat(blocks, ignore_index=True))
        parts.append(part[~np.isnan(draws).all(axis=(1, 2))] if array.attrs.get("has_gaps") else part)
    return pd.concat(parts, ignore_index=True)


def _statistics(draws: Floats) -> pd.DataFrame:
    """`draws` is [element, chain, draw]."""
    from arviz_stats.base import array_stats

    flat = draws.reshape(len(draws), -1)
    # Rounding makes a constant differ in its last digits, which is no variation to diagnose.
    varies = ~(np.ptp(flat, axis=1) <= 1e-9 * np.abs(flat[:, 0]))
    table = pd.DataFrame({"mean": flat.mean(axis=1), "sd": np.where(varies, flat.std(axis=1), 0)})
    table[["q05", "median", "q95"]] = np.quantile(flat, [0.05, 0.5, 0.95], axis=1).T
    table[["ess_bulk", "ess_tail", "r_hat"]] = np.nan
    if varies.any():
        with warnings.catch_warnings(action="ignore"):
            table.loc[varies, "ess_bulk"] = array_stats.ess(draws[varies], method="bulk")
            table.loc[varies, "ess_tail"] = array_stats.ess(draws[varies], method="tail", prob=(0.05, 0.95))
            table.loc[varies, "r_hat"] = array_stats.rhat(draws[varies])
    return table
