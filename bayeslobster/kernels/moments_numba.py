"""The mean and variance of an increment over many months, and their adjoint.

With f the month's curve of mean growth, and w the share of the month that an animal is at liberty:

    gain = w (f(x + s) + f(x - s)) / 2
    ratio = 1 + w (f(x + s) - f(x - s)) / 2s
    m += gain
    v = v ratio^2 + scale x gain

m and v are the mean and variance of the increment so far, s its sd, and x the mean length. These
are the exact moments if f is straight. f is a quadratic spline, which stays level beyond its ends.
Every length is in units of the spacing of its nodes.

Other letters: i animal, n its place in a batch, k month at liberty, u distance from a node.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._batches import BATCH, fields, greatest_first
from bayeslobster.kernels._numba import FLAGS, INNER, Floats, Ints, arrays, helper, subroutine

_LEAST_VARIANCE = 0.01  # keeps the two lengths at which a curve is read apart
_UP, _DOWN = 0, 1

_ANIMALS = np.dtype(fields("length first last january month scale m v d_m d_v d_scale"))
# What the adjoint needs of a month. The second group is of the two lengths at which f is read.
_MONTH = np.dtype(
    fields("w v s gain ratio") + fields("node u inside below nearest above gradient d_value", 2)
)


@numba.njit(**INNER)
def _months_at_liberty(animals: Floats) -> Ints:
    months = np.zeros(len(animals), np.int64)
    for i in range(len(animals)):
        if animals[i, 2] > animals[i, 1]:
            months[i] = math.ceil(animals[i, 2]) - int(animals[i, 1])
    return months


@helper
def _release(batch: Any, members: Ints, scale: Floats, animals: Floats, group: Ints) -> None:
    """Its `first` and `last` moments are counted from the start of its month of release."""
    for n in range(BATCH):
        i = uint64(members[n])
        month = uint64(animals[i, 1])
        batch.length[n] = animals[i, 0]
        batch.first[n] = animals[i, 1] - month
        batch.last[n] = animals[i, 2] - month
        batch.january[n] = 12 * group[i]
        batch.month[n] = month % uint64(12)
        batch.scale[n] = scale[uint64(group[i])]
        batch.m[n] = 0.0
        batch.v[n] = 0.0


@helper
def _locate(month: Any, side: int, n: int, x: float, row: float, nodes: int) -> None:
    within = x if x > 0.5 else 0.5
    within = within if within < nodes - 1.501 else nodes - 1.501
    node = np.floor(within + 0.5)
    month.node[side, n] = row * nodes + node
    month.u[side, n] = within - node
    month.inside[side, n] = 1.0 if within == x else 0.0


@helper
def _read(month: Any, side: int, n: int) -> float:
    """The spline's value. Its gradient is kept."""
    u = month.u[side, n]
    rise = (month.above[side, n] - month.below[side, n]) / 2
    bend = month.below[side, n] - 2 * month.nearest[side, n] + month.above[side, n]
    month.gradient[side, n] = month.inside[side, n] * (rise + u * bend)
    return float(month.nearest[side, n] + u * rise + (u * u + 0.25) * bend / 2)


@subroutine
def _grow(batch: Any, month: Any, k: int, curves: Floats, nodes: int) -> None:
    """Through the k-th month. Only the middle loop cannot be taken in vectors."""
    for n in range(BATCH):
        share = min(k + 1.0, batch.last[n]) - max(1.0 * k, batch.first[n])
        month.w[n] = max(share, 0.0)
        month.v[n] = batch.v[n]
        s = month.s[n] = math.sqrt(batch.v[n] + _LEAST_VARIANCE)
        x = batch.length[n] + batch.m[n]
        row = batch.january[n] + batch.month[n]
        _locate(month, _UP, n, x + s, row, nodes)
        _locate(month, _DOWN, n, x - s, row, nodes)
        batch.month[n] = (batch.month[n] + 1) * (batch.month[n] < 11)
    for side in range(2):
        for n in range(BATCH):
            node = uint64(int(month.node[side, n]))
            month.below[side, n] = curves[node - uint64(1)]
            month.nearest[side, n] = curves[node]
            month.above[side, n] = curves[node + uint64(1)]
    for n in range(BATCH):
        up = _read(month, _UP, n)
        down = _read(month, _DOWN, n)
        gain = month.gain[n] = month.w[n] * (up + down) / 2
        ratio = month.ratio[n] = 1 + month.w[n] * (up - down) / (2 * month.s[n])
        batch.m[n] += gain
        batch.v[n] = month.v[n] * ratio**2 + batch.scale[n] * gain


