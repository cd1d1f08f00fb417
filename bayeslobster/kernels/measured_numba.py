"""The density of a measured increment, and its gradient.

Letters: i animal, n its place in a batch, k node, m and v the mean and variance of the true
increment, x one that it may be, and y the one that was measured.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._batches import BATCH, fields, greatest_first
from bayeslobster.kernels._numba import FLAGS, INNER, Floats, Ints, arrays, helper
from bayeslobster.kernels._simd import exp

_FAR = 9  # sd of the error, beyond which its chance is under 1 in 10^17 of that at the nearest node
# `every` sums the weights of all increments, and `near` those times the chance of the error.
_SUMS = "every every_log every_x near near_log near_x near_square"
_ANIMALS = np.dtype(fields(f"y odds shape rate peak reach tail weight square chance {_SUMS}"))


@numba.njit(**INNER)
def _within_nodes(animals: Floats, nodes: Floats) -> Ints:
    """Each measurement, cut to the nodes' range and to whole mm."""
    whole = np.empty(len(animals), np.int64)
    for i in range(len(animals)):
        whole[i] = min(animals[i, 0], nodes[0, -1]) if animals[i, 0] > 0 else 0
    return whole


@helper
def _begin(
    batch: Any, members: Ints, found: Floats, animals: Floats, nodes: Floats, error: float
) -> int:
    """Gives the most nodes that any needs, to pass both its gamma's tail and its measurement."""
    count = nodes.shape[1]
    below_zero = count - 1 - nodes[0, count - 1]
    most = 0
    for n in range(BATCH):
        i = uint64(members[n])
        m = found[0, i]
        v = found[1, i]
        y = batch.y[n] = animals[i, 0]
        batch.odds[n] = animals[i, 1]
        rate = batch.rate[n] = m / v
        shape = batch.shape[n] = m * rate
        batch.peak[n] = shape * (math.log(m) - 1)
        # The first node stands for all shorter increments too, as a geometric series.
        batch.tail[n] = 1 / math.expm1(shape) if shape < 40 else 0.0
        reach = below_zero + max(m + 5 * math.sqrt(v) + 14 / rate, y + 6 * error)
        needed = min(count, 8 * (int(reach) // 8 + 1)) if 0 <= reach < count else count
        batch.reach[n] = needed
        most = max(most, needed)
        batch.every[n] = batch.every_log[n] = batch.every_x[n] = 0.0
        batch.near[n] = batch.near_log[n] = batch.near_x[n] = batch.near_square[n] = 0.0
    return most


@helper
def _add_to_every(batch: Any, nodes: Floats, k: int) -> None:
    x = nodes[0, k]
    log_x = nodes[1, k]
    width = nodes[2, k]
    odds = nodes[3, k]
    for n in range(BATCH):
        batch.weight[n] = exp(batch.shape[n] * log_x - batch.rate[n] * x - batch.peak[n])
    for n in range(BATCH):
        weight = batch.weight[n] * width / (1 + batch.odds[n] * odds)
        weight = batch.weight[n] = weight if k < batch.reach[n] else 0.0
        batch.every[n] += weight
        batch.every_log[n] += weight * log_x
        batch.every_x[n] += weight * x


@helper
def _add_to_near(batch: Any, nodes: Floats, k: int, error: float) -> None:
    x = nodes[0, k]
    log_x = nodes[1, k]
    for n in range(BATCH):
        batch.square[n] = ((batch.y[n] - x) / error) ** 2
        batch.chance[n] = exp(-batch.square[n] / 2)
    for n in range(BATCH):
        seen = batch.weight[n] * batch.chance[n]
        batch.near[n] += seen
        batch.near_log[n] += seen * log_x
        batch.near_x[n] += seen * x
        batch.near_square[n] += seen * batch.square[n]


@helper
def _add_the_tail(batch: Any) -> None:
    """To sums that hold only the first node. Its weight is then 1 + tail times as great, and the
    mean log of what it stands for is less by tail.
    """
    for n in range(BATCH):
        tail = batch.tail[n]
        batch.every_log[n] = (1 + tail) * (batch.every_log[n] - tail * batch.every[n])
        batch.near_log[n] = (1 + tail) * (batch.near_log[n] - tail * batch.near[n])
        batch.every[n] *= 1 + tail
        batch.every_x[n] *= 1 + tail
        batch.near[n] *= 1 + tail
        batch.near_x[n] *= 1 + tail
        batch.near_square[n] *= 1 + tail


@numba.njit(arrays(numba.float64, 2, 1, 2, 2), **FLAGS)
def measured(found: Floats, noise: Floats, animals: Floats, nodes: Floats) -> tuple[Floats, ...]:
    """Each animal's log density, and its gradient over [(m, v, error, outliers' share), animal].

    The true increment is gamma, times the pots' selectivity, and is summed over `nodes`:
    [(x, log x, weight, odds), k]. `animals` is [animal, (measured increment, odds against capture
    at release, density as an outlier)].
    """
    error = noise[0]
    share = noise[1]
    logs = np.empty(len(animals))
    gradient = np.empty((4, len(animals)))
    whole = _within_nodes(animals, nodes)
    batches = np.empty(1, _ANIMALS)
    for members in greatest_first(whole):
        batch = batches[0]
        least = whole[members[-1]] - _FAR * error
        greatest = whole[members[0]] + 1 + _FAR * error
        for k in range(_begin(batch, members, found, animals, nodes, error)):
            _add_to_every(batch, nodes, k)
            if least <= nodes[0, k] <= greatest:
                _add_to_near(batch, nodes, k, error)
            if k == 0:
                _add_the_tail(batch)
        for n in range(BATCH):
            i = uint64(members[n])
            every = batch.every[n]
            near = batch.near[n]
            sound = near / (every * error * math.sqrt(2 * math.pi))
            density = (1 - share) * sound + share * animals[i, 2]
            trust = (1 - share) * sound / density
            d_shape = trust * (batch.near_log[n] / near - batch.every_log[n] / every)
            d_rate = trust * (batch.every_x[n] / every - batch.near_x[n] / near)
            logs[i] = math.log(density)
            gradient[0, i] = (2 * d_shape * found[0, i] + d_rate) / found[1, i]
            gradient[1, i] = -(d_shape * batch.shape[n] + d_rate * batch.rate[n]) / found[1, i]
            gradient[2, i] = trust * (batch.near_square[n] / near - 1) / error
            gradient[3, i] = (animals[i, 2] - sound) / density
    return logs, gradient
