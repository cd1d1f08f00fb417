"""The population engine's time loop, its adjoint, and its loop over draws.

All live in one file because Numba's disk cache of a caller would not notice an edit to another.

A cell is one area, state, sex and class, in that order. A block is the cells of one area and state.
In each step

    N += recruits x recruit distribution                  numbers at the start of the step
    Z  = M + sum over fleets of F x dead selectivity      total mortality over the step
    mean numbers = N h(Z),  h(Z) = (1 - exp(-Z)) / Z
    summary = sum over an area's cells of coefficient x (mean numbers, or N)
    N  = transfer(grow(N exp(-Z)))                        transfers are between blocks

The first summaries are the fleets', so that a fleet lands F x its summary (Baranov's equation). A
fleet is given either F or a catch. Newton's method finds the F that take the catches, and the
adjoint differentiates that solution implicitly. Recruits are given either as a number or through
the stock that they join (see `recruits_from_abundance`).

Letters: t time, s step of the season, r regime, m row of natural mortality, k growth matrix,
a area, f and e fleets, g summary, i cell. Fleets are taken two at a time, f and f2, since one pass
over the cells for both is nearly as quick as one for either. The last of an odd number is its own
partner. Most fisheries have two, so the calls that say `2` outright get code without those loops.
"""

import math

import numba
import numpy as np
from numba import uint64

from bayeslobster._util.arrays import Array
from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper
from bayeslobster.kernels._simd import BLOCK, add_long

# A catch that needs more than this in one step (99.3% of the fully vulnerable animals) is taken
# only in part.
MAX_FISHING = 5.0
_TOLERANCE = 1e-9
_MAX_ITERATIONS = 80
# Steps whose slopes in a growth matrix are summed at once, which spares most writes to them
_HELD = 6
# Of (1 - h(Z)) / Z, in powers of -Z
_SERIES = np.array([1 / math.factorial(n + 2) for n in range(16)])
_SMALL = 0.15  # the greatest Z for which half of that series is right to 1e-13

_inlined = numba.njit(inline="always", **FLAGS)

FLOAT_RANKS = (1, 2, 2, 2, 3, 3, 3, 3, 3, 2)
INT_RANKS = (1, 3, 1, 1, 1, 1, 1, 2, 1)
OUTPUT_RANKS = (3, 3, 2, 2, 2)
_INPUTS = arrays(numba.float64, *FLOAT_RANKS) + arrays(numba.int64, *INT_RANKS)


def recruits_from_abundance(product: Array, net_abundance: Array) -> tuple[Array, Array]:
    """The positive R for which R x (R + net abundance) = product, and dR / d product.

    With R an area's recruits and `net_abundance` its other animals less an offset, the product
    fixes a blend of recruitment and stock size. Samplers move more easily in that than in
    recruitment alone.
    """
    root = (net_abundance**2 + 4 * product) ** 0.5
    return (root - net_abundance) / 2, 1 / root


_top_up = _inlined(recruits_from_abundance)


@helper
def _decay_by_series(total: Floats, t: int, low: int, high: int, out: Floats, terms: int) -> None:
    for i in range(low, high):
        x = total[t, i]
        square = x * x
        even = 0.0
        odd = 0.0
        for n in range(terms - 2, -1, -2):
            even = even * square + _SERIES[n]
            odd = odd * square + _SERIES[n + 1]
        g = even - x * odd
        h = 1 - x * g
        out[0, i] = 1 - x * h
        out[1, i] = h
        out[2, i] = g - h


@helper
def _decay(total: Floats, t: int, low: int, high: int, out: Floats) -> None:
    """Fill the rows of `out` with exp(-Z), h(Z) and h'(Z).

    A series serves up to Z = 1, as `exp` is not vectorised.
    """
    large = 0
    for i in range(low, high):
        large += total[t, i] > _SMALL
    if not large:
        _decay_by_series(total, t, low, high, out, 8)
        return
    _decay_by_series(total, t, low, high, out, 16)
    beyond = 0
    for i in range(low, high):
        beyond += total[t, i] > 1
    if beyond:
        for i in range(low, high):
            x = total[t, i]
            if x > 1:
                survival = math.exp(-x)
                h = (1 - survival) / x
                out[0, i] = survival
                out[1, i] = h
                out[2, i] = (survival - h) / x


