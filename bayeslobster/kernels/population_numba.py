"""The population engine's time loop.

A cell is one area, state, sex and class, in that order. A block is the cells of one area and state.
In each step

    N += recruits x recruit distribution                  numbers at the start of the step
    Z  = M + sum over fleets of F x dead selectivity      total mortality over the step
    mean numbers = N h(Z),  h(Z) = (1 - exp(-Z)) / Z
    summary = sum over an area's cells of coefficient x (mean numbers, or N)
    N  = transfer(grow(N exp(-Z)))                        transfers are between blocks

The first summaries are the fleets', so that a fleet lands F x its summary (Baranov's equation). A
fleet is given either F or a catch. Recruits are given either as a number or through the stock that
they join (see `recruits_from_abundance`).

Letters: t time, s step of the season, r regime, m row of natural mortality, k growth matrix,
a area, g summary, i cell. Most fisheries have two fleets, so the call that says `2` outright gets
code without the loops over them.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._fishing import fish
from bayeslobster.kernels._growing import grow, with_ends_folded
from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper
from bayeslobster.kernels._simd import BLOCK
from bayeslobster.kernels.population_arrays import FLOAT_RANKS, INT_RANKS, recruits_from_abundance

_INPUTS = arrays(numba.float64, *FLOAT_RANKS) + arrays(numba.int64, *INT_RANKS)

_top_up = helper(recruits_from_abundance)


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
    folded = with_ends_folded(growth, shape[3], down, 1)
    bands = growth.shape[1]
    state = np.zeros(cells + BLOCK)
    survivors = np.zeros(bands + cells + down + BLOCK)
    grown = np.empty(cells)
    for i in range(cells):  # to assign a slice would take Numba 5 s longer to compile
        state[i] = initial[i]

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
                fish(
                    fishing, summaries, mortality, decay, takes, free, change, slopes, matrix,
                    f_or_catch, catch_conditioned, numbers, natural_mortality, dead_selectivity,
                    summary_coefficients, t, a, m, r, low, high, 2,
                )  # fmt: skip
            else:
                fish(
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
            grow(survivors, bands, state, folded, k, down)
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
