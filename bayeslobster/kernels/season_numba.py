"""The population engine's loop over draws, for one projected season.

Letters are those of `population_numba`, and d is a draw.
"""

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays, helper
from bayeslobster.kernels.population_numba import forward

_SIGNATURE = (
    numba.float64[:, ::1],
    numba.float64[:, :, ::1],
    *arrays(numba.float64, 2, 3, 3, 3, 3, 3, 4, 4, 3, 3, 2, 4, 4, 3, 3),
    *arrays(numba.int64, 2, 2, 1, 3, 1, 1, 1, 1, 1, 2, 1),
    numba.int64,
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


@numba.njit(_SIGNATURE, **FLAGS)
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