@helper
def _total_mortality(
    total: Floats, t: int, low: int, high: int, natural: Floats, m: int, dead: Floats, r: int,
    fishing: Floats, a: int, fleets: int,
) -> None:  # fmt: skip
    first = fishing[t, a, 0]
    second = fishing[t, a, 1]
    for i in range(low, high):
        total[t, i] = natural[m, i] + first * dead[r, 0, i] + second * dead[r, 1, i]
    for f in range(2, fleets):
        rate = fishing[t, a, f]
        if rate != 0:
            for i in range(low, high):
                total[t, i] += rate * dead[r, f, i]


@helper
def _fleet_summaries(
    summaries: Floats, t: int, a: int, low: int, high: int, numbers: Floats, decay: Floats,
    coefficients: Floats, r: int, fleets: int,
) -> None:  # fmt: skip
    for f in range(0, fleets, 2):
        f2 = min(f + 1, fleets - 1)
        first = 0.0
        second = 0.0
        for i in range(low, high):
            mean = numbers[t, i] * decay[1, i]
            first += mean * coefficients[r, f, i]
            second += mean * coefficients[r, f2, i]
        summaries[t, a, f] = first
        summaries[t, a, f2] = second


@helper
def _summary_slopes(
    slopes: Floats, of: Ints, by: Ints, t: int, low: int, high: int, numbers: Floats,
    decay: Floats, coefficients: Floats, dead: Floats, r: int, fleets: int,
) -> None:  # fmt: skip
    """slopes[f, e] = d summary of f / d F of e, for the fleets that `of` and `by` flag."""
    for f in range(0, fleets, 2):
        f2 = min(f + 1, fleets - 1)
        for e in range(0, fleets if of[f] or of[f2] else 0, 2):
            e2 = min(e + 1, fleets - 1)
            if not (by[e] or by[e2]):
                continue
            f_by_e = 0.0
            f_by_e2 = 0.0
            f2_by_e = 0.0
            f2_by_e2 = 0.0
            for i in range(low, high):
                slope = numbers[t, i] * decay[2, i]
                in_f = slope * coefficients[r, f, i]
                in_f2 = slope * coefficients[r, f2, i]
                f_by_e += in_f * dead[r, e, i]
                f_by_e2 += in_f * dead[r, e2, i]
                f2_by_e += in_f2 * dead[r, e, i]
                f2_by_e2 += in_f2 * dead[r, e2, i]
            slopes[f, e] = f_by_e
            slopes[f, e2] = f_by_e2
            slopes[f2, e] = f2_by_e
            slopes[f2, e2] = f2_by_e2


@helper
def _solve_for_two(
    answer: Floats, slopes: Floats, free: Ints, fishing: Floats, summaries: Floats, t: int, a: int,
    transposed: bool,
) -> None:  # fmt: skip
    """`_solve` by Cramer's rule, which is quicker for the usual two fleets."""
    first = summaries[t, a, 0] + fishing[t, a, 0] * slopes[0, 0]
    second = summaries[t, a, 1] + fishing[t, a, 1] * slopes[1, 1]
    if not (free[0] and free[1]):
        answer[0] = answer[0] / first if free[0] else 0.0
        answer[1] = answer[1] / second if free[1] else 0.0
        return
    above = fishing[t, a, 0] * slopes[0, 1]
    below = fishing[t, a, 1] * slopes[1, 0]
    if transposed:
        above, below = below, above
    determinant = first * second - above * below
    of_first = (second * answer[0] - above * answer[1]) / determinant
    answer[1] = (first * answer[1] - below * answer[0]) / determinant
    answer[0] = of_first


