"""Posterior draws as plain arrays."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr


def draws_of(posterior: "xr.Dataset") -> dict[str, Floats]:
    return {str(name): array.to_numpy() for name, array in posterior.items()}


def flatten(draws: "xr.Dataset") -> dict[str, Floats]:
    """Arrays with chain and draw merged into their first axis."""
    return {
        str(name): array.to_numpy().reshape(-1, *array.shape[2:])
        for name, array in draws.items()
        if "draw" in array.dims
    }


def normal_scores(draws: Floats) -> Floats:
    """Normal scores, which make any quantity's shifts comparable and tame its tails.

    score = the standard normal quantile of (rank - 1/2) / n
    """
    return np.asarray(special.ndtri((draws.argsort().argsort() + 0.5) / len(draws)))


def each_draw(draws: Mapping[str, Floats]) -> Iterator[dict[str, Floats]]:
    """From arrays over [draw, ...]."""
    for n in range(len(next(iter(draws.values())))):
        yield {name: array[n, ...] for name, array in draws.items()}
