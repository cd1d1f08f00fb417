"""What samples of the catch hold, by class, and the adjoint of that.

A part is one step's sample from one area, and a pool is a weighted sum of parts. `parts` is [part,
(time, row of `weight`, first cell, end of its cells, stride, row of `counted` or -1, pool)]. It
holds the run of classes that begins at every stride, which are its sexes and states. A part with a
row of `counted`, the share of each class that is measured, is scaled to sum to 1 over those.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper

_INPUTS = arrays(numba.float64, 2, 2, 2, 1, 2) + arrays(numba.int64, 2)


@helper
def _present(total: float) -> tuple[float, float]:
    """(1 - exp(-Z)) / Z by its continued fraction, within 0.03% up to Z = 2 and 2% up to 5, and
    that form's slope.
    """
    under = 1 / (12 + total * total / 5)
    mean = 1 / (1 + total / 2 + total * total * under)
    return mean, -mean * mean * (0.5 + 24 * total * under * under)


@numba.njit(_INPUTS, **FLAGS)
def pools(
    numbers: Floats, mortality: Floats, weight: Floats, share: Floats, counted: Floats, parts: Ints
) -> tuple[Floats, ...]:
    """[pool, class], and for the adjoint [part, class] the weighted mean numbers over the step."""
    classes = counted.shape[1]
    found = np.zeros((parts[:, 6].max() + 1, classes))
    tape = np.zeros((len(parts), classes))
    for p in range(len(parts)):
        t, row, first, end, stride, scaled, pool = parts[p]
        for start in range(first, end, stride):
            for c in range(classes):
                i = uint64(start + c)
                tape[p, c] += numbers[t, i] * weight[row, i] * _present(mortality[t, i])[0]
        total = 1e-300 if scaled >= 0 else 1.0
        for c in range(classes if scaled >= 0 else 0):
            total += tape[p, c] * counted[scaled, c]
        for c in range(classes):
            found[pool, c] += tape[p, c] / total * share[p]
    return found, tape


@numba.njit(_INPUTS + arrays(numba.float64, 2, 2), **FLAGS)
def pools_adjoint(
    numbers: Floats, mortality: Floats, weight: Floats, share: Floats, counted: Floats, parts: Ints,
    tape: Floats, d_found: Floats,
) -> tuple[Floats, ...]:  # fmt: skip
    classes = counted.shape[1]
    d_numbers = np.zeros(numbers.shape)
    d_mortality = np.zeros(mortality.shape)
    d_weight = np.zeros(weight.shape)
    for p in range(len(parts)):
        t, row, first, end, stride, scaled, pool = parts[p]
        total = 1e-300 if scaled >= 0 else 1.0
        d_mean = 0.0
        for c in range(classes if scaled >= 0 else 0):
            total = total + tape[p, c] * counted[scaled, c]
            d_mean = d_mean + tape[p, c] * d_found[pool, c]
        d_mean = d_mean / total
        scale = share[p] / total
        for start in range(first, end, stride):
            for c in range(classes):
                i = uint64(start + c)
                d_part = scale * (d_found[pool, c] - d_mean * counted[scaled, c])
                mean, slope = _present(mortality[t, i])
                d_numbers[t, i] += d_part * weight[row, i] * mean
                d_weight[row, i] += d_part * numbers[t, i] * mean
                d_mortality[t, i] += d_part * numbers[t, i] * weight[row, i] * slope
    return d_numbers, d_mortality, d_weight
