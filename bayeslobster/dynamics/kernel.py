"""The population engine's time loop and its adjoint.

Both live in one file because Numba's disk cache notices edits to this file only.

A cell is one area, sex and class, in that order, and the areas of a zone are adjacent. In each step

    N += recruits x entry                          numbers at the start of the step
    Z  = natural + sum over fleets of F x kill     total mortality over the step
    mean numbers = N h(Z),  h(Z) = (1 - exp(-Z)) / Z
    tally = sum over a zone's cells of weight x (mean numbers, or N)
    N  = move(grow(N exp(-Z)))

The first tallies belong to the fleets, so that a fleet lands F x its tally (Baranov's equation). A fleet is given
either F or a catch. Newton's method finds the F that takes a catch, and the adjoint differentiates that solution
implicitly. Recruits are given either as a number or through the stock that they join (see `top_up`).

Letters: t time, s step of the season, r regime, z zone, f and g fleets or tallies, i cell.
"""

import math

import numba
import numpy as np
from numba import uint64
from numpy.typing import NDArray

from bayeslobster.arrays import Array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# A catch that needs more than this in one step (99.3% of the fully vulnerable animals) is taken only in part.
MAX_FISHING = 5.0
_TOLERANCE = 1e-9
_MAX_ITERATIONS = 80
_SERIES = np.array([1 / math.factorial(n + 2) for n in range(16)])  # of (1 - h(Z)) / Z, in powers of -Z

# NaN and infinity keep their meaning, so that the sampler can reject a point that produces them.
_FLAGS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
_inlined = numba.njit(inline="always", **_FLAGS)

FLOAT_RANKS = (1, 2, 2, 2, 3, 3, 3, 3, 3, 2)
INT_RANKS = (1, 3, 1, 1, 1, 1, 2, 1, 1)
OUTPUT_RANKS = (3, 3, 2, 2, 2)


def _arrays(kind: numba.types.Type, ranks: tuple[int, ...]) -> tuple[numba.types.Array, ...]:
    # One read-only signature serves every caller, so each kernel is compiled once.
    return tuple(numba.types.Array(kind, rank, "C", readonly=True) for rank in ranks)


_INPUTS = _arrays(numba.float64, FLOAT_RANKS) + _arrays(numba.int64, INT_RANKS)


def top_up(product: Array, surplus: Array) -> tuple[Array, Array]:
    """The positive R for which R x (R + surplus) = product, and its slope in the product.

    With R an area's recruits and `surplus` its other animals less a reserve, the product fixes a blend of recruitment
    and stock size. Samplers move more easily in that than in recruitment alone.
    """
    root = (surplus**2 + 4 * product) ** 0.5
    return (root - surplus) / 2, 1 / root


_top_up = _inlined(top_up)


@_inlined
def _decay(total: Floats, t: int, low: int, high: int, out: Floats) -> None:
    """Fill the rows of `out` with exp(-Z), h(Z) and h'(Z). Up to Z = 1 a series does it, since `exp` is not vectorised."""
    beyond = 0
    for i in range(low, high):
        x = total[t, i]
        square, even, odd = x * x, 0.0, 0.0
        for n in range(14, -1, -2):
            even, odd = even * square + _SERIES[n], odd * square + _SERIES[n + 1]
        g = even - x * odd
        h = 1 - x * g
        out[0, i], out[1, i], out[2, i] = 1 - x * h, h, g - h
        beyond += x > 1
    if beyond:
        for i in range(low, high):
            x = total[t, i]
            if x > 1:
                survival = math.exp(-x)
                h = (1 - survival) / x
                out[0, i], out[1, i], out[2, i] = survival, h, (survival - h) / x


@_inlined
def _solve(matrix: Floats, vector: Floats) -> None:
    """Gaussian elimination in place. The catch equations have a dominant positive diagonal, so need no pivots."""
    size = vector.size
    for f in range(size):
        for g in range(f + 1, size):
            ratio = matrix[g, f] / matrix[f, f]
            vector[g] -= ratio * vector[f]
            for k in range(f + 1, size):
                matrix[g, k] -= ratio * matrix[f, k]
    for f in range(size - 1, -1, -1):
        for g in range(f + 1, size):
            vector[f] -= matrix[f, g] * vector[g]
        vector[f] /= matrix[f, f]