@helper
def _solve(
    answer: Floats, matrix: Floats, slopes: Floats, free: Ints, fishing: Floats, summaries: Floats,
    t: int, a: int, fleets: int, transposed: bool,
) -> None:  # fmt: skip
    """Replace `answer` with x, for which J x = answer, or J' x = answer, among the `free` fleets.

    J[f, e] is the slope of f's catch in e's F. A fleet's own F always raises its catch, by more
    than the others' lower it, so no pivots are needed.
    """
    if fleets == 2:
        _solve_for_two(answer, slopes, free, fishing, summaries, t, a, transposed)
        return
    for f in range(fleets):
        for e in range(fleets if free[f] else 0):
            if transposed:
                matrix[f, e] = fishing[t, a, e] * slopes[e, f] if free[e] else 0.0
            else:
                matrix[f, e] = fishing[t, a, f] * slopes[f, e] if free[e] else 0.0
        matrix[f, f] += summaries[t, a, f]
    for f in range(fleets):
        for below in range(f + 1, fleets if free[f] else 0):
            if free[below]:
                factor = matrix[below, f] / matrix[f, f]
                answer[below] -= factor * answer[f]
                for e in range(f + 1, fleets):
                    matrix[below, e] -= factor * matrix[f, e]
    for f in range(fleets - 1, -1, -1):
        if free[f]:
            for e in range(f + 1, fleets):
                answer[f] -= matrix[f, e] * answer[e]
            answer[f] /= matrix[f, f]
        else:
            answer[f] = 0.0


@helper
def _start_from_pope(
    fishing: Floats, catch: Floats, takes: Ints, t: int, a: int, low: int, high: int,
    numbers: Floats, natural: Floats, m: int, coefficients: Floats, dead: Floats, r: int,
    fleets: int,
) -> None:  # fmt: skip
    """Each F by Pope's approximation, h(Z) = 1 / (1 + Z / 2), with the first fleet's deaths."""
    depletion = 0.0  # of the first fleet's summary, per unit of its F
    for f in range(0, fleets, 2):
        f2 = min(f + 1, fleets - 1)
        first = 1e-300
        second = 1e-300
        dying = 0.0
        for i in range(low, high):
            present = numbers[t, i] / (1 + 0.5 * natural[m, i])
            first += present * coefficients[r, f, i]
            second += present * coefficients[r, f2, i]
            dying += present * coefficients[r, f, i] * dead[r, f, i]
        if f == 0:
            depletion = 0.5 * dying / first
        if takes[f] and f == 0:
            left = max(first - catch[t, a, 0] * depletion, 0.6 * first)
            fishing[t, a, 0] = min(catch[t, a, 0] / left, MAX_FISHING)
        allowance = 1 + fishing[t, a, 0] * depletion
        if takes[f] and f > 0:
            fishing[t, a, f] = min(catch[t, a, f] / first * allowance, MAX_FISHING)
        if takes[f2]:
            fishing[t, a, f2] = min(catch[t, a, f2] / second * allowance, MAX_FISHING)


@helper
def _fish(
    fishing: Floats, summaries: Floats, mortality: Floats, decay: Floats,
    takes: Ints, free: Ints, change: Floats, slopes: Floats, matrix: Floats,
    f_or_catch: Floats, catch_conditioned: Ints, numbers: Floats, natural_mortality: Floats,
    dead_selectivity: Floats, summary_coefficients: Floats,
    t: int, a: int, m: int, r: int, low: int, high: int, fleets: int,
) -> None:  # fmt: skip
    """Fill the first four for one area and step, by Newton's method. The next five are scratch."""
    any_takes = False
    for f in range(fleets):
        fishing[t, a, f] = f_or_catch[t, a, f]
        takes[f] = catch_conditioned[t, a, f] != 0 and f_or_catch[t, a, f] > 0
        any_takes |= takes[f] != 0
    if any_takes:
        _start_from_pope(
            fishing, f_or_catch, takes, t, a, low, high, numbers, natural_mortality, m,
            summary_coefficients, dead_selectivity, r, fleets,
        )  # fmt: skip
    for iteration in range(_MAX_ITERATIONS):
        _total_mortality(
            mortality, t, low, high, natural_mortality, m, dead_selectivity, r, fishing, a, fleets
        )
        _decay(mortality, t, low, high, decay)
        _fleet_summaries(
            summaries, t, a, low, high, numbers, decay, summary_coefficients, r, fleets
        )
        missed = False
        for f in range(fleets if any_takes else 0):
            short = f_or_catch[t, a, f] - fishing[t, a, f] * summaries[t, a, f]
            at_limit = fishing[t, a, f] >= MAX_FISHING and short > 0
            free[f] = takes[f] != 0 and not at_limit
            missed |= free[f] != 0 and abs(short) > _TOLERANCE * f_or_catch[t, a, f]
            change[f] = short
        if not missed or iteration == _MAX_ITERATIONS - 1:
            break
        _summary_slopes(
            slopes, free, free, t, low, high, numbers, decay, summary_coefficients,
            dead_selectivity, r, fleets,
        )  # fmt: skip
        _solve(change, matrix, slopes, free, fishing, summaries, t, a, fleets, False)
        for f in range(fleets):
            if free[f]:
                rate = fishing[t, a, f]
                fishing[t, a, f] = min(max(rate + change[f], rate / 2), MAX_FISHING)


