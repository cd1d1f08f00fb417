"""The state that the population engine reaches after endless like seasons, solved directly, and its
adjoint.

Nothing shrinks, so a class depends on those below it alone. Classes are solved in turn, each as a
small linear system over the areas, and the adjoint solves the transposed systems in the other
order.

Letters: s step, a area, c class, b band, j a sex and class, i a cell, and k a growth matrix.
"""

import numba
import numpy as np

from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper

_INPUTS = arrays(numba.float64, 2, 2, 3, 3) + arrays(numba.int64, 1, 1, 2, 1)


@helper
def _staying(growth: Floats, k: int, i: int, is_last: bool) -> float:
    if k < 0:
        return 1.0
    share = 0.0
    for b in range(growth.shape[1] if is_last else 1):
        share += growth[k, b, i]
    return share


@helper
def _move(
    state: Floats, columns: int, movement: Floats, m: int, routes: Ints, j: int, backward: bool
) -> None:
    """`state` is [(now, spare), area, column]."""
    for a in range(state.shape[1]):
        for n in range(columns):
            state[1, a, n] = state[0, a, n]
    for route in range(len(routes)):
        start = routes[route, 0]
        end = routes[route, 1]
        share = movement[m, route, j]
        for n in range(columns):
            if backward:
                state[0, start, n] += share * (state[1, end, n] - state[1, start, n])
            else:
                state[0, start, n] -= share * state[1, start, n]
                state[0, end, n] += share * state[1, start, n]


@helper
def _cycle(
    stay: Floats, added: Floats, movement: Floats, movement_of: Ints, routes: Ints, j: int,
    backward: bool,
    state: Floats, found: Floats,
) -> None:  # fmt: skip
    """Fill `found`, [(before, after), step, area] each move, for the cycle x -> move(stay x +
    added) or its transpose.

    The first lap carries a constant and a column for each area's unknown between seasons. The
    second has solved them.
    """
    steps, areas = stay.shape
    for a in range(areas):
        for n in range(areas + 1):
            state[0, a, n] = n == a + 1
    for columns in (areas + 1, 1):
        for turn in range(steps):
            s = steps - 1 - turn if backward else turn
            for a in range(0 if backward else areas):
                for n in range(columns):
                    state[0, a, n] = stay[s, a] * state[0, a, n] + (n == 0) * added[s, a]
            for a in range(areas):
                found[int(backward), s, a] = state[0, a, 0]
            if movement_of[s] >= 0:
                _move(state, columns, movement, movement_of[s], routes, j, backward)
            for a in range(areas):
                found[1 - int(backward), s, a] = state[0, a, 0]
            for a in range(areas if backward else 0):
                for n in range(columns):
                    state[0, a, n] = stay[s, a] * state[0, a, n] + (n == 0) * added[s, a]
        if columns > 1:
            _solve(state)


@helper
def _solve(state: Floats) -> None:
    """Replace the first column with the x for which x = it + the others @ x.

    As animals die, it needs no pivots.
    """
    areas = state.shape[1]
    for a in range(areas):
        state[0, a, a + 1] -= 1
    for a in range(areas):
        for other in range(areas):
            factor = (other != a) * state[0, other, a + 1] / state[0, a, a + 1]
            for n in range(areas + 1):
                state[0, other, n] -= factor * state[0, a, n]
    for a in range(areas):
        state[0, a, 0] /= -state[0, a, a + 1]


@numba.njit(_INPUTS, **FLAGS)
def equilibrium(
    survival: Floats, entering: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """[cell] before the first step's recruits, and [(after recruiting, after growing), step, cell]
    for the adjoint.
    """
    steps, cells = survival.shape
    areas = shape[0]
    classes = shape[2]
    per_area = shape[1] * shape[2]
    initial = np.empty(cells)
    tape = np.zeros((2, steps, cells))
    stay = np.empty((steps, areas))
    added = np.empty((steps, areas))
    state = np.empty((2, areas, areas + 1))
    found = np.empty((2, steps, areas))
    for j in range(per_area):
        room = classes - 1 - j % classes
        for s, a in np.ndindex(stay.shape):
            i = a * per_area + j
            stay[s, a] = survival[s, i] * _staying(growth, growth_of[s], i, room == 0)
            added[s, a] = stay[s, a] * entering[s, i] + tape[1, s, i]
        _cycle(stay, added, movement, movement_of, routes, j, False, state, found)
        for s, a in np.ndindex(stay.shape):
            i = a * per_area + j
            k = growth_of[s]
            initial[i] = found[1, steps - 1, a]
            tape[0, s, i] = found[1, s - 1, a] + entering[s, i]
            tape[1, s, i] = found[0, s, a]
            for b in range(1, growth.shape[1] if k >= 0 and room else 0):
                tape[1, s, i + min(b, room)] += tape[0, s, i] * survival[s, i] * growth[k, b, i]
    return initial, tape


@numba.njit(_INPUTS + arrays(numba.float64, 3, 1), **FLAGS)
def equilibrium_adjoint(
    survival: Floats, entering: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints, tape: Floats, d_initial: Floats,
) -> tuple[Floats, ...]:  # fmt: skip
    steps = len(survival)
    areas = shape[0]
    classes = shape[2]
    per_area = shape[1] * shape[2]
    d_survival = np.empty(survival.shape)
    d_entering = np.empty(survival.shape)
    d_grown = np.empty(survival.shape)
    d_growth = np.zeros(growth.shape)
    d_movement = np.zeros(movement.shape)
    stay = np.empty((steps, areas))
    added = np.empty((steps, areas))
    state = np.empty((2, areas, areas + 1))
    found = np.empty((2, steps, areas))
    for j in range(per_area - 1, -1, -1):
        room = classes - 1 - j % classes
        for s, a in np.ndindex(stay.shape):
            i = a * per_area + j
            k = growth_of[s]
            onward = 0.0
            for b in range(1, growth.shape[1] if k >= 0 and room else 0):
                onward += growth[k, b, i] * d_grown[s, i + min(b, room)]
            stay[s, a] = survival[s, i] * _staying(growth, k, i, room == 0)
            d_survival[s, i] = onward
            added[s, a] = survival[s, i] * onward + (s == 0) * d_initial[i]
        _cycle(stay, added, movement, movement_of, routes, j, True, state, found)
        for s, a in np.ndindex(stay.shape):
            i = a * per_area + j
            k = growth_of[s]
            d_grown[s, i] = found[0, s, a]
            d_survivors = d_survival[s, i] + _staying(growth, k, i, room == 0) * d_grown[s, i]
            d_survival[s, i] = d_survivors * tape[0, s, i]
            d_entering[s, i] = d_survivors * survival[s, i]
            for b in range(growth.shape[1] if k >= 0 else 0):
                d_growth[k, b, i] += d_grown[s, i + min(b, room)] * tape[0, s, i] * survival[s, i]
        for s in range(steps):
            for route in range(routes.shape[0] if movement_of[s] >= 0 else 0):
                start = routes[route, 0]
                end = routes[route, 1]
                gain = found[1, s, end] - found[1, s, start]
                d_movement[movement_of[s], route, j] += gain * tape[1, s, start * per_area + j]
    return d_survival, d_entering, d_growth, d_movement
