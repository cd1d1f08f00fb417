"""Growth over many months, the density of a measured increment, and transition matrices, with their
gradients.

Letters: i animal, g its group, k a month at liberty or a node, w the share of a month, m and v the
mean and variance of the increment so far, and s its sd.
"""

import math

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, INNER, Floats, Ints, arrays, helper

_LEAST_VARIANCE = 0.01  # keeps the two lengths at which a curve is read apart


@helper
def _locate(x: float, nodes: int) -> tuple[int, float, float]:
    """The nearest node, the distance from it, and 0 beyond the ends, where a curve stays level."""
    inside = min(max(x, 0.5), nodes - 1.501) if x == x else 0.5
    node = int(inside + 0.5)
    return node, inside - node, 1.0 * (inside == x)


@helper
def _spline(table: Floats, row: int, x: float) -> tuple[float, float]:
    """A quadratic spline's value and slope."""
    j, u, inside = _locate(x, table.shape[1])
    a = table[uint64(row), uint64(j - 1)]
    b = table[uint64(row), uint64(j)]
    c = table[uint64(row), uint64(j + 1)]
    return b + u * (c - a) / 2 + (u * u + 0.25) * (a - 2 * b + c) / 2, inside * (
        (c - a) / 2 + u * (a - 2 * b + c)
    )


@helper
def _spread(table: Floats, row: int, x: float, amount: float) -> None:
    """The adjoint of `_spline`'s value."""
    j, u, _ = _locate(x, table.shape[1])
    table[uint64(row), uint64(j - 1)] += amount * (u - 0.5) ** 2 / 2
    table[uint64(row), uint64(j)] += amount * (0.75 - u * u)
    table[uint64(row), uint64(j + 1)] += amount * (u + 0.5) ** 2 / 2


@helper
def _month(animals: Floats, group: Ints, i: int, k: int) -> tuple[int, float]:
    """The row of the table for an animal's k-th month at liberty, and the share of that month."""
    month = uint64(np.int64(animals[i, 1]) + k)
    share = min(month + 1.0, animals[i, 2]) - max(1.0 * month, animals[i, 1])
    return uint64(12 * group[i]) + month % uint64(12), share


@numba.njit(**INNER)
def _longest_first(animals: Floats) -> tuple[Ints, Ints]:
    """The animals by their months at liberty, and how many of them have a k-th."""
    months = np.zeros(len(animals), np.int64)
    most = 0
    for i in range(len(animals)):
        if animals[i, 2] > animals[i, 1]:
            months[i] = math.ceil(animals[i, 2]) - int(animals[i, 1])
            most = max(most, months[i])
    with_more = np.zeros(most + 1, np.int64)
    for count in months:
        if count:
            with_more[count - 1] += 1
    for k in range(most - 1, -1, -1):
        with_more[k] += with_more[k + 1]
    order = np.empty(len(animals), np.int64)
    placed = np.zeros(most + 1, np.int64)
    for i in range(len(animals)):
        order[with_more[months[i]] + placed[months[i]]] = i
        placed[months[i]] += 1
    return order, with_more


@numba.njit(arrays(numba.float64, 2, 1, 2) + arrays(numba.int64, 1), **FLAGS)
def moments(table: Floats, scale: Floats, animals: Floats, group: Ints) -> tuple[Floats, ...]:
    """[(m, v), animal], and a tape for the adjoint.

    Every length is in units of the spacing of the table's nodes.

    `table` is the mean increment over [group and month, node], and a month adds `scale` times its
    mean to the variance. `animals` is [animal, (length, first and last moment in months)]. A curve
    is read at m - s and m + s, which gives the exact moments if it is straight. Months are the
    outer loop, so that the processor overlaps animals.
    """
    order, at_liberty = _longest_first(animals)
    found = np.zeros((2, len(group)))
    total = 0
    for count in at_liberty:
        total += count
    tape = np.empty((total, 6))
    at = uint64(0)
    for k in range(len(at_liberty)):
        for n in range(uint64(at_liberty[k])):
            i = uint64(order[n])
            row, w = _month(animals, group, i, k)
            x = animals[i, 0] + found[0, i]
            v = found[1, i]
            s = math.sqrt(v + _LEAST_VARIANCE)
            up, up_slope = _spline(table, row, x + s)
            down, down_slope = _spline(table, row, x - s)
            gain = w * (up + down) / 2
            ratio = 1 + w * (up - down) / (2 * s)
            found[0, i] = found[0, i] + gain
            found[1, i] = v * ratio**2 + scale[uint64(group[i])] * gain
            tape[at, 0] = x
            tape[at, 1] = s
            tape[at, 2] = gain
            tape[at, 3] = ratio
            tape[at, 4] = up_slope
            tape[at, 5] = down_slope
            at += uint64(1)
    return found, tape