@_inlined
def _grow(
    source: Floats, target: Floats, growth: Floats, k: int, classes: int
) -> None:  # fmt: skip
    """Move a share of each class up b classes. What would pass the last class stays in it."""
    target[:] = 0.0
    for first in range(0, source.size, classes):
        for b in range(growth.shape[1]):
            for c in range(classes):
                target[uint64(first + min(c + b, classes - 1))] += (
                    source[uint64(first + c)] * growth[k, b, uint64(first + c)]
                )


@numba.njit(_INPUTS, **_FLAGS)
def forward(
    initial: Floats, recruits: Floats, entry: Floats, natural: Floats, kill: Floats, weight: Floats,
    control: Floats, growth: Floats, movement: Floats, reserve: Floats,
    regime: Ints, by_catch: Ints, at_start: Ints, growth_of: Ints, movement_of: Ints, tops_up: Ints,
    routes: Ints, zone_edges: Ints, shape: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """Run the stock forward. `engine.Rates`, `engine.Layout` and `engine.History` define the arrays."""
    times, zones, fleets = control.shape
    cells, per_area = initial.size, shape[1] * shape[2]
    fishing = np.zeros((times, zones, fleets))
    tallies = np.empty((times, zones, at_start.size))
    numbers = np.empty((times + 1, cells))
    mortality = np.empty((times, cells))
    surplus = np.zeros(recruits.shape)
    state, grown = initial.copy(), np.empty(cells)
    decay = np.empty((3, cells))
    jacobian, change, free = np.empty((fleets, fleets)), np.empty(fleets), np.empty(fleets, np.bool_)

    for t in range(times):
        s, r = t % natural.shape[0], regime[t]
        for area in range(shape[0]):
            added, low, high = recruits[t, area], uint64(area * per_area), uint64((area + 1) * per_area)
            if tops_up[t]:
                surplus[t, area] = -reserve[t, area]
                for i in range(low, high):
                    surplus[t, area] += state[i]
                added = _top_up(added, surplus[t, area])[0]
            for i in range(low, high):
                numbers[t, i] = state[i] + added * entry[s, i]

        for z in range(zones):
            low, high = uint64(zone_edges[z]), uint64(zone_edges[z + 1])
            for f in range(fleets):
                if not by_catch[t, z, f]:
                    fishing[t, z, f] = control[t, z, f]
                elif control[t, z, f] > 0:
                    available, depleted = 1e-300, 0.0
                    for i in range(low, high):
                        part = numbers[t, i] * weight[r, f, i] / (1 + 0.5 * natural[s, i])
                        available += part
                        depleted += part * kill[r, f, i]
                    guess = min(control[t, z, f] / available, MAX_FISHING)
                    fishing[t, z, f] = min(guess / max(1 - 0.5 * guess * depleted / available, 0.6), MAX_FISHING)

            for iteration in range(_MAX_ITERATIONS):
                for i in range(low, high):
                    mortality[t, i] = natural[s, i]
                for f in range(fleets):
                    rate = fishing[t, z, f]
                    if rate != 0:
                        for i in range(low, high):
                            mortality[t, i] += rate * kill[r, f, i]
                _decay(mortality, t, low, high, decay)

                solved = True
                for f in range(fleets):
                    tally = 0.0
                    for i in range(low, high):
                        tally += numbers[t, i] * decay[1, i] * weight[r, f, i]
                    tallies[t, z, f] = tally
                    missing = control[t, z, f] - fishing[t, z, f] * tally
                    capped = fishing[t, z, f] >= MAX_FISHING and missing > 0
                    free[f] = by_catch[t, z, f] and control[t, z, f] > 0 and not capped
                    change[f] = missing if free[f] else 0.0
                    if abs(change[f]) > _TOLERANCE * control[t, z, f]:
                        solved = False
                if solved or iteration == _MAX_ITERATIONS - 1:
                    break
                for f in range(fleets):
                    for g in range(fleets):
                        total = 0.0
                        if free[f] and free[g]:
                            for i in range(low, high):
                                total += numbers[t, i] * decay[2, i] * weight[r, f, i] * kill[r, g, i]
                        jacobian[f, g] = fishing[t, z, f] * total
                    jacobian[f, f] += tallies[t, z, f] if free[f] else 1.0
                _solve(jacobian, change)
                for f in range(fleets):
                    if free[f]:
                        fishing[t, z, f] = min(max(fishing[t, z, f] + change[f], fishing[t, z, f] / 2), MAX_FISHING)

            for g in range(fleets, at_start.size):
                tally = 0.0
                if at_start[g]:
                    for i in range(low, high):
                        tally += numbers[t, i] * weight[r, g, i]
                else:
                    for i in range(low, high):
                        tally += numbers[t, i] * decay[1, i] * weight[r, g, i]
                tallies[t, z, g] = tally

        for i in range(uint64(cells)):
            state[i] = numbers[t, i] * decay[0, i]
        if growth_of[s] >= 0:
            _grow(state, grown, growth, growth_of[s], shape[2])
            for i in range(cells):
                state[i] = grown[i]
        if movement_of[s] >= 0:
            for i in range(cells):
                grown[i] = state[i]
            for route in range(routes.shape[0]):
                for i in range(per_area):
                    moved = grown[routes[route, 0] * per_area + i] * movement[movement_of[s], route, i]
                    state[routes[route, 0] * per_area + i] -= moved
                    state[routes[route, 1] * per_area + i] += moved

    for i in range(cells):
        numbers[times, i] = state[i]
    return fishing, tallies, numbers, mortality, surplus


@numba.njit(_INPUTS + _arrays(numba.float64, OUTPUT_RANKS * 2), **_FLAGS)
def adjoint(
    initial: Floats, recruits: Floats, entry: Floats, natural: Floats, kill: Floats, weight: Floats,
    control: Floats, growth: Floats, movement: Floats, reserve: Floats,
    regime: Ints, by_catch: Ints, at_start: Ints, growth_of: Ints, movement_of: Ints, tops_up: Ints,
    routes: Ints, zone_edges: Ints, shape: Ints,
    fishing: Floats, tallies: Floats, numbers: Floats, mortality: Floats, surplus: Floats,
    d_fishing: Floats, d_tallies: Floats, d_numbers: Floats, d_mortality: Floats, d_surplus: Floats,
) -> tuple[Floats, ...]:  # fmt: skip
    """Carry the derivatives of a loss from the outputs of `forward` back to its ten real inputs.

    `d_numbers` and `d_mortality` are empty when the loss does not use them. A catch of zero, or one that could not be
    taken in full, gets a derivative of zero.
    """
    times, zones, fleets = control.shape
    cells, classes, per_area = initial.size, shape[2], shape[1] * shape[2]
    d_recruits, d_entry, d_natural = np.zeros(recruits.shape), np.zeros(entry.shape), np.zeros(natural.shape)
    d_kill, d_weight, d_control = np.zeros(kill.shape), np.zeros(weight.shape), np.zeros(control.shape)
    d_growth, d_movement, d_reserve = np.zeros(growth.shape), np.zeros(movement.shape), np.zeros(reserve.shape)
    decay, slope = np.empty((3, cells)), np.empty(cells)
    survivors, grown, d_after, d_total = np.empty(cells), np.empty(cells), np.empty(cells), np.empty(cells)
    jacobian, multiplier, free = np.empty((fleets, fleets)), np.empty(fleets), np.empty(fleets, np.bool_)
    carried = np.zeros(cells)
    if d_numbers.size:
        for i in range(cells):
            carried[i] = d_numbers[times, i]

    for t in range(times - 1, -1, -1):
        s, r = t % natural.shape[0], regime[t]
        _decay(mortality, t, uint64(0), uint64(cells), decay)
        for i in range(uint64(cells)):
            slope[i] = numbers[t, i] * decay[2, i]
            survivors[i] = numbers[t, i] * decay[0, i]

        if movement_of[s] >= 0:
            for i in range(cells):
                grown[i], d_after[i] = survivors[i], carried[i]
            if growth_of[s] >= 0:
                _grow(survivors, grown, growth, growth_of[s], classes)
            for route in range(routes.shape[0]):
                for i in range(per_area):
                    source = routes[route, 0] * per_area + i
                    gain = d_after[routes[route, 1] * per_area + i] - d_after[source]
                    d_movement[movement_of[s], route, i] += gain * grown[source]
                    carried[source] += gain * movement[movement_of[s], route, i]
        if growth_of[s] >= 0:
            k = growth_of[s]
            for i in range(cells):
                d_after[i], carried[i] = carried[i], 0.0
            for first in range(0, cells, classes):
                for b in range(growth.shape[1]):
                    for c in range(classes):
                        here, arrived = uint64(first + c), d_after[uint64(first + min(c + b, classes - 1))]
                        carried[here] += arrived * growth[k, b, here]
                        d_growth[k, b, here] += arrived * survivors[here]

        for i in range(uint64(cells)):
            d_total[i] = -carried[i] * survivors[i]
            carried[i] *= decay[0, i]
        if d_mortality.size:
            for i in range(uint64(cells)):
                d_total[i] += d_mortality[t, i]

        for z in range(zones):
            low, high = uint64(zone_edges[z]), uint64(zone_edges[z + 1])
            for g in range(at_start.size):
                d_tally = d_tallies[t, z, g]
                if d_tally != 0 and at_start[g]:
                    for i in range(low, high):
                        carried[i] += d_tally * weight[r, g, i]
                        d_weight[r, g, i] += d_tally * numbers[t, i]
                elif d_tally != 0:
                    for i in range(low, high):
                        carried[i] += d_tally * weight[r, g, i] * decay[1, i]
                        d_total[i] += d_tally * weight[r, g, i] * slope[i]
                        d_weight[r, g, i] += d_tally * numbers[t, i] * decay[1, i]

            # F x tally = catch holds for the free fleets, so each passes its derivative on through a multiplier.
            for f in range(fleets):
                free[f] = by_catch[t, z, f] and control[t, z, f] > 0 and fishing[t, z, f] < MAX_FISHING
            for g in range(fleets):
                total = 0.0
                if free[g]:
                    total = d_fishing[t, z, g]
                    for i in range(low, high):
                        total += d_total[i] * kill[r, g, i]
                multiplier[g] = total
                for f in range(fleets):
                    total = 0.0
                    if free[f] and free[g]:
                        for i in range(low, high):
                            total += slope[i] * weight[r, f, i] * kill[r, g, i]
                    jacobian[g, f] = fishing[t, z, f] * total
                jacobian[g, g] += tallies[t, z, g] if free[g] else 1.0
            _solve(jacobian, multiplier)
            for f in range(fleets):
                if free[f]:
                    d_control[t, z, f] = multiplier[f]
                    d_tally = -multiplier[f] * fishing[t, z, f]
                    for i in range(low, high):
                        carried[i] += d_tally * weight[r, f, i] * decay[1, i]
                        d_total[i] += d_tally * weight[r, f, i] * slope[i]
                        d_weight[r, f, i] += d_tally * numbers[t, i] * decay[1, i]

            for f in range(fleets):
                rate = fishing[t, z, f]
                if not by_catch[t, z, f]:
                    total = d_fishing[t, z, f]
                    for i in range(low, high):
                        total += d_total[i] * kill[r, f, i]
                    d_control[t, z, f] = total
                if rate != 0:
                    for i in range(low, high):
                        d_kill[r, f, i] += d_total[i] * rate

        if d_numbers.size:
            for i in range(uint64(cells)):
                carried[i] += d_numbers[t, i]
        for area in range(shape[0]):
            total, low, high = 0.0, uint64(area * per_area), uint64((area + 1) * per_area)
            added, rise = _top_up(recruits[t, area], surplus[t, area]) if tops_up[t] else (recruits[t, area], 1.0)
            for i in range(low, high):
                d_natural[s, i] += d_total[i]
                d_entry[s, i] += carried[i] * added
                total += carried[i] * entry[s, i]
            d_recruits[t, area] = total * rise
            if tops_up[t]:
                total = d_surplus[t, area] - total * rise * added
                d_reserve[t, area] = -total
                for i in range(low, high):
                    carried[i] += total

    return carried, d_recruits, d_entry, d_natural, d_kill, d_weight, d_control, d_growth, d_movement, d_reserve
