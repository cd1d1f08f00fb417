"""The adjoint of the population engine's time loop, in the letters of `population_numba`.

A name that begins with `d_` is the slope of the loss in that thing. `carried` is its slope in the
numbers, as far back as the loop has come. The F that take catches are differentiated implicitly.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._fishing import fill_decay, solve, summary_slopes
from bayeslobster.kernels._growing import (
    HELD,
    add_growth_slopes,
    grow,
    unfold_slopes,
    with_ends_folded,
)
from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper
from bayeslobster.kernels._simd import BLOCK, add_long
from bayeslobster.kernels.population_arrays import (
    FLOAT_RANKS,
    INT_RANKS,
    MAX_FISHING,
    OUTPUT_RANKS,
    recruits_from_abundance,
)

_INPUTS = arrays(numba.float64, *FLOAT_RANKS) + arrays(numba.int64, *INT_RANKS)

_top_up = helper(recruits_from_abundance)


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
    folded = with_ends_folded(growth, classes, down, 0)
    bands = growth.shape[1]
    d_growth = np.zeros(folded.shape)
    held = np.zeros(len(growth), np.int64)
    before = np.zeros((len(growth), HELD, bands + cells + bands + BLOCK))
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
        fill_decay(mortality, t, uint64(0), uint64(cells), decay)
        if k >= 0:
            first = (k * HELD + held[k]) * before.shape[2] + bands
        if k >= 0 and (of_growth or (of_movement and moving >= 0)):
            slot = held[k]
            for i in range(uint64(cells)):
                before[k, slot, gap + i] = numbers[t, i] * decay[0, i]

        if moving >= 0:
            for i in range(uint64(cells)):
                grown[i] = numbers[t, i] * decay[0, i]
                d_moved[i] = carried[i]
            if k >= 0 and of_movement:
                grow(before, first, grown, folded, k, down)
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
            if held[k] == HELD:
                add_growth_slopes(d_growth, k, before, d_after, HELD, down)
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
                summary_slopes(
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
                solve(d_catch, matrix, slopes, free, fishing, summaries, t, a, fleets, True)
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
        add_growth_slopes(d_growth, k, before, d_after, held[k], down)
        unfold_slopes(d_growth, k, classes, down)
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