@numba.njit(
    arrays(numba.float64, 2, 1, 2) + arrays(numba.int64, 1) + arrays(numba.float64, 2, 2), **FLAGS
)
def moments_adjoint(
    table: Floats, scale: Floats, animals: Floats, group: Ints, tape: Floats, d_found: Floats
) -> tuple[Floats, ...]:
    order, at_liberty = _longest_first(animals)
    d_table = np.zeros(table.shape)
    d_scale = np.zeros(scale.shape)
    carried = d_found.copy()
    first = len(tape)
    for k in range(len(at_liberty) - 1, -1, -1):
        first -= at_liberty[k]
        for n in range(uint64(at_liberty[k])):
            i = uint64(order[n])
            at = uint64(first) + n
            g = uint64(group[i])
            row, w = _month(animals, group, i, k)
            x = tape[at, 0]
            s = tape[at, 1]
            gain = tape[at, 2]
            ratio = tape[at, 3]
            d_v = carried[1, i]
            d_gain = carried[0, i] + scale[g] * d_v
            d_gap = 2 * (s * s - _LEAST_VARIANCE) * ratio * d_v / s
            d_up = w * (d_gain + d_gap) / 2
            d_down = w * (d_gain - d_gap) / 2
            _spread(d_table, row, x + s, d_up)
            _spread(d_table, row, x - s, d_down)
            d_up = d_up * tape[at, 4]
            d_down = d_down * tape[at, 5]
            carried[0, i] += d_up + d_down
            carried[1, i] = d_v * ratio**2 + (d_up - d_down - d_gap * (ratio - 1)) / (2 * s)
            d_scale[g] += gain * d_v
    return d_table, d_scale


@helper
def _exp(x: float) -> float:
    """To about 1 part in 10^9 where it matters, and level below -100.

    The library's `exp` is not vectorised.
    """
    u = max(x, -100.0) / 256
    y = 1 + u * (
        1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720 + u / 5040)))))
    )
    for _ in range(8):
        y *= y
    return y


@numba.njit(arrays(numba.float64, 2, 1, 2, 2), **FLAGS)
def measured(found: Floats, noise: Floats, animals: Floats, nodes: Floats) -> tuple[Floats, ...]:
    """Each animal's log density, and its slopes over [(m, v, error, outliers' share), animal].

    The true increment is gamma, times the pots' selectivity, and is summed over `nodes`:
    [(x, log x, weight, odds), k]. `animals` is [animal, (measured increment, odds against capture
    at release, density as an outlier)].
    """
    error = noise[0]
    share = noise[1]
    count = nodes.shape[1]
    logs = np.empty(len(animals))
    slopes = np.empty((4, len(animals)))
    first = count - 1 - nodes[0, count - 1]
    for i in range(len(animals)):
        m = found[0, i]
        v = found[1, i]
        y = animals[i, 0]
        odds = animals[i, 1]
        shape = m * m / v
        rate = m / v
        peak = shape * (math.log(m) - 1)
        reach = first + max(m + 5 * math.sqrt(v) + 14 / rate, y + 6 * error)
        # The first node stands for all shorter increments too, whose weights are a geometric
        # series.
        tail = 1 / math.expm1(shape)
        every = every_log = every_x = near = near_log = near_x = near_square = 0.0
        for k in range(uint64(min(count, 8 * (int(reach) // 8 + 1)) if reach < count else count)):
            x = nodes[0, k]
            log = nodes[1, k]
            weight = _exp(shape * log - rate * x - peak) * nodes[2, k] / (1 + odds * nodes[3, k])
            weight, log = (weight * (1 + tail), log - tail) if k == 0 else (weight, log)
            square = ((y - x) / error) ** 2
            seen = weight * _exp(-square / 2)
            every = every + weight
            every_log = every_log + weight * log
            every_x = every_x + weight * x
            near = near + seen
            near_log = near_log + seen * log
            near_x = near_x + seen * x
            near_square += seen * square
        sound = near / (every * error * math.sqrt(2 * math.pi))
        density = (1 - share) * sound + share * animals[i, 2]
        trust = (1 - share) * sound / density
        d_shape = trust * (near_log / near - every_log / every)
        d_rate = trust * (every_x / every - near_x / near)
        logs[i] = math.log(density)
        slopes[0, i] = (2 * d_shape * m + d_rate) / v
        slopes[1, i] = -(d_shape * shape + d_rate * rate) / v
        slopes[2, i] = trust * (near_square / near - 1) / error
        slopes[3, i] = (animals[i, 2] - sound) / density
    return logs, slopes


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

    A gamma is summed over `nodes`, as in `measured`. `band` and `upper` are [node, cell]: an animal
    that grows by a node's increment moves up that many classes or, for that share, one more.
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
                tape[m, k, i] = _exp(shape[m, i] * log - rate[m, i] * x - peak[i]) * weight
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
