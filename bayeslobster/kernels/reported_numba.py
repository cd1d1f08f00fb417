"""The chance that a tag is ever reported, and its adjoint.

In each step a tag moves, grows, is reported or survives, and moves again. So the chance is found
for all cells at once, backwards in time, from none after the last step:

    after fishing = move(chance at the next step's start)
    before fishing = report + survive x after fishing
    before growth[j] = sum over b of growth[b, j] x before fishing[j + b]
    chance at this step's start = move(before growth)

A cell is one area, sex and length class, in that order. `tags.TagRates` and `tags.Grid` define the
arrays, but `report` is here summed over fleets.

Letters: t time, v variant (the last is for a tag's first step), j cell, b band, k link, i group.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._kinds import gather, spread
from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, subroutine
from bayeslobster.kernels._simd import add_to, clear

# The rows of a step's workings. Each has spare zeros at its end, which growth reads.
_SURVIVE, _AFTER_FISHING, _BEFORE_FISHING, _BEFORE_GROWTH = range(4)


@subroutine
def _add_product(total: Floats, t: int, x: Floats, i: int, y: Floats, j: int, count: int) -> None:
    """Of `count` numbers, from a place in each array."""
    for n in range(uint64(count)):
        total[uint64(t) + n] += x[uint64(i) + n] * y[uint64(j) + n]


@subroutine
def _move(before: Floats, after: Floats, movement: Floats, links: Ints, step: Ints) -> None:
    """The chance before half of a step's movement, from that after it."""
    classes = movement.shape[1]
    clear(before)
    if step[1] == step[2]:
        add_to(before, after)
    for k in range(step[1], step[2]):
        for sex in range(2):
            origin = (2 * links[k, 0] + sex) * classes
            destination = (2 * links[k, 1] + sex) * classes
            _add_product(before, origin, movement[k], 0, after, destination, classes)


@subroutine
def _move_adjoint(
    d_after: Floats, d_movement: Floats, d_before: Floats,
    after: Floats, movement: Floats, links: Ints, step: Ints,
) -> None:  # fmt: skip
    classes = movement.shape[1]
    if step[1] == step[2]:
        add_to(d_after, d_before)
    for k in range(step[1], step[2]):
        for sex in range(2):
            origin = (2 * links[k, 0] + sex) * classes
            destination = (2 * links[k, 1] + sex) * classes
            _add_product(d_after, destination, movement[k], 0, d_before, origin, classes)
            _add_product(d_movement[k], 0, after, destination, d_before, origin, classes)


@subroutine
def _fish_and_grow(
    work: Floats, survive: Floats, report: Floats, growth: Floats, kind_of: Ints
) -> None:
    """Fill the workings, from their chance after fishing."""
    bands, cells = growth.shape
    spread(work[_SURVIVE], survive, kind_of)
    spread(work[_BEFORE_FISHING], report, kind_of)
    _add_product(work[_BEFORE_FISHING], 0, work[_SURVIVE], 0, work[_AFTER_FISHING], 0, cells)
    clear(work[_BEFORE_GROWTH])
    for b in range(bands):
        _add_product(work[_BEFORE_GROWTH], 0, growth[b], 0, work[_BEFORE_FISHING], b, cells)


_INPUTS = arrays(numba.float64, 4, 3, 2, 4, 1) + arrays(numba.int64, 2, 2, 1, 2)


@numba.njit(_INPUTS, **FLAGS)
def ever_reported(
    survive: Floats, growth: Floats, movement: Floats, report: Floats, late: Floats,
    steps: Ints, links: Ints, kind_of: Ints, groups: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """Each group's chance, and for the adjoint [time, cell] that of a tag past its first step."""
    variants, times = survive.shape[:2]
    _, bands, cells = growth.shape
    at_start = np.empty((variants, times + 1, cells))
    clear(at_start[0, times])
    work = np.zeros((4, cells + bands))
    for t in range(times - 1, -1, -1):
        _move(work[_AFTER_FISHING], at_start[0, t + 1], movement, links, steps[t])
        for v in range(variants):
            _fish_and_grow(work, survive[v, t], report[v, t], growth[steps[t, 0]], kind_of)
            _move(at_start[v, t], work[_BEFORE_GROWTH], movement, links, steps[t])
    chances = np.empty(len(groups))
    for i in range(len(groups)):
        t = groups[i, 0]
        j = groups[i, 1]
        chances[i] = (1 - late[i]) * at_start[-1, t, j] + late[i] * at_start[0, t + 1, j]
    return chances, at_start[0]


@numba.njit(_INPUTS + arrays(numba.float64, 2, 1), **FLAGS)
def ever_reported_adjoint(
    survive: Floats, growth: Floats, movement: Floats, report: Floats, late: Floats,
    steps: Ints, links: Ints, kind_of: Ints, groups: Ints,
    at_start: Floats, d_chances: Floats,
) -> tuple[Floats, ...]:  # fmt: skip
    """It runs forwards in time, and works each step out again."""
    variants, times = survive.shape[:2]
    _, bands, cells = growth.shape
    d_survive = np.zeros(survive.shape)
    d_growth = np.zeros(growth.shape)
    d_movement = np.zeros(movement.shape)
    d_report = np.zeros(report.shape)
    d_at_start = np.zeros((variants, times + 1, cells))
    for i in range(len(groups)):
        t = groups[i, 0]
        j = groups[i, 1]
        d_at_start[-1, t, j] += (1 - late[i]) * d_chances[i]
        d_at_start[0, t + 1, j] += late[i] * d_chances[i]
    work = np.zeros((4, cells + bands))
    d_surviving = np.empty(cells)
    d_after_fishing = np.empty(cells)
    d_before_fishing = np.empty(cells + bands)
    d_before_growth = np.empty(cells)
    for t in range(times):
        step = steps[t]
        matrix = step[0]
        _move(work[_AFTER_FISHING], at_start[t + 1], movement, links, step)
        clear(d_after_fishing)
        for v in range(variants):
            _fish_and_grow(work, survive[v, t], report[v, t], growth[matrix], kind_of)
            clear(d_before_growth)
            _move_adjoint(
                d_before_growth, d_movement, d_at_start[v, t],
                work[_BEFORE_GROWTH], movement, links, step,
            )  # fmt: skip
            clear(d_before_fishing)
            for b in range(bands):
                d_band = d_growth[matrix, b]
                _add_product(d_band, 0, d_before_growth, 0, work[_BEFORE_FISHING], b, cells)
                _add_product(d_before_fishing, b, d_before_growth, 0, growth[matrix, b], 0, cells)
            clear(d_surviving)
            _add_product(d_surviving, 0, d_before_fishing, 0, work[_AFTER_FISHING], 0, cells)
            _add_product(d_after_fishing, 0, d_before_fishing, 0, work[_SURVIVE], 0, cells)
            gather(d_survive[v, t], d_surviving, kind_of)
            gather(d_report[v, t], d_before_fishing, kind_of)
        _move_adjoint(
            d_at_start[0, t + 1], d_movement, d_after_fishing,
            at_start[t + 1], movement, links, step,
        )  # fmt: skip
    return d_survive, d_growth, d_movement, d_report
