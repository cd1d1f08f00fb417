"""A distribution given by its quantiles, which is how a posterior becomes a prior."""

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Array, Floats, namespace

SCORES = np.linspace(-2.5, 2.5, 11)
"""The standard normal scores at which the quantiles are taken."""


def link(value: Array, lower: float, upper: float) -> Array:
    """The log or logit of a bounded value."""
    xp = namespace(value)
    if np.isinf(lower):
        return value
    above = xp.log(value - lower)
    return above if np.isinf(upper) else above - xp.log(upper - value)


def unlink(linked: Array, lower: float, upper: float) -> Array:
    xp = namespace(linked)
    if np.isinf(lower):
        return linked
    return lower + (xp.exp(linked) if np.isinf(upper) else (upper - lower) / (1 + xp.exp(-linked)))


def at_score(score: Array, knots: Array, lower: float, upper: float) -> Array:
    """The value at a normal score.

    `knots` are the linked quantiles, which straight lines join and extend.
    """
    xp = namespace(score, knots)
    spacing = SCORES[1] - SCORES[0]
    least = np.zeros(len(SCORES) - 1)
    most = np.ones(len(SCORES) - 1)
    least[0] = -np.inf
    most[-1] = np.inf
    share_of_segment = xp.clip((score[..., None] - SCORES[:-1]) / spacing, least, most)
    linked = knots[0] + (share_of_segment * xp.diff(knots)).sum(axis=-1)
    return unlink(linked, lower, upper)


def score_of(value: Floats, knots: Floats, lower: float, upper: float) -> Floats:
    """The inverse of `at_score`, with the first and last lines extended ten times their length."""
    far_knots = 10 * (knots[[0, -1]] - knots[[1, -2]]) + knots[[0, -1]]
    far_scores = 10 * (SCORES[[0, -1]] - SCORES[[1, -2]]) + SCORES[[0, -1]]
    return np.interp(
        link(value, lower, upper),
        [far_knots[0], *knots, far_knots[1]],
        [far_scores[0], *SCORES, far_scores[1]],
    )


def quantiles(draws: Floats) -> list[float]:
    return list(np.quantile(draws, special.ndtr(SCORES)).tolist())
