"""The state that the population engine reaches after endless like seasons, solved directly, and its
adjoint.

Nothing shrinks, so a class depends on those below it alone, and classes are solved in turn. In a
class, blocks that exchange animals both ways make a circuit, and each circuit is a small linear
system that depends on those upstream. Most are one block. The adjoint solves the transposed systems
in the other order.

Letters: s step, a block, c circuit, b band, j a sex and class, i a cell, and k a growth matrix.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper

_INPUTS = arrays(numba.float64, 2, 2, 3, 3) + arrays(numba.int64, 1, 1, 2, 1, 1, 1, 3, 2)


@helper
def _staying(growth: Floats, k: int, i: int, is_last: bool) -> float:
    if k < 0:
        return 1.0
    share = 0.0
    for b in range(growth.shape[1] if is_last else 1):
        share += growth[k, b, i]
    return share


@helper
def _grow_on(grown: Floats, matrix: Floats, i: int, room: int, survivors: float) -> None:
    """Add cell i's survivors to the `room` classes above it. The last takes all that would pass."""
    within = min(len(matrix), room)
    for b in range(uint64(1), uint64(within)):
        grown[i + b] += survivors * matrix[b, i]
    passing = 0.0
    for b in range(uint64(within), uint64(len(matrix))):
        passing += matrix[b, i]
    grown[i + uint64(room)] += survivors * passing


@helper
def _onward(d_grown: Floats, matrix: Floats, i: int, room: int) -> float:
    """The adjoint of `_grow_on`, in its `survivors`."""
    total = 0.0
    for b in range(1, len(matrix)):
        total += matrix[uint64(b), i] * d_grown[i + uint64(min(b, room))]
    return total


@helper
def _add_growth_slopes(
    d_matrix: Floats, d_grown: Floats, numbers: Floats, survival: Floats, classes: int
) -> None:
    """Of one step, whose `numbers` are those before any die."""
    for band in range(len(d_matrix)):
        b = uint64(band)
        for first in range(0, len(numbers), classes):
            last = uint64(first + classes - 1)
            passing_from = uint64(first + max(classes - band, 0))
            for i in range(uint64(first), passing_from):
                d_matrix[b, i] += d_grown[i + b] * numbers[i] * survival[i]
            for i in range(passing_from, last + uint64(1)):
                d_matrix[b, i] += d_grown[last] * numbers[i] * survival[i]


@helper
def _not_leaving(keep: Floats, movement: Floats, movement_of: Ints, routes: Ints, j: int) -> None:
    """Fill `keep`, over [step, block], with the share that takes no route."""
    for s in range(len(keep)):
        for a in range(keep.shape[1]):
            keep[s, a] = 1.0
        for route in range(len(routes) if movement_of[s] >= 0 else 0):
            keep[s, routes[route, 0]] -= movement[movement_of[s], route, j]


@helper
def _cycle_of_one(
    stay: Floats, added: Floats, keep: Floats, movement: Floats, movement_of: Ints, j: int,
    order: Ints, links: Ints, link_edges: Ints, backward: int, c: int, block: int, found: Floats,
) -> None:  # fmt: skip
    """`_cycle` for a circuit of one block, where a season is x -> slope x + constant."""
    steps = len(stay)
    slope = 1.0
    constant = 0.0
    for turn in range(steps):
        s = steps - 1 - turn if backward else turn
        arriving = 0.0
        last_link = link_edges[backward, c + 1] if movement_of[s] >= 0 else 0
        for link in range(link_edges[backward, c], last_link):
            share = movement[movement_of[s], links[backward, link, 2], j]
            arriving += share * found[backward, s, order[links[backward, link, 1]]]
        found[1 - backward, s, block] = arriving
        slope *= stay[s, block] * keep[s, block]
        if backward:
            constant = stay[s, block] * (keep[s, block] * constant + arriving) + added[s, block]
        else:
            constant = keep[s, block] * (stay[s, block] * constant + added[s, block]) + arriving
    x = constant / (1 - slope)
    for turn in range(steps):
        s = steps - 1 - turn if backward else turn
        if not backward:
            x = stay[s, block] * x + added[s, block]
        found[backward, s, block] = x
        x = keep[s, block] * x + found[1 - backward, s, block]
        found[1 - backward, s, block] = x
        if backward:
            x = stay[s, block] * x + added[s, block]


