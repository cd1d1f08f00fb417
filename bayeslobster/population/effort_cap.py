"""The share of a season's planned fishing that a fleet with limited effort can carry out."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats

type EffortAt = Callable[[Floats, NDArray[np.intp]], Floats]
"""Runs a season for some samples, at [sample, zone] multiples of the planned fishing, and gives the
effort of each.
"""

_TOLERANCE = 1e-5  # as a share of the greatest effort
_MOST_TRIES = 40


def within_cap(effort_at: EffortAt, scale: Floats, most_effort: Floats) -> Floats:
    """[sample, zone] the largest multiple of the planned fishing, up to `scale`, that needs no more
    than `most_effort`.

    It is found by false position with the Illinois rule. SciPy's solvers would drop each zone from
    the runs as it was solved, and zones that share animals must be run together.
    """
    excess = effort_at(scale, np.arange(len(scale))) - most_effort
    capped = excess > _TOLERANCE * most_effort
    # The root lies between the newest multiple and the other end, whose excesses have opposite
    # signs.
    newest = scale
    other_end = np.zeros(excess.shape)
    other_excess = -most_effort
    for _ in range(_MOST_TRIES):
        unsolved = capped & (np.abs(excess) > _TOLERANCE * most_effort)
        samples = np.flatnonzero(unsolved.any(axis=1))
        if not samples.size:
            break
        gap = np.where(unsolved, excess - other_excess, 1)
        tried = np.where(unsolved, newest - excess * (newest - other_end) / gap, newest)
        tried_excess = excess.copy()
        tried_excess[samples] = effort_at(tried[samples], samples) - most_effort[samples]
        crossed = tried_excess * excess < 0
        other_end = np.where(unsolved & crossed, newest, other_end)
        other_excess = np.where(unsolved, np.where(crossed, excess, other_excess / 2), other_excess)
        newest = tried
        excess = tried_excess
    return newest
