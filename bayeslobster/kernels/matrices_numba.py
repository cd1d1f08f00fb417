"""Transition matrices from each class's gamma of growth, and their adjoint.

Letters: m matrix, i cell, k node, b band, and x an increment.
"""

import math

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, INNER, Floats, Ints, arrays
from bayeslobster.kernels._simd import exp


@numba.njit(**INNER)
def _is_even(band: Ints) -> Ints:
    """[node] whether every cell has the same band, so that they can be taken in vectors."""
    is_even = np.empty(len(band), np.int64)
    for k in range(len(band)):
        differs = 0
        for i in range(uint64(band.shape[1])):
            differs |= band[k, i] ^ band[k, 0]
        is_even[k] = differs == 0
    return is_even


_MATRIX_INPUTS = arrays(numba.float64, 2, 2, 2, 2) + arrays(numba.int64, 2)


@numba.njit(_MATRIX_INPUTS, **FLAGS)
def matrices(
    shape: Floats, rate: Floats, nodes: Floats, upper: Floats, band: Ints
) -> tuple[Floats, ...]:
    """[matrix, band, cell] from gammas over [matrix, cell], and for the adjoint
    [matrix, node, cell] their weights.

    A gamma is summed over `nodes`, as in `measured_numba`. `band` and `upper` are [node, cell]: an
    animal that grows by a node's increment moves up that many classes or, for that share, one more.
    """
    count, cells = shape.shape
    last = nodes.shape[1]
    found = np.zeros((count, band.max() + 2, cells))
    tape = np.empty((count, last, cells))
    is_even = _is_even(band)
    for m in range(count):
        peak = shape[m] * (np.log(shape[m] / rate[m]) - 1)
        total = np.zeros(cells)
        for k in range(last):
            x = nodes[0, k]
            log = nodes[1, k]
            weight = nodes[2, k]
            for i in range(cells):
                tape[m, k, i] = exp(shape[m, i] * log - rate[m, i] * x - peak[i]) * weight
            if k == 0:
                for i in range(cells):
                    tape[m, 0, i] /= -math.expm1(-shape[m, i])
            for i in range(cells):
                total[i] += tape[m, k, i]
        for k in range(last):
            for i in range(cells):
                tape[m, k, i] /= total[i]
            if is_even[k]:
                b = uint64(band[k, 0])
                for i in range(uint64(cells)):
                    found[m, b, i] += tape[m, k, i] * (1 - upper[k, i])
                for i in range(uint64(cells)):
                    found[m, b + uint64(1), i] += tape[m, k, i] * upper[k, i]
                continue
            for i in range(cells):
                b = uint64(band[k, i])
                above = tape[m, k, i] * upper[k, i]
                found[m, b, i] += tape[m, k, i] - above
                found[m, b + uint64(1), i] += above
    return found, tape


@numba.njit(_MATRIX_INPUTS + arrays(numba.float64, 3, 3), **FLAGS)
def matrices_adjoint(
    shape: Floats,
    rate: Floats,
    nodes: Floats,
    upper: Floats,
    band: Ints,
    tape: Floats,
    d_found: Floats,
) -> tuple[Floats, ...]:
    count, last, cells = tape.shape
    d_shape = np.zeros(shape.shape)
    d_rate = np.zeros(shape.shape)
    d_weight = np.empty((last, cells))
    is_even = _is_even(band)
    for m in range(count):
        mean = np.zeros(cells)
        for k in range(last):
            if is_even[k]:
                b = uint64(band[k, 0])
                for i in range(uint64(cells)):
                    below = d_found[m, b, i]
                    d_weight[k, i] = below + upper[k, i] * (d_found[m, b + uint64(1), i] - below)
            else:
                for i in range(cells):
                    below = d_found[m, uint64(band[k, i]), i]
                    above = d_found[m, uint64(band[k, i] + 1), i]
                    d_weight[k, i] = below + upper[k, i] * (above - below)
            for i in range(cells):
                mean[i] += tape[m, k, i] * d_weight[k, i]
        for k in range(last):
            x = nodes[0, k]
            log = nodes[1, k]
            for i in range(cells):
                d_log = tape[m, k, i] * (d_weight[k, i] - mean[i])
                d_shape[m, i] += d_log * log
                d_rate[m, i] -= d_log * x
        for i in range(cells):
            d_shape[m, i] -= tape[m, 0, i] * (d_weight[0, i] - mean[i]) / math.expm1(shape[m, i])
    return d_shape, d_rate
