"""Posterior summaries, and whether the draws behind them can be trusted."""

import hashlib
import math
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.threads import cores, in_threads

MAX_R_HAT = 1.01
MIN_ESS = 400
SEPARATE_R_HAT = 1.1  # above this the chains are in different places
_LABELS = ("zone", "season")
_BLOCK = 256
_LEAST_IN_A_THREAD = 8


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
        return cls(
            float(varying["r_hat"].fillna(np.inf).max()), bulk, tail, divergences, name_of(slowest)
        )

    @property
    def faults(self) -> list[str]:
        conditions = {
            f"{self.divergences} divergent transition{'s' * (self.divergences > 1)}": (
                self.divergences > 0
            ),
            f"R-hat {self.r_hat:.4f} is above {MAX_R_HAT}": self.r_hat > MAX_R_HAT,
            f"bulk ESS {int(self.ess_bulk)} is below {MIN_ESS}": self.ess_bulk < MIN_ESS,
            f"tail ESS {int(self.ess_tail)} is below {MIN_ESS}": self.ess_tail < MIN_ESS,
        }
        return [fault for fault, holds in conditions.items() if holds]

    @property
    def converged(self) -> bool:
        return not self.faults

    @property
    def only_short_of_draws(self) -> bool:
        """Chains that disagree widely, or that diverge, will not be mended by running longer."""
        return not self.converged and self.divergences == 0 and self.r_hat < SEPARATE_R_HAT


def smaller_steps(target_accept: float) -> float:
    """The next `target_accept` to try, which rejects a quarter as much."""
    return 1 - (1 - target_accept) / 4


def varying_and_slowest(summary: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The rows that are not constants, and the one of them with the least bulk ESS."""
    varying = summary[summary["sd"] != 0]
    if varying.empty:  # chains that never moved have not converged
        varying = summary
    return varying, varying.loc[varying["ess_bulk"].fillna(0).idxmin()]


def name_of(row: pd.Series) -> str:
    labels = ", ".join(str(row[key]) for key in (*_LABELS, "label") if row[key] != "")
    return f"{row['variable']}[{labels}]" if labels else str(row["variable"])


def elements(array: xr.DataArray) -> pd.DataFrame:
    """The variable, zone, season and label of each element of [chain, draw, ...]."""
    dims = [str(dim) for dim in array.dims[2:]]
    cells = [
        dict(zip(dims, cell, strict=True))
        for cell in product(*(array[dim].values.tolist() for dim in dims))
    ]
    labels = {key: [cell.pop(key, "") for cell in cells] for key in _LABELS}
    return pd.DataFrame(
        {
            "variable": array.name,
            **labels,
            "label": [", ".join(map(str, cell.values())) for cell in cells],
        }
    )


def summarise(posterior: xr.Dataset, *, independent: bool = False) -> pd.DataFrame:
    """One row for each element of each variable.

    One with the attribute `has_gaps` may lack some elements. `independent` draws have no R-hat, and
    their ESS is their number.
    """
    by_content: dict[object, pd.DataFrame] = {}
    parts = []
    for array in posterior.values():
        draws = np.moveaxis(array.to_numpy().reshape(*array.shape[:2], -1), -1, 0)
        # With one zone, each of the whole stock's quantities is a copy, and diagnostics are slow.
        key = draws.shape, hashlib.sha1(draws.tobytes()).digest()
        if key not in by_content:
            by_content[key] = _in_blocks(draws, independent)
        part = elements(array).join(by_content[key])
        if array.attrs.get("has_gaps"):
            part = part[~np.isnan(draws).all(axis=(1, 2))]
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _in_blocks(draws: Floats, independent: bool) -> pd.DataFrame:
    """Sorting and Fourier transforms take most of the time, and can share the cores."""
    count = max(math.ceil(len(draws) / _BLOCK), min(cores(), len(draws) // _LEAST_IN_A_THREAD), 1)
    of_block = partial(_statistics, independent=independent)
    with warnings.catch_warnings(action="ignore"):
        return pd.concat(in_threads(of_block, np.array_split(draws, count)), ignore_index=True)


def _statistics(draws: Floats, independent: bool) -> pd.DataFrame:
    """`draws` is [element, chain, draw]."""
    flat = draws.reshape(len(draws), -1)
    # Rounding makes a constant differ in its last digits, which is no variation to diagnose.
    varies = ~(np.ptp(flat, axis=1) <= 1e-9 * np.abs(flat[:, 0]))
    table = {"mean": flat.mean(axis=1), "sd": np.where(varies, flat.std(axis=1), 0)}
    table |= dict(
        zip(("q05", "median", "q95"), np.quantile(flat, [0.05, 0.5, 0.95], axis=1), strict=True)
    )
    table |= {name: np.full(len(flat), np.nan) for name in ("ess_bulk", "ess_tail", "r_hat")}
    if independent:
        table["ess_bulk"][varies] = flat.shape[1]
        table["ess_tail"][varies] = flat.shape[1]
    elif varies.any():
        from arviz_stats.base import array_stats

        table["ess_bulk"][varies] = array_stats.ess(draws[varies], method="bulk")
        table["ess_tail"][varies] = array_stats.ess(draws[varies], method="tail", prob=(0.05, 0.95))
        table["r_hat"][varies] = array_stats.rhat(draws[varies])
    return pd.DataFrame(table)
