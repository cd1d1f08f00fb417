"""Animals that need about the same work are taken together, so that it can be done in vectors.

A batch's values are the fields of one record. The compiler then knows that none overlaps another.
"""

import numba
import numpy as np

from bayeslobster.kernels._numba import INNER, Ints

BATCH = 32  # animals


def fields(names: str, *shape: int) -> list[tuple[str, type, tuple[int, ...]]]:
    """Of a record, each a real number over [..., animal]."""
    return [(name, np.float64, (*shape, BATCH)) for name in names.split()]


@numba.njit(**INNER)
def greatest_first(keys: Ints) -> Ints:
    """[batch, place] the animals, by a whole key from 0 up. Copies of the last fill its batch."""
    most = 0
    for key in keys:
        most = max(most, key)
    next_place = np.zeros(most + 2, np.int64)
    for key in keys:
        next_place[most - key + 1] += 1
    for rank in range(most):
        next_place[rank + 1] += next_place[rank]
    batches = (len(keys) + BATCH - 1) // BATCH
    order = np.empty(batches * BATCH, np.int64)
    for i in range(len(keys)):
        rank = most - keys[i]
        order[next_place[rank]] = i
        next_place[rank] += 1
    for place in range(len(keys), len(order)):
        order[place] = order[place - 1]
    return order.reshape((batches, BATCH))