@_inlined
def _folded(growth: Floats, classes: int, down: int) -> Floats:
    """What would pass the last class, or the first, stays in it.

    Then no share leaves its area and sex, so cells make one window.

    A matrix of zeros follows, for windows to overrun.
    """
    folded = np.zeros((len(growth) + 1, growth.shape[1], growth.shape[2]))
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
def _grow(source: Floats, first: int, target: Floats, folded: Floats, k: int, down: int) -> None:
    """Move a share of each class up b - `down` classes.

    The cells of `source` begin at `first`, and lie among zeros.
    """
    _, bands, cells = folded.shape
    for i in range(uint64(target.size)):
        target[i] = 0.0
    shares = k * bands * cells + down
    add_long(target, 0, folded, shares, cells - 1, source, first + down, -1, bands, cells)


@helper
def _add_row(total: Floats, rows: Floats, t: int) -> None:
    for i in range(uint64(rows.shape[1])):
        total[i] += rows[uint64(t), i]


@helper
def _back_through_deaths(
    carried: Floats, d_total: Floats, decay: Floats, numbers: Floats, t: int
) -> None:
    for i in range(uint64(d_total.size)):
        carried[i] *= decay[0, i]
    for i in range(uint64(d_total.size)):
        d_total[i] = -carried[i] * numbers[uint64(t), i]


@helper
def _add_growth_slopes(
    d_growth: Floats, k: int, before: Floats, d_after: Floats, held: int, down: int
) -> None:
    """From some steps' numbers before growth and slopes after it, which are
    [matrix, step, cell among zeros].
    """
    _, bands, cells = d_growth.shape
    size = before.shape[2]
    first = k * _HELD * size + bands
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


