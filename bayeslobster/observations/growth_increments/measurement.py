"""The density and the random generator of a measured increment."""

import numpy as np

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.kernels import growth


def draw_increments(
    found: Floats,
    error: float,
    outliers: float,
    odds: Floats,
    width: float,
    rng: np.random.Generator,
) -> Floats:
    """Animals grow until one is caught. Then it is measured, with error or as an outlier."""
    mean, variance = found
    grown = np.empty(len(odds))
    left = np.arange(len(odds))
    while len(left):
        grown[left] = rng.gamma(mean[left] ** 2 / variance[left], variance[left] / mean[left])
        left = left[rng.random(len(left)) * (1 + odds[left] * np.exp(-grown[left] / width)) > 1]
    grown += rng.normal(0, error, len(odds))
    wrong = rng.random(len(odds)) < outliers
    grown[wrong] = OUTLIER_SCALE * rng.standard_t(3, wrong.sum())
    return grown


def log_density(
    value: Array, found: Array, error: Array, outliers: Array, odds: Array, nodes: Array
) -> Array:
    """An outlier is Student's t round 0, with 3 degrees of freedom."""
    stray = 2 / (np.pi * np.sqrt(3) * OUTLIER_SCALE) / (1 + (value / OUTLIER_SCALE) ** 2 / 3) ** 2
    return growth.log_density(
        found, error, outliers, namespace(value, odds).stack([value, odds, stray], axis=1), nodes
    )


OUTLIER_SCALE = 15.0  # mm
_ROOM = 40  # mm
_GROUPS = 10
_LEAST = 10
