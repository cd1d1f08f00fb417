"""The engine's growth: a banded matrix times the numbers in each cell, and its slopes.

Letters: k matrix, b band, i cell. A share `growth[k, b, i]` of a cell moves up b - `down` classes.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import INNER, Floats, helper
from bayeslobster.kernels._simd import BLOCK, add_long

# Steps whose slopes in a growth matrix are summed at once, which spares most writes to them
HELD = 8


@numba.njit(**INNER)
def with_ends_folded(growth: Floats, classes: int, down: int, spare: int) -> Floats:
    """What would pass the last class, or the first, stays in it.

    Then no share leaves its area and sex, so cells make one window.

    A matrix of zeros follows, for windows to overrun. Each band ends in `spare` zeros: with one,
    the shares that `grow` reads together are aligned in memory.
    """
    folded = np.zeros((len(growth) + 1, growth.shape[1], growth.shape[2] + spare))
    for k in range(len(growth)):
        for b in range(growth.shape[1]):
            for i in range(uint64(growth.shape[2])):
                folded[k, b, i] = growth[k, b, i]
            for last in range(classes - 1, growth.shape[2], classes):
                for room in range(min(b - down, classes)):
                    folded[k, down + room, last - room] += folded[k, b, last - room]
                    folded[k, b, last - room] = 0.0
        for b in range(down):
            for first in range(0, growth.shape[2], classes):
                for room in range(min(down - b, classes)):
                    folded[k, down - room, first + room] += folded[k, b, first + room]
                    folded[k, b, first + room] = 0.0
    return folded


@helper
def grow(source: Floats, first: int, target: Floats, folded: Floats, k: int, down: int) -> None:
    """Move a share of each class up b - `down` classes.

    The cells of `source` begin at `first`, and lie among zeros. `target` has a spare block.
    """
    _, bands, row = folded.shape
    cells = target.size - BLOCK
    for i in range(uint64(target.size)):
        target[i] = 0.0
    shares = k * bands * row + down
    add_long(target, 0, folded, shares, row - 1, source, first + down, -1, bands, cells)


@helper
def add_growth_slopes(
    d_growth: Floats, k: int, before: Floats, d_after: Floats, held: int, down: int
) -> None:
    """From some steps' numbers before growth and slopes after it, which are
    [matrix, step, cell among zeros].
    """
    _, bands, cells = d_growth.shape
    size = before.shape[2]
    first = k * HELD * size + bands
    for b in range(bands):
        add_long(
            d_growth,
            (k * bands + b) * cells,
            before,
            first,
            size,
            d_after,
            first + b - down,
            size,
            held,
            cells,
        )


@helper
def unfold_slopes(d_growth: Floats, k: int, classes: int, down: int) -> None:
    """The adjoint of `with_ends_folded`, in place."""
    _, bands, cells = d_growth.shape
    for b in range(1, bands):
        for last in range(classes - 1, cells, classes):
            for room in range(min(b - down, classes)):
                d_growth[k, b, last - room] = d_growth[k, down + room, last - room]
    for b in range(down):
        for least in range(0, cells, classes):
            for room in range(min(down - b, classes)):
                d_growth[k, b, least + room] = d_growth[k, down - room, least + room]