@numba.njit(_INPUTS, **FLAGS)
def forward(
    initial: Floats, recruits: Floats, recruit_distribution: Floats, natural_mortality: Floats,
    dead_selectivity: Floats, summary_coefficients: Floats, f_or_catch: Floats,
    growth: Floats, movement: Floats, abundance_offset: Floats,
    selectivity_index: Ints, catch_conditioned: Ints, at_start: Ints, mortality_of: Ints,
    growth_of: Ints, movement_of: Ints, tops_up: Ints, routes: Ints, shape: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """Run the stock forward. `Rates`, `Layout` and `KernelOutput` define the arrays."""
    times, areas, fleets = f_or_catch.shape
    cells = initial.size
    per_block = shape[2] * shape[3]
    per_area = shape[1] * per_block
    fishing = np.zeros((times, areas, fleets))
    summaries = np.empty((times, areas, at_start.size))
    numbers = np.empty((times + 1, cells))
    mortality = np.empty((times, cells))
    net_abundance = np.zeros(recruits.shape)
    decay = np.empty((3, cells))
    takes = np.empty(fleets, np.int64)  # whether a fleet has a catch to take
    free = np.empty(fleets, np.int64)  # and its F is not held at the limit
    change = np.empty(fleets)
    slopes = np.zeros((fleets, fleets))
    matrix = np.zeros((fleets, fleets))
    down = shape[4]
    folded = _folded(growth, shape[3], down)
    bands = growth.shape[1]
    state = np.zeros(cells + BLOCK)
    survivors = np.zeros(bands + cells + down + BLOCK)
    grown = np.empty(cells)
    state[:cells] = initial

    for t in range(times):
        s = t % len(recruit_distribution)
        r = selectivity_index[t]
        m = mortality_of[t % len(mortality_of)]
        k = growth_of[t % len(growth_of)]
        moving = movement_of[t % len(movement_of)]
        for a in range(areas):
            added = recruits[t, a]
            low = uint64(a * per_area)
            high = uint64((a + 1) * per_area)
            if tops_up[t]:
                net_abundance[t, a] = -abundance_offset[t, a]
                for i in range(low, high):
                    net_abundance[t, a] += state[i]
                added = _top_up(added, net_abundance[t, a])[0]
            for i in range(low, high):
                numbers[t, i] = state[i] + added * recruit_distribution[s, i]

            if fleets == 2:
                _fish(
                    fishing, summaries, mortality, decay, takes, free, change, slopes, matrix,
                    f_or_catch, catch_conditioned, numbers, natural_mortality, dead_selectivity,
                    summary_coefficients, t, a, m, r, low, high, 2,
                )  # fmt: skip
            else:
                _fish(
                    fishing, summaries, mortality, decay, takes, free, change, slopes, matrix,
                    f_or_catch, catch_conditioned, numbers, natural_mortality, dead_selectivity,
                    summary_coefficients, t, a, m, r, low, high, fleets,
                )  # fmt: skip

            for g in range(fleets, at_start.size):
                summary = 0.0
                if at_start[g]:
                    for i in range(low, high):
                        summary += numbers[t, i] * summary_coefficients[r, g, i]
                else:
                    for i in range(low, high):
                        summary += numbers[t, i] * decay[1, i] * summary_coefficients[r, g, i]
                summaries[t, a, g] = summary

        if k >= 0:
            for i in range(uint64(cells)):
                survivors[uint64(bands) + i] = numbers[t, i] * decay[0, i]
            _grow(survivors, bands, state, folded, k, down)
        else:
            for i in range(uint64(cells)):
                state[i] = numbers[t, i] * decay[0, i]
        if moving >= 0:
            for i in range(cells):
                grown[i] = state[i]
            for route in range(routes.shape[0]):
                origin = uint64(routes[route, 0] * per_block)
                end = uint64(routes[route, 1] * per_block)
                for i in range(uint64(per_block)):
                    state[origin + i] -= grown[origin + i] * movement[moving, route, i]
                for i in range(uint64(per_block)):
                    state[end + i] += grown[origin + i] * movement[moving, route, i]

    for i in range(cells):
        numbers[times, i] = state[i]
    return fishing, summaries, numbers, mortality, net_abundance


@numba.njit(_INPUTS + arrays(numba.float64, *OUTPUT_RANKS * 2) + arrays(numba.int64, 1), **FLAGS)
def adjoint(
    initial: Floats, recruits: Floats, recruit_distribution: Floats, natural_mortality: Floats,
    dead_selectivity: Floats, summary_coefficients: Floats, f_or_catch: Floats,
    growth: Floats, movement: Floats, abundance_offset: Floats,
    selectivity_index: Ints, catch_conditioned: Ints, at_start: Ints, mortality_of: Ints,
    growth_of: Ints, movement_of: Ints, tops_up: Ints, routes: Ints, shape: Ints,
    fishing: Floats, summaries: Floats, numbers: Floats, mortality: Floats, net_abundance: Floats,
    d_fishing: Floats, d_summaries: Floats, d_numbers: Floats, d_mortality: Floats,
    d_net_abundance: Floats, wanted: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """Carry the derivatives of a loss from the outputs of `forward` back to its ten real inputs.

    `d_numbers` and `d_mortality` are empty when the loss does not use them. `wanted` says whether
    the derivatives in `recruit_distribution`, `growth` and `movement` are used, and they are
    meaningless if not. A catch of zero, or one that could not be taken in full, gets a derivative
    of zero.
    """
    times, areas, fleets = f_or_catch.shape
    cells = initial.size
    classes = shape[3]
    per_block = shape[2] * classes
    per_area = shape[1] * per_block
    d_recruits = np.zeros(recruits.shape)
    d_recruit_distribution = np.zeros(recruit_distribution.shape)
    d_natural_mortality = np.zeros(natural_mortality.shape)
    d_dead_selectivity = np.zeros(dead_selectivity.shape)
    d_coefficients = np.zeros(summary_coefficients.shape)
    d_f_or_catch = np.zeros(f_or_catch.shape)
    of_entry = wanted[0]
    of_growth = wanted[1]
    of_movement = wanted[2]
    d_movement = np.zeros(movement.shape)
    d_abundance_offset = np.zeros(abundance_offset.shape)
    down = shape[4]
    folded = _folded(growth, classes, down)
    bands = growth.shape[1]
    d_growth = np.zeros(folded.shape)
    held = np.zeros(len(growth), np.int64)
    before = np.zeros((len(growth), _HELD, bands + cells + bands + BLOCK))
    d_after = np.zeros(before.shape)
    decay = np.empty((3, cells))
    d_total = np.empty(cells)
    d_moved = np.empty(cells)
    free = np.empty(fleets, np.int64)  # whether a fleet's F was solved from its catch
    counts = np.empty(fleets, np.int64)  # whether the slopes of its summary are needed
    d_catch = np.empty(fleets)
    d_fleet_summary = np.empty(fleets)
    slopes = np.zeros((fleets, fleets))
    matrix = np.zeros((fleets, fleets))
    carried = np.zeros(cells + BLOCK)
    grown = np.zeros(cells + BLOCK)
    gap = uint64(bands)
    if d_numbers.size:
        _add_row(carried, d_numbers, times)

    for t in range(times - 1, -1, -1):
        s = t % len(recruit_distribution)
        r = selectivity_index[t]
        m = mortality_of[t % len(mortality_of)]
        k = growth_of[t % len(growth_of)]
        moving = movement_of[t % len(movement_of)]
        first = 0
        _decay(mortality, t, uint64(0), uint64(cells), decay)
        if k >= 0:
            first = (k * _HELD + held[k]) * before.shape[2] + bands
        if k >= 0 and (of_growth or (of_movement and moving >= 0)):
            slot = held[k]
            for i in range(uint64(cells)):
                before[k, slot, gap + i] = numbers[t, i] * decay[0, i]

        if moving >= 0:
            for i in range(uint64(cells)):
                grown[i] = numbers[t, i] * decay[0, i]
                d_moved[i] = carried[i]
            if k >= 0 and of_movement:
                _grow(before, first, grown, folded, k, down)
            for route in range(routes.shape[0]):
                origin = uint64(routes[route, 0] * per_block)
                end = uint64(routes[route, 1] * per_block)
                for i in range(uint64(per_block)):
                    gain = d_moved[end + i] - d_moved[origin + i]
                    d_movement[moving, route, i] += gain * grown[origin + i]
                    carried[origin + i] += gain * movement[moving, route, i]
        if k >= 0:
            slot = held[k]
            for i in range(uint64(cells)):
                d_after[k, slot, gap + i] = carried[i]
                carried[i] = 0.0
            shares = k * bands * cells
            add_long(carried, 0, folded, shares, cells, d_after, first - down, 1, bands, cells)
            held[k] += of_growth
            if held[k] == _HELD:
                _add_growth_slopes(d_growth, k, before, d_after, _HELD, down)
                held[k] = 0

        _back_through_deaths(carried, d_total, decay, numbers, t)
        if d_mortality.size:
            _add_row(d_total, d_mortality, t)

        for a in range(areas):
            low = uint64(a * per_area)
            high = uint64((a + 1) * per_area)
            for g in range(fleets, at_start.size):
                d_summary = d_summaries[t, a, g]
                if d_summary != 0 and at_start[g]:
                    for i in range(low, high):
                        carried[i] += d_summary * summary_coefficients[r, g, i]
                        d_coefficients[r, g, i] += d_summary * numbers[t, i]
                elif d_summary != 0:
                    for i in range(low, high):
                        carried[i] += d_summary * summary_coefficients[r, g, i] * decay[1, i]
                        d_total[i] += (
                            d_summary * summary_coefficients[r, g, i] * numbers[t, i] * decay[2, i]
                        )
                        d_coefficients[r, g, i] += d_summary * numbers[t, i] * decay[1, i]

            any_free = False
            for f in range(fleets):
                d_fleet_summary[f] = d_summaries[t, a, f]
                free[f] = catch_conditioned[t, a, f] != 0 and 0 < fishing[t, a, f] < MAX_FISHING
                counts[f] = free[f] != 0 or d_fleet_summary[f] != 0
                any_free |= free[f] != 0
            if any_free:
                # F x summary = catch holds for a free fleet, so it passes its derivative on to its
                # summary.
                _summary_slopes(
                    slopes, counts, free, t, low, high, numbers, decay, summary_coefficients,
                    dead_selectivity, r, fleets,
                )  # fmt: skip
                for f in range(0, fleets, 2):
                    f2 = min(f + 1, fleets - 1)
                    d_first = d_fishing[t, a, f]
                    d_second = d_fishing[t, a, f2]
                    for i in range(low, high):
                        d_first += d_total[i] * dead_selectivity[r, f, i]
                        d_second += d_total[i] * dead_selectivity[r, f2, i]
                    for e in range(fleets):
                        if counts[e]:
                            d_first += d_fleet_summary[e] * slopes[e, f]
                            d_second += d_fleet_summary[e] * slopes[e, f2]
                    d_catch[f] = d_first
                    d_catch[f2] = d_second
                _solve(d_catch, matrix, slopes, free, fishing, summaries, t, a, fleets, True)
                for f in range(fleets):
                    d_fleet_summary[f] -= d_catch[f] * fishing[t, a, f]
                    d_f_or_catch[t, a, f] = d_catch[f]
            for f in range(0, fleets, 2):
                f2 = min(f + 1, fleets - 1)
                d_first = d_fleet_summary[f]
                d_second = d_fleet_summary[f2] if f2 > f else 0.0
                if d_first != 0 or d_second != 0:
                    for i in range(low, high):
                        d_mean = (
                            d_first * summary_coefficients[r, f, i]
                            + d_second * summary_coefficients[r, f2, i]
                        )
                        carried[i] += d_mean * decay[1, i]
                        d_total[i] += d_mean * numbers[t, i] * decay[2, i]
            for f in range(fleets):
                d_summary = d_fleet_summary[f]
                rate = fishing[t, a, f]
                d_rate = d_fishing[t, a, f]
                if d_summary != 0 or rate != 0:
                    for i in range(low, high):
                        d_coefficients[r, f, i] += d_summary * numbers[t, i] * decay[1, i]
                        d_dead_selectivity[r, f, i] += d_total[i] * rate
                if not catch_conditioned[t, a, f]:
                    for i in range(low, high):
                        d_rate += d_total[i] * dead_selectivity[r, f, i]
                    d_f_or_catch[t, a, f] = d_rate

        if d_numbers.size:
            _add_row(carried, d_numbers, t)
        for a in range(areas):
            total = 0.0
            low = uint64(a * per_area)
            high = uint64((a + 1) * per_area)
            added, rise = (
                _top_up(recruits[t, a], net_abundance[t, a])
                if tops_up[t]
                else (recruits[t, a], 1.0)
            )
            for i in range(low, high):
                d_natural_mortality[m, i] += d_total[i]
                total += carried[i] * recruit_distribution[s, i]
            if of_entry:
                for i in range(low, high):
                    d_recruit_distribution[s, i] += carried[i] * added
            d_recruits[t, a] = total * rise
            if tops_up[t]:
                total = d_net_abundance[t, a] - total * rise * added
                d_abundance_offset[t, a] = -total
                for i in range(low, high):
                    carried[i] += total

    for k in range(len(growth)):
        _add_growth_slopes(d_growth, k, before, d_after, held[k], down)
        for b in range(1, bands):
            for last in range(classes - 1, cells, classes):
                for room in range(min(b - down, classes)):
                    d_growth[k, b, last - room] = d_growth[k, down + room, last - room]
        for b in range(down):
            for least in range(0, cells, classes):
                for room in range(min(down - b, classes)):
                    d_growth[k, b, least + room] = d_growth[k, down - room, least + room]
    d_initial = carried[:cells]
    d_growth = d_growth[:-1]
    return (
        d_initial,
        d_recruits,
        d_recruit_distribution,
        d_natural_mortality,
        d_dead_selectivity,
        d_coefficients,
        d_f_or_catch,
        d_growth,
        d_movement,
        d_abundance_offset,
    )


@helper
def _sum_terms(total: Floats, multipliers: Floats, rows: Ints, terms: Floats, d: int) -> None:
    """total[r, g, i] = the sum over k of multipliers[d, rows[r, g] + k, i] x terms[k, r, g, i]

    There are two terms or four, and each case is one pass over the cells.
    """
    count, regimes, columns, cells = terms.shape
    for r in range(regimes):
        for g in range(columns):
            row = rows[r, g]
            if count == 2:
                for i in range(uint64(cells)):
                    first = multipliers[d, row, i] * terms[0, r, g, i]
                    total[r, g, i] = first + multipliers[d, row + 1, i] * terms[1, r, g, i]
            else:
                for i in range(uint64(cells)):
                    so_far = 0.0
                    for k in range(4):
                        so_far += multipliers[d, row + k, i] * terms[k, r, g, i]
                    total[r, g, i] = so_far


@numba.njit(**FLAGS)
def one_season(
    state: Floats, outcomes: Floats,
    recruits: Floats, scale: Floats, status_quo_effort: Floats, catchability: Floats,
    recruit_distribution: Floats, natural_mortality: Floats, growth: Floats, movement: Floats,
    recruitment_to_legal: Floats, multipliers: Floats,
    status_summaries: Floats, dead_terms: Floats, counted_terms: Floats,
    catch: Floats, effort_weights: Floats, dead_rows: Ints, counted_rows: Ints,
    selectivity_index: Ints, catch_conditioned: Ints, counted_in: Ints, at_start: Ints,
    mortality_of: Ints, growth_of: Ints, movement_of: Ints, routes: Ints, shape: Ints,
    spawning_step: int,
) -> None:  # fmt: skip
    """Carry each draw d of `state` through a season by `forward`, and add to its `outcomes`.

    `population_draws.SeasonFishing`, `Draws` and `Season` define the arrays.
    """
    steps, areas, fleets = catch.shape
    regimes, summary_count, cells = counted_terms.shape[1:]
    per_area = cells // areas
    dead_selectivity = np.empty((regimes, fleets, cells))
    summary_coefficients = np.empty((regimes, summary_count, cells))
    f_or_catch = catch.copy()
    entering = np.zeros((steps, areas))
    none = np.zeros((steps, areas))
    never = np.zeros(steps, np.int64)
    for d in range(len(state)):
        _sum_terms(dead_selectivity, multipliers, dead_rows, dead_terms, d)
        _sum_terms(summary_coefficients, multipliers, counted_rows, counted_terms, d)
        for s in range(steps):
            for a in range(areas):
                effort = 0.0
                for earlier in range(effort_weights.shape[2]):
                    effort += effort_weights[s, a, earlier] * status_quo_effort[d, a, earlier]
                for f in range(fleets):
                    f_or_catch[s, a, f] = scale[d, a, f] * catch[s, a, f]
                f_or_catch[s, a, 0] += scale[d, a, 0] * effort * catchability[d, s, a]
                entering[s, a] = recruits[d, a]
        fishing, summaries, numbers, _, _ = forward(
            state[d], entering, recruit_distribution[d], natural_mortality[d], dead_selectivity,
            summary_coefficients, f_or_catch, growth[d], movement[d], none,
            selectivity_index, catch_conditioned, at_start, mortality_of, growth_of, movement_of,
            never, routes, shape,
        )  # fmt: skip
        for a in range(areas):
            eggs = 0.0
            legal = 0.0
            low = uint64(a * per_area)
            high = uint64((a + 1) * per_area)
            for i in range(low, high):
                eggs = eggs + numbers[spawning_step, i] * status_summaries[0, i]
                legal = legal + numbers[0, i] * status_summaries[1, i]
            for s in range(recruitment_to_legal.shape[1]):
                for i in range(low, high):
                    legal += numbers[s, i] * recruitment_to_legal[d, s, i]
            outcomes[d, a, 0] = eggs
            outcomes[d, a, 1] = legal
            for s in range(steps):
                outcomes[d, a, 2] += fishing[s, a, 0] / catchability[d, s, a]
                for g in range(summary_count):
                    if counted_in[g] < 0:
                        rate = fishing[s, a, g if g < fleets else 0]
                        outcomes[d, a, 3 + g] += rate * summaries[s, a, g]
                    elif counted_in[g] == s:
                        outcomes[d, a, 3 + g] = summaries[s, a, g]
        for i in range(cells):
            state[d, i] = numbers[steps, i]