@helper
def _cycle(
    stay: Floats, added: Floats, keep: Floats, movement: Floats, movement_of: Ints, j: int,
    order: Ints, edges: Ints, links: Ints, link_edges: Ints, backward: int,
    state: Floats, found: Floats,
) -> None:  # fmt: skip
    """Fill `found`, [(before, after), step, block] each transfer, for the cycle
    x -> transfer(stay x + added), or its transpose.

    In each circuit, a first lap carries a constant and a column for each block's unknown between
    seasons. The second has solved them. `state` is [(now, spare), block of the circuit, column].
    """
    steps = len(stay)
    circuits = len(edges) - 1
    for place in range(circuits):
        c = circuits - 1 - place if backward else place
        first = edges[c]
        size = edges[c + 1] - first
        if size == 1:
            _cycle_of_one(
                stay, added, keep, movement, movement_of, j, order, links, link_edges, backward, c,
                order[first], found,
            )  # fmt: skip
            continue
        for a in range(size):
            for n in range(size + 1):
                state[0, a, n] = n == a + 1
        for columns in (size + 1, 1):
            for turn in range(steps):
                s = steps - 1 - turn if backward else turn
                for a in range(size):
                    block = order[first + a]
                    for n in range(columns):
                        now = state[0, a, n]
                        if not backward:
                            now = stay[s, block] * now + (n == 0) * added[s, block]
                        state[1, a, n] = now
                        state[0, a, n] = now * keep[s, block]
                    found[backward, s, block] = state[1, a, 0]
                last_link = link_edges[backward, c + 1] if movement_of[s] >= 0 else 0
                for link in range(link_edges[backward, c], last_link):
                    a = links[backward, link, 0] - first
                    other = links[backward, link, 1] - first
                    share = movement[movement_of[s], links[backward, link, 2], j]
                    if 0 <= other < size:
                        for n in range(columns):
                            state[0, a, n] += share * state[1, other, n]
                    else:
                        state[0, a, 0] += share * found[backward, s, order[first + other]]
                for a in range(size):
                    block = order[first + a]
                    found[1 - backward, s, block] = state[0, a, 0]
                    for n in range(columns if backward else 0):
                        state[0, a, n] = (
                            stay[s, block] * state[0, a, n] + (n == 0) * added[s, block]
                        )
            if columns > 1:
                _solve(state, size)


@helper
def _solve(state: Floats, size: int) -> None:
    """Replace the first column with the x for which x = it + the others @ x.

    As animals die, it needs no pivots.
    """
    for a in range(size):
        state[0, a, a + 1] -= 1
    for a in range(size):
        for other in range(size):
            if other != a:
                factor = state[0, other, a + 1] / state[0, a, a + 1]
                for n in range(size + 1):
                    state[0, other, n] -= factor * state[0, a, n]
    for a in range(size):
        state[0, a, 0] /= -state[0, a, a + 1]


