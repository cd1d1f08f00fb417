"""The Dirichlet-multinomial and multinomial log densities and their gradients, in one pass.

With w for an element's weight, c for its count, and W and C for their sums over a parent,

    log density = sum over elements of g(w, c) - sum over parents of g(W, C)
    g(w, c) = log Gamma(w + c) - log Gamma(w) - log Gamma(c + 1)

A table of sizes can have 100,000 bins, so g is written without branches or library calls, which
lets the compiler take four at a time.
"""

import math

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper
from bayeslobster.kernels._simd import log

_SHIFT = 8  # from which Stirling's series is right to 1e-14
_STIRLING_CONSTANT = math.log(2 * math.pi) / 2
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(512)])
_WEIGHTS = 1e-250, 1e30  # between which no product below underflows or overflows

_inlined = numba.njit(inline="always", **FLAGS)


@_inlined
def _rising(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 7), which is Gamma(x + 8) / Gamma(x), and its slope.

    Its factors pair up as y, y + 6, y + 10 and y + 12, where y = x (x + 7).
    """
    y = x * (x + 7)
    outer = y * (y + 12)
    inner = (y + 6) * (y + 10)
    return outer * inner, (2 * x + 7) * ((2 * y + 12) * inner + outer * (2 * y + 16))


@_inlined
def _stirling(x: float) -> tuple[float, float]:
    """log Gamma(x) less a constant, and its slope, for x of 8 or more."""
    log_x = log(x)
    inverse = 1 / x
    s = inverse * inverse
    tail = 1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * (691 / 360360)))
    of_value = inverse * (1 / 12 - s * (1 / 360 - s * tail))
    tail = 1 / 252 - s * (1 / 240 - s * (1 / 132 - s * (691 / 32760)))
    of_slope = inverse / 2 + s * (1 / 12 - s * (1 / 120 - s * tail))
    return (x - 0.5) * log_x - x + of_value, log_x - of_slope


@helper
def _add_to_parents(weight: Floats, sums: Floats, parent: Ints) -> None:
    for n in range(uint64(len(weight))):
        sums[uint64(parent[n])] += weight[n]


@helper
def _subtract_parents(of_elements: Floats, of_parents: Floats, parent: Ints) -> None:
    for n in range(uint64(len(of_elements))):
        of_elements[n] -= of_parents[uint64(parent[n])]


@helper
def _sum_of_terms(weight: Floats, count: Floats, slopes: Floats) -> float:
    """The sum of g(weight, count). `slopes` gets each one's slope in its weight."""
    total = 0.0
    for n in range(uint64(len(weight))):
        start = weight[n]
        end = start + count[n]
        at_start, start_slope = _stirling(start + _SHIFT)
        at_end, end_slope = _stirling(end + _SHIFT)
        start_product, start_rise = _rising(start)
        end_product, end_rise = _rising(end)
        ratio = end_product / start_product
        total += at_end - at_start - log(ratio)
        slopes[n] = end_slope - start_slope + (start_rise * ratio - end_rise) / end_product
    for n in range(uint64(len(weight))):
        whole = int(count[n])
        if not (_WEIGHTS[0] < weight[n] < _WEIGHTS[1] and whole >= 0):
            return -math.inf
        if whole == count[n] and whole < len(_LOG_FACTORIALS):
            total -= _LOG_FACTORIALS[whole]
        else:
            total -= math.lgamma(count[n] + 1)
    return total


@numba.njit(arrays(numba.float64, 1, 1, 1) + arrays(numba.int64, 1), **FLAGS)
def dirichlet_multinomial(
    weight: Floats, count: Floats, totals: Floats, parent: Ints
) -> tuple[Floats, ...]:
    """The log density, as an array of one, and its slope in each weight.

    `totals` is by parent, and the others by element. It is not finite for an impossible weight.
    """
    sizes = np.zeros(len(totals))
    _add_to_parents(weight, sizes, parent)
    slopes = np.empty(len(weight))
    size_slopes = np.empty(len(totals))
    log_density = _sum_of_terms(weight, count, slopes)
    if log_density > -math.inf:
        log_density -= _sum_of_terms(sizes, totals, size_slopes)
    _subtract_parents(slopes, size_slopes, parent)
    return np.full(1, log_density), slopes


@helper
def _sum_of_multinomial_terms(weight: Floats, count: Floats, slopes: Floats) -> float:
    """The sum of count x log(weight) - log Gamma(count + 1), with its slopes in the weights."""
    total = 0.0
    for n in range(uint64(len(weight))):
        log_factorial = _stirling(count[n] + 1 + _SHIFT)[0] - log(_rising(count[n] + 1)[0])
        total += count[n] * log(weight[n]) - log_factorial - _STIRLING_CONSTANT
        slopes[n] = count[n] / weight[n]
    for n in range(uint64(len(weight))):
        if not (_WEIGHTS[0] < weight[n] < _WEIGHTS[1] and count[n] >= 0):
            return -math.inf
    return total


@numba.njit(arrays(numba.float64, 1, 1, 1) + arrays(numba.int64, 1), **FLAGS)
def multinomial(weight: Floats, count: Floats, totals: Floats, parent: Ints) -> tuple[Floats, ...]:
    """The same in the limit of great weights, in which g(w, c) = c log(w) - log Gamma(c + 1)."""
    sizes = np.zeros(len(totals))
    _add_to_parents(weight, sizes, parent)
    slopes = np.empty(len(weight))
    size_slopes = np.empty(len(totals))
    log_density = _sum_of_multinomial_terms(weight, count, slopes)
    if log_density > -math.inf:
        log_density -= _sum_of_multinomial_terms(sizes, totals, size_slopes)
    _subtract_parents(slopes, size_slopes, parent)
    return np.full(1, log_density), slopes