@helper
def _grow_adjoint(batch: Any, month: Any, d_curves: Floats) -> None:
    for n in range(BATCH):
        s = month.s[n]
        ratio = month.ratio[n]
        d_v = batch.d_v[n]
        d_gain = batch.d_m[n] + batch.scale[n] * d_v
        d_gap = 2 * month.v[n] * ratio * d_v / s
        d_up = month.d_value[_UP, n] = month.w[n] * (d_gain + d_gap) / 2
        d_down = month.d_value[_DOWN, n] = month.w[n] * (d_gain - d_gap) / 2
        d_longer = d_up * month.gradient[_UP, n]
        d_shorter = d_down * month.gradient[_DOWN, n]
        batch.d_m[n] += d_longer + d_shorter
        batch.d_v[n] = d_v * ratio**2 + (d_longer - d_shorter - d_gap * (ratio - 1)) / (2 * s)
        batch.d_scale[n] += month.gain[n] * d_v
    for side in range(2):
        for n in range(BATCH):
            u = month.u[side, n]
            d_value = month.d_value[side, n]
            month.below[side, n] = d_value * (u - 0.5) ** 2 / 2
            month.nearest[side, n] = d_value * (0.75 - u * u)
            month.above[side, n] = d_value * (u + 0.5) ** 2 / 2
    for side in range(2):
        for n in range(BATCH):
            node = uint64(int(month.node[side, n]))
            d_curves[node - uint64(1)] += month.below[side, n]
            d_curves[node] += month.nearest[side, n]
            d_curves[node + uint64(1)] += month.above[side, n]


_INPUTS = arrays(numba.float64, 2, 1, 2) + arrays(numba.int64, 1)


@numba.njit(_INPUTS, **FLAGS)
def moments(table: Floats, scale: Floats, animals: Floats, group: Ints) -> tuple[Floats]:
    """[(m, v), animal]

    `table` is the mean increment over [group and month, node]. `animals` is [animal, (length, first
    and last moment in months)].
    """
    found = np.empty((2, len(group)))
    months = _months_at_liberty(animals)
    batches = np.empty(1, _ANIMALS)
    tape = np.empty(1, _MONTH)
    curves = table.reshape(-1)
    for members in greatest_first(months):
        batch = batches[0]
        _release(batch, members, scale, animals, group)
        for k in range(months[members[0]]):
            _grow(batch, tape[0], k, curves, table.shape[1])
        for n in range(BATCH):
            found[0, members[n]] = batch.m[n]
            found[1, members[n]] = batch.v[n]
    return (found,)


@numba.njit(_INPUTS + arrays(numba.float64, 2), **FLAGS)
def moments_adjoint(
    table: Floats, scale: Floats, animals: Floats, group: Ints, d_found: Floats
) -> tuple[Floats, ...]:
    """Each batch grows again, which takes less time than to fetch its tape from main memory."""
    d_curves = np.zeros(table.size)
    d_scale = np.zeros(scale.shape)
    months = _months_at_liberty(animals)
    order = greatest_first(months)
    batches = np.empty(1, _ANIMALS)
    tape = np.empty(months[order[0, 0]] if len(order) else 0, _MONTH)
    curves = table.reshape(-1)
    for members in order:
        batch = batches[0]
        _release(batch, members, scale, animals, group)
        for k in range(months[members[0]]):
            _grow(batch, tape[k], k, curves, table.shape[1])
        for n in range(BATCH):
            is_copy = n > 0 and members[n] == members[n - 1]
            batch.d_m[n] = 0.0 if is_copy else d_found[0, members[n]]
            batch.d_v[n] = 0.0 if is_copy else d_found[1, members[n]]
            batch.d_scale[n] = 0.0
        for k in range(months[members[0]] - 1, -1, -1):
            _grow_adjoint(batch, tape[k], d_curves)
        for n in range(BATCH):
            d_scale[group[members[n]]] += batch.d_scale[n]
    return d_curves.reshape(table.shape), d_scale
