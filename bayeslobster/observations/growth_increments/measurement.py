"""The density and the random generator of a measured increment."""

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.kernels import growth

OUTLIER_SCALE = 15.0  # mm
_BINS = 200


def gain_by_selection(moments: Floats, odds: Floats, width: float) -> Floats:
    """[animal] the mean increment g of those that are recaptured, over that of all.

        gain = E[g s(g)] / (E[g] E[s(g)]),  s(g) = 1 / (1 + odds x exp(-g / width))

    g is gamma with these `moments`, and E[g s(g)] / E[g] is the mean of s under a shape 1 greater.
    """
    mean, variance = moments[:, :, None]
    edges = (mean + 10 * np.sqrt(variance)) * np.linspace(0, 1, _BINS + 1) ** 2
    selected = 1 / (1 + odds[:, None] * np.exp(-(edges[:, 1:] + edges[:, :-1]) / (2 * width)))

    def mean_selection(shape: Floats) -> Floats:
        shares = np.diff(special.gammainc(shape, edges * mean / variance))
        return np.asarray(np.average(selected, axis=1, weights=shares))

    return mean_selection(mean**2 / variance + 1) / mean_selection(mean**2 / variance)


def draw_increments(
    moments: Floats,
    error: float,
    outliers: float,
    odds: Floats,
    width: float,
    rng: np.random.Generator,
) -> Floats:
    """Animals grow until one is caught. Then it is measured, with error or as an outlier."""
    mean, variance = moments
    grown = np.empty(len(odds))
    uncaught = np.arange(len(odds))
    while len(uncaught):
        grown[uncaught] = rng.gamma(
            mean[uncaught] ** 2 / variance[uncaught], variance[uncaught] / mean[uncaught]
        )
        odds_against = odds[uncaught] * np.exp(-grown[uncaught] / width)
        uncaught = uncaught[rng.random(len(uncaught)) * (1 + odds_against) > 1]
    grown += rng.normal(0, error, len(odds))
    wrong = rng.random(len(odds)) < outliers
    grown[wrong] = OUTLIER_SCALE * rng.standard_t(3, wrong.sum())
    return grown


def log_density(
    value: Array, moments: Array, error: Array, outliers: Array, odds: Array, nodes: Array
) -> Array:
    """The log density of each measured increment, in mm.

    The true increment is gamma, with these `moments`, weighted by the chance of recapture at the
    length that it gives. It is measured with a normal `error` or, in the share `outliers`, is
    replaced by Student's t round 0, with 3 degrees of freedom.
    """
    of_outlier = (
        2 / (np.pi * np.sqrt(3) * OUTLIER_SCALE) / (1 + (value / OUTLIER_SCALE) ** 2 / 3) ** 2
    )
    animals = namespace(value, odds).stack([value, odds, of_outlier], axis=1)
    return growth.log_density(moments, error, outliers, animals, nodes)
