"""The engine's equilibrium where animals can shrink, and its adjoint.

Classes cannot then be solved in turn, as `equilibrium_numba` does. A season takes one sex's numbers
x to T x + c, so its equilibrium solves (I - T) x = c. T comes from carrying one animal of each
block and class through a season.

Letters: s step, k growth matrix, b band, i a cell, x a sex, and u and v a block and class.
"""

import numba
import numpy as np

from bayeslobster.kernels._numba import FLAGS, INNER, Floats, Ints, arrays, helper

_INPUTS = arrays(numba.float64, 2, 2, 3, 3) + arrays(numba.int64, 1, 1, 2, 1)


@helper
def _cell(x: int, u: int, shape: Ints) -> int:
    sexes = shape[1]
    classes = shape[2]
    return (u // classes * sexes + x) * classes + u % classes


@helper
def _end_of(i: int, b: int, shape: Ints) -> int:
    """The cell that a band leads to. The first and last classes take what would pass them."""
    classes = shape[2]
    start = i % classes
    return i - start + min(max(start + b - shape[3], 0), classes - 1)


@helper
def _add(total: Floats, to: int, share: float, numbers: Floats, of: int) -> None:
    for column in range(numba.uint64(total.shape[1])):
        total[numba.uint64(to), column] += share * numbers[numba.uint64(of), column]


@numba.njit(**INNER)
def _step(
    numbers: Floats, s: int, survival: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
) -> tuple[Floats, Floats]:  # fmt: skip
    """[cell, column] the survivors after they grow, and after the transfers that follow."""
    k = growth_of[s]
    grown = np.zeros(numbers.shape)
    for i in range(len(numbers)):
        if k < 0:
            _add(grown, i, survival[s, i], numbers, i)
        for b in range(growth.shape[1] if k >= 0 else 0):
            if growth[k, b, i] != 0:
                _add(grown, _end_of(i, b, shape), survival[s, i] * growth[k, b, i], numbers, i)
    moved = grown.copy()
    per_block = shape[1] * shape[2]
    for route in range(len(routes) if movement_of[s] >= 0 else 0):
        for j in range(per_block):
            share = movement[movement_of[s], route, j]
            origin = routes[route, 0] * per_block + j
            _add(moved, origin, -share, grown, origin)
            _add(moved, routes[route, 1] * per_block + j, share, grown, origin)
    return grown, moved


@helper
def _factor(system: Floats) -> None:
    """Overwrite I - T, which follows the first column, with its factors L and U.

    As animals die, it needs no pivots.
    """
    size = len(system)
    for u in range(size):
        for v in range(u + 1, size):
            multiple = system[v, 1 + u] / system[u, 1 + u]
            system[v, 1 + u] = multiple
            for column in range(numba.uint64(2 + u), numba.uint64(1 + size)):
                system[v, column] -= multiple * system[u, column]


@helper
def _solve(system: Floats) -> None:
    """Replace the first column, c, with the x for which L U x = c."""
    size = len(system)
    for u in range(size):
        for v in range(u):
            system[u, 0] -= system[u, 1 + v] * system[v, 0]
    for u in range(size - 1, -1, -1):
        for v in range(u + 1, size):
            system[u, 0] -= system[u, 1 + v] * system[v, 0]
        system[u, 0] /= system[u, 1 + u]


@helper
def _solve_transposed(system: Floats, slopes: Floats) -> None:
    """Replace `slopes` with the y for which (L U)' y = slopes."""
    size = len(system)
    for u in range(size):
        slopes[u] /= system[u, 1 + u]
        for v in range(u + 1, size):
            slopes[v] -= system[u, 1 + v] * slopes[u]
    for u in range(size - 1, -1, -1):
        for v in range(u):
            slopes[v] -= system[u, 1 + v] * slopes[u]


@numba.njit(_INPUTS, **FLAGS)
def equilibrium_with_shrinking(
    survival: Floats, entering: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """[cell] before the first step's recruits, and each sex's solved system for the adjoint.

    `shape` is (blocks, sexes, classes, bands that lead down).
    """
    steps, cells = survival.shape
    sexes = shape[1]
    size = cells // sexes
    numbers = np.zeros((cells, 1 + size))  # the first column is c, and the others T
    for x, u in np.ndindex(sexes, size):
        numbers[_cell(x, u, shape), 1 + u] = 1.0
    for s in range(steps):
        for i in range(cells):
            numbers[i, 0] += entering[s, i]
        _, numbers = _step(
            numbers, s, survival, growth, movement, growth_of, movement_of, routes, shape
        )
    initial = np.empty(cells)
    systems = np.empty((sexes, size, 1 + size))
    for x in range(sexes):
        for u in range(size):
            i = _cell(x, u, shape)
            systems[x, u, 0] = numbers[i, 0]
            for v in range(size):
                systems[x, u, 1 + v] = (u == v) - numbers[i, 1 + v]
        _factor(systems[x])
        _solve(systems[x])
        for u in range(size):
            initial[_cell(x, u, shape)] = systems[x, u, 0]
    return initial, systems


@numba.njit(_INPUTS + arrays(numba.float64, 3, 1), **FLAGS)
def equilibrium_with_shrinking_adjoint(
    survival: Floats, entering: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
    systems: Floats, d_initial: Floats,
) -> tuple[Floats, ...]:  # fmt: skip
    """The slopes in a season's end solve the transposed system, and go back through one season."""
    steps, cells = survival.shape
    sexes, size, _ = systems.shape
    per_block = shape[1] * shape[2]
    numbers = np.empty((cells, 1))
    carried = np.empty(cells)
    of_sex = np.empty(size)
    for x in range(sexes):
        for u in range(size):
            of_sex[u] = d_initial[_cell(x, u, shape)]
        _solve_transposed(systems[x], of_sex)
        for u in range(size):
            carried[_cell(x, u, shape)] = of_sex[u]
            numbers[_cell(x, u, shape), 0] = systems[x, u, 0]

    at_start = np.empty((steps, cells))
    after_growth = np.empty((steps, cells))
    for s in range(steps):
        for i in range(cells):
            numbers[i, 0] += entering[s, i]
            at_start[s, i] = numbers[i, 0]
        grown, numbers = _step(
            numbers, s, survival, growth, movement, growth_of, movement_of, routes, shape
        )
        for i in range(cells):
            after_growth[s, i] = grown[i, 0]

    d_survival = np.empty(survival.shape)
    d_entering = np.empty(survival.shape)
    d_growth = np.zeros(growth.shape)
    d_movement = np.zeros(movement.shape)
    for s in range(steps - 1, -1, -1):
        d_grown = carried.copy()
        for route in range(len(routes) if movement_of[s] >= 0 else 0):
            for j in range(per_block):
                origin = routes[route, 0] * per_block + j
                gain = carried[routes[route, 1] * per_block + j] - carried[origin]
                d_movement[movement_of[s], route, j] += gain * after_growth[s, origin]
                d_grown[origin] += gain * movement[movement_of[s], route, j]
        k = growth_of[s]
        for i in range(cells):
            d_survivors = d_grown[i] if k < 0 else 0.0
            for b in range(growth.shape[1] if k >= 0 else 0):
                at_end = d_grown[_end_of(i, b, shape)]
                d_survivors += growth[k, b, i] * at_end
                d_growth[k, b, i] += at_end * at_start[s, i] * survival[s, i]
            d_survival[s, i] = d_survivors * at_start[s, i]
            carried[i] = d_survivors * survival[s, i]
            d_entering[s, i] = carried[i]
    return d_survival, d_entering, d_growth, d_movement
