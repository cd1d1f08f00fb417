"""Growth matrices for steps in which an animal moults once or not at all, and their adjoint.

A moult's increment is shared among bands by a quadratic spline, so the mean is exact and the matrix
is smooth. With E(b) the mean excess of the increment over b classes, and E(0) the increment itself,

    share that moves up b classes or more = chance of moulting x (E(b - 1) - E(b))

Letters: m matrix, b band, i cell. `fits` is [b - 1, cell]: 0 where b would pass the last class.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, Floats, arrays, helper

_INPUTS = arrays(numba.float64, 2, 1, 2)


@helper
def _excess(increment: float, b: int) -> tuple[float, float]:
    """E(b), and its slope in the increment."""
    if b == 0:
        return increment, 1.0
    near = min(max(increment - b + 0.5, 0.0), 1.0)
    return near * near / 2 + max(increment - b - 0.5, 0.0), near


@numba.njit(_INPUTS, **FLAGS)
def moults(increment: Floats, chance: Floats, fits: Floats) -> tuple[Floats, ...]:
    """[matrix, band, cell] from each moult's increment in classes, which is [matrix, cell]."""
    count, cells = increment.shape
    shares = np.empty((count, len(fits) + 1, cells))
    for m in range(count):
        for i in range(uint64(cells)):
            shares[m, 0, i] = 1.0
        for b in range(len(fits)):
            for i in range(uint64(cells)):
                reaching = _excess(increment[m, i], b)[0] - _excess(increment[m, i], b + 1)[0]
                further = chance[m] * fits[b, i] * reaching
                shares[m, b, i] -= further
                shares[m, b + 1, i] = further
    return (shares,)


@numba.njit(_INPUTS + arrays(numba.float64, 3), **FLAGS)
def moults_adjoint(
    increment: Floats, chance: Floats, fits: Floats, d_shares: Floats
) -> tuple[Floats, ...]:
    count, cells = increment.shape
    d_increment = np.zeros(increment.shape)
    d_chance = np.zeros(count)
    for m in range(count):
        for b in range(len(fits)):
            of_band = 0.0
            for i in range(uint64(cells)):
                d_further = fits[b, i] * (d_shares[m, b + 1, i] - d_shares[m, b, i])
                lower, lower_slope = _excess(increment[m, i], b)
                upper, upper_slope = _excess(increment[m, i], b + 1)
                of_band += d_further * (lower - upper)
                d_increment[m, i] += d_further * chance[m] * (lower_slope - upper_slope)
            d_chance[m] += of_band
    return d_increment, d_chance
