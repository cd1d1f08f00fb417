"""The engine's deaths in one area and step, and the F that take its catches.

    Z = M + sum over fleets of F x dead selectivity       total mortality over the step
    mean numbers = N h(Z),  h(Z) = (1 - exp(-Z)) / Z
    a fleet's summary = sum over cells of coefficient x mean numbers
    its catch = F x its summary                           Baranov's equation

Letters: t time, r regime, m row of natural mortality, a area, f and e fleets, i cell. The area's
cells run from `low` to `high`. Fleets are taken two at a time, f and f2, since one pass over the
cells for both is nearly as quick as one for either. The last of an odd number is its own partner.
"""

import math

import numpy as np

from bayeslobster.kernels._numba import Floats, Ints, helper
from bayeslobster.kernels.population_arrays import MAX_FISHING

_TOLERANCE = 1e-9
_MAX_ITERATIONS = 80
# Of (1 - h(Z)) / Z, in powers of -Z
_SERIES = np.array([1 / math.factorial(n + 2) for n in range(16)])
_SMALL = 0.15  # the greatest Z for which half of that series is right to 1e-13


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
def fill_decay(total: Floats, t: int, low: int, high: int, out: Floats) -> None:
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
def summary_slopes(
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
    """`solve` by Cramer's rule, which is quicker for the usual two fleets."""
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
def solve(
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
def fish(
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
        fill_decay(mortality, t, low, high, decay)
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
        summary_slopes(
            slopes, free, free, t, low, high, numbers, decay, summary_coefficients,
            dead_selectivity, r, fleets,
        )  # fmt: skip
        solve(change, matrix, slopes, free, fishing, summaries, t, a, fleets, False)
        for f in range(fleets):
            if free[f]:
                rate = fishing[t, a, f]
                fishing[t, a, f] = min(max(rate + change[f], rate / 2), MAX_FISHING)