@numba.njit(_INPUTS, **FLAGS)
def equilibrium(
    survival: Floats, entering: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
    order: Ints, edges: Ints, links: Ints, link_edges: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """[cell] before the first step's recruits, and [(after recruiting, after growing), step, cell]
    for the adjoint. `population_arrays.Circuits` defines the last four inputs.
    """
    steps, cells = survival.shape
    blocks = shape[0]
    classes = shape[2]
    per_block = shape[1] * shape[2]
    initial = np.empty(cells)
    tape = np.zeros((2, steps, cells))
    stay = np.empty((steps, blocks))
    added = np.empty((steps, blocks))
    keep = np.empty((steps, blocks))
    state = np.empty((2, blocks, blocks + 1))
    found = np.empty((2, steps, blocks))
    for j in range(per_block):
        room = classes - 1 - j % classes
        for s, a in np.ndindex(stay.shape):
            i = a * per_block + j
            stay[s, a] = survival[s, i] * _staying(growth, growth_of[s], i, room == 0)
            added[s, a] = stay[s, a] * entering[s, i] + tape[1, s, i]
        _not_leaving(keep, movement, movement_of, routes, j)
        _cycle(
            stay, added, keep, movement, movement_of, j, order, edges, links, link_edges, 0,
            state, found,
        )  # fmt: skip
        for s, a in np.ndindex(stay.shape):
            i = a * per_block + j
            k = growth_of[s]
            initial[i] = found[1, steps - 1, a]
            tape[0, s, i] = found[1, s - 1, a] + entering[s, i]
            tape[1, s, i] = found[0, s, a]
            if k >= 0 and room:
                _grow_on(tape[1, s], growth[k], uint64(i), room, tape[0, s, i] * survival[s, i])
    return initial, tape


@numba.njit(_INPUTS + arrays(numba.float64, 3, 1), **FLAGS)
def equilibrium_adjoint(
    survival: Floats, entering: Floats, growth: Floats, movement: Floats,
    growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
    order: Ints, edges: Ints, links: Ints, link_edges: Ints, tape: Floats, d_initial: Floats,
) -> tuple[Floats, ...]:  # fmt: skip
    steps = len(survival)
    blocks = shape[0]
    classes = shape[2]
    per_block = shape[1] * shape[2]
    d_survival = np.empty(survival.shape)
    d_entering = np.empty(survival.shape)
    d_grown = np.empty(survival.shape)
    d_growth = np.zeros(growth.shape)
    d_movement = np.zeros(movement.shape)
    stay = np.empty((steps, blocks))
    added = np.empty((steps, blocks))
    keep = np.empty((steps, blocks))
    state = np.empty((2, blocks, blocks + 1))
    found = np.empty((2, steps, blocks))
    for j in range(per_block - 1, -1, -1):
        room = classes - 1 - j % classes
        for s, a in np.ndindex(stay.shape):
            i = a * per_block + j
            k = growth_of[s]
            onward = _onward(d_grown[s], growth[k], uint64(i), room) if k >= 0 and room else 0.0
            stay[s, a] = survival[s, i] * _staying(growth, k, i, room == 0)
            d_survival[s, i] = onward
            added[s, a] = survival[s, i] * onward + (s == 0) * d_initial[i]
        _not_leaving(keep, movement, movement_of, routes, j)
        _cycle(
            stay, added, keep, movement, movement_of, j, order, edges, links, link_edges, 1,
            state, found,
        )  # fmt: skip
        for s, a in np.ndindex(stay.shape):
            i = a * per_block + j
            k = growth_of[s]
            d_grown[s, i] = found[0, s, a]
            d_survivors = d_survival[s, i] + _staying(growth, k, i, room == 0) * d_grown[s, i]
            d_survival[s, i] = d_survivors * tape[0, s, i]
            d_entering[s, i] = d_survivors * survival[s, i]
        for s in range(steps):
            for route in range(routes.shape[0] if movement_of[s] >= 0 else 0):
                start = routes[route, 0]
                end = routes[route, 1]
                gain = found[1, s, end] - found[1, s, start]
                d_movement[movement_of[s], route, j] += gain * tape[1, s, start * per_block + j]
    for s in range(steps):
        if growth_of[s] >= 0:
            _add_growth_slopes(d_growth[growth_of[s]], d_grown[s], tape[0, s], survival[s], classes)
    return d_survival, d_entering, d_growth, d_movement
