"""The population engine's time loop, its adjoint, and its loop over draws.

All live in one file because Numba's disk cache of a caller would not notice an edit to another.

A cell is one area, sex and class, in that order, and the areas of a zone are adjacent. In each step

    N += recruits x entry                          numbers at the start of the step
    Z  = natural + sum over fleets of F x kill     total mortality over the step
    mean numbers = N h(Z),  h(Z) = (1 - exp(-Z)) / Z
    tally = sum over a zone's cells of weight x (mean numbers, or N)
    N  = move(grow(N exp(-Z)))

Two fleets kill, and the first two tallies are theirs, so that a fleet lands F x its tally
(Baranov's equation). A fleet is given either F or a catch. Newton's method finds the F that takes a
catch, and the adjoint differentiates that solution implicitly. Recruits are given either as a
number or through the stock that they join (see `recruits_from_abundance`).

Letters: t time, s step of the season, r regime, z zone, f fleet, g tally, i cell; u and v are the
fleets' F, U and V their tallies, and Uv the slope of U in v.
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
INT_RANKS = (1, 3, 1, 1, 1, 1, 2, 1, 1)
OUTPUT_RANKS = (3, 3, 2, 2, 2)
_INPUTS = arrays(numba.float64, *FLOAT_RANKS) + arrays(numba.int64, *INT_RANKS)


def recruits_from_abundance(product: Array, surplus: Array) -> tuple[Array, Array]:
    """The positive R for which R x (R + surplus) = product, and its slope in the product.

    With R an area's recruits and `surplus` its other animals less a reserve, the product fixes a
    blend of recruitment and stock size. Samplers move more easily in that than in recruitment
    alone.
    """
    root = (surplus**2 + 4 * product) ** 0.5
    return (root - surplus) / 2, 1 / root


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


@_inlined
def _solve(
    a: float, b: float, c: float, d: float, x: float, y: float, use_x: bool, use_y: bool
) -> tuple[float, float]:
    """Solve [[a, b], [c, d]] @ answer = (x, y). An equation that is not used has the answer 0."""
    if use_x and use_y:
        return (d * x - b * y) / (a * d - b * c), (a * y - c * x) / (a * d - b * c)
    return x / a if use_x else 0.0, y / d if use_y else 0.0


@_inlined
def _folded(growth: Floats, classes: int) -> Floats:
    """What would pass the last class stays in it.

    Then no share leaves its area and sex, so cells make one window.

    A matrix of zeros follows, for windows to overrun.
    """
    folded = np.zeros((len(growth) + 1, growth.shape[1], growth.shape[2]))
    for k in range(len(growth)):
        for b in range(growth.shape[1]):
            for i in range(uint64(growth.shape[2])):
                folded[k, b, i] = growth[k, b, i]
            for last in range(classes - 1, growth.shape[2], classes):
                for room in range(min(b, classes)):
                    folded[k, room, last - room] += folded[k, b, last - room]
                    folded[k, b, last - room] = 0.0
    return folded


@helper
def _grow(source: Floats, first: int, target: Floats, folded: Floats, k: int) -> None:
    """Move a share of each class up b classes.

    The cells of `source` begin at `first`, and lie among zeros.
    """
    _, bands, cells = folded.shape
    for i in range(uint64(target.size)):
        target[i] = 0.0
    add_long(target, 0, folded, k * bands * cells, cells - 1, source, first, -1, bands, cells)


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
    d_growth: Floats, k: int, before: Floats, d_after: Floats, held: int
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
            first + b,
            size,
            held,
            cells,
        )


@numba.njit(_INPUTS, **FLAGS)
def forward(
    initial: Floats, recruits: Floats, entry: Floats, natural: Floats, dead_selectivity: Floats,
    weight: Floats,
    control: Floats, growth: Floats, movement: Floats, reserve: Floats,
    selectivity_index: Ints, catch_conditioned: Ints, at_start: Ints, growth_of: Ints,
    movement_of: Ints, tops_up: Ints,
    routes: Ints, zone_edges: Ints, shape: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """Run the stock forward. `Rates`, `Layout` and `KernelOutput` define the arrays."""
    times, zones, fleets = control.shape
    cells = initial.size
    per_area = shape[1] * shape[2]
    fishing = np.zeros((times, zones, fleets))
    tallies = np.empty((times, zones, at_start.size))
    numbers = np.empty((times + 1, cells))
    mortality = np.empty((times, cells))
    surplus = np.zeros(recruits.shape)
    decay = np.empty((3, cells))
    folded = _folded(growth, shape[2])
    bands = growth.shape[1]
    state = np.zeros(cells + BLOCK)
    survivors = np.zeros(bands + cells + BLOCK)
    grown = np.empty(cells)
    state[:cells] = initial

    for t in range(times):
        s = t % natural.shape[0]
        r = selectivity_index[t]
        for area in range(shape[0]):
            added = recruits[t, area]
            low = uint64(area * per_area)
            high = uint64((area + 1) * per_area)
            if tops_up[t]:
                surplus[t, area] = -reserve[t, area]
                for i in range(low, high):
                    surplus[t, area] += state[i]
                added = _top_up(added, surplus[t, area])[0]
            for i in range(low, high):
                numbers[t, i] = state[i] + added * entry[s, i]

        for z in range(zones):
            low = uint64(zone_edges[z])
            high = uint64(zone_edges[z + 1])
            u = control[t, z, 0]
            v = control[t, z, 1]
            take_u = u if catch_conditioned[t, z, 0] else 0.0
            take_v = v if catch_conditioned[t, z, 1] else 0.0
            if take_u > 0 or take_v > 0:
                # Start from Pope's approximation, in which h(Z) = 1 / (1 + Z / 2).
                U = 1e-300
                V = 1e-300
                Uu = 0.0
                for i in range(low, high):
                    present = numbers[t, i] / (1 + 0.5 * natural[s, i])
                    U = U + present * weight[r, 0, i]
                    V = V + present * weight[r, 1, i]
                    Uu += present * weight[r, 0, i] * dead_selectivity[r, 0, i]
                if take_u > 0:
                    u = min(take_u / max(U - 0.5 * take_u * Uu / U, 0.6 * U), MAX_FISHING)
                if take_v > 0:
                    v = min(take_v / V * (1 + 0.5 * u * Uu / U), MAX_FISHING)

            for iteration in range(_MAX_ITERATIONS):
                for i in range(low, high):
                    mortality[t, i] = (
                        natural[s, i]
                        + u * dead_selectivity[r, 0, i]
                        + v * dead_selectivity[r, 1, i]
                    )
                _decay(mortality, t, low, high, decay)
                U = 0.0
                V = 0.0
                Uu = 0.0
                Uv = 0.0
                Vu = 0.0
                Vv = 0.0
                if not (take_u > 0 or take_v > 0):
                    for i in range(low, high):
                        mean = numbers[t, i] * decay[1, i]
                        U = U + mean * weight[r, 0, i]
                        V = V + mean * weight[r, 1, i]
                    break
                for i in range(low, high):
                    in_U = numbers[t, i] * weight[r, 0, i]
                    in_V = numbers[t, i] * weight[r, 1, i]
                    by_u = decay[2, i] * dead_selectivity[r, 0, i]
                    by_v = decay[2, i] * dead_selectivity[r, 1, i]
                    U = U + in_U * decay[1, i]
                    V = V + in_V * decay[1, i]
                    Uu = Uu + in_U * by_u
                    Uv = Uv + in_U * by_v
                    Vu = Vu + in_V * by_u
                    Vv = Vv + in_V * by_v
                short_u = take_u - u * U
                short_v = take_v - v * V
                free_u = take_u > 0 and not (u >= MAX_FISHING and short_u > 0)
                free_v = take_v > 0 and not (v >= MAX_FISHING and short_v > 0)
                missed_u = free_u and abs(short_u) > _TOLERANCE * take_u
                missed_v = free_v and abs(short_v) > _TOLERANCE * take_v
                if not (missed_u or missed_v) or iteration == _MAX_ITERATIONS - 1:
                    break
                du, dv = _solve(
                    U + u * Uu, u * Uv, v * Vu, V + v * Vv, short_u, short_v, free_u, free_v
                )
                u = min(max(u + du, u / 2), MAX_FISHING) if free_u else u
                v = min(max(v + dv, v / 2), MAX_FISHING) if free_v else v
            fishing[t, z, 0] = u
            fishing[t, z, 1] = v
            tallies[t, z, 0] = U
            tallies[t, z, 1] = V

            for g in range(fleets, at_start.size):
                tally = 0.0
                if at_start[g]:
                    for i in range(low, high):
                        tally += numbers[t, i] * weight[r, g, i]
                else:
                    for i in range(low, high):
                        tally += numbers[t, i] * decay[1, i] * weight[r, g, i]
                tallies[t, z, g] = tally

        if growth_of[s] >= 0:
            for i in range(uint64(cells)):
                survivors[uint64(bands) + i] = numbers[t, i] * decay[0, i]
            _grow(survivors, bands, state, folded, growth_of[s])
        else:
            for i in range(uint64(cells)):
                state[i] = numbers[t, i] * decay[0, i]
        if movement_of[s] >= 0:
            for i in range(cells):
                grown[i] = state[i]
            for route in range(routes.shape[0]):
                origin = uint64(routes[route, 0] * per_area)
                end = uint64(routes[route, 1] * per_area)
                for i in range(uint64(per_area)):
                    state[origin + i] -= grown[origin + i] * movement[movement_of[s], route, i]
                for i in range(uint64(per_area)):
                    state[end + i] += grown[origin + i] * movement[movement_of[s], route, i]

    for i in range(cells):
        numbers[times, i] = state[i]
    return fishing, tallies, numbers, mortality, surplus


@numba.njit(_INPUTS + arrays(numba.float64, *OUTPUT_RANKS * 2) + arrays(numba.int64, 1), **FLAGS)
def adjoint(
    initial: Floats, recruits: Floats, entry: Floats, natural: Floats, dead_selectivity: Floats,
    weight: Floats,
    control: Floats, growth: Floats, movement: Floats, reserve: Floats,
    selectivity_index: Ints, catch_conditioned: Ints, at_start: Ints, growth_of: Ints,
    movement_of: Ints, tops_up: Ints,
    routes: Ints, zone_edges: Ints, shape: Ints,
    fishing: Floats, tallies: Floats, numbers: Floats, mortality: Floats, surplus: Floats,
    d_fishing: Floats, d_tallies: Floats, d_numbers: Floats, d_mortality: Floats, d_surplus: Floats,
    wanted: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """Carry the derivatives of a loss from the outputs of `forward` back to its ten real inputs.

    `d_numbers` and `d_mortality` are empty when the loss does not use them. `wanted` says whether
    the derivatives in `entry`, `growth` and `movement` are used, and they are meaningless if not. A
    catch of zero, or one that could not be taken in full, gets a derivative of zero.
    """
    times, zones, fleets = control.shape
    cells = initial.size
    classes = shape[2]
    per_area = shape[1] * shape[2]
    d_recruits = np.zeros(recruits.shape)
    d_entry = np.zeros(entry.shape)
    d_natural = np.zeros(natural.shape)
    d_kill = np.zeros(dead_selectivity.shape)
    d_weight = np.zeros(weight.shape)
    d_control = np.zeros(control.shape)
    of_entry = wanted[0]
    of_growth = wanted[1]
    of_movement = wanted[2]
    d_movement = np.zeros(movement.shape)
    d_reserve = np.zeros(reserve.shape)
    folded = _folded(growth, classes)
    bands = growth.shape[1]
    d_growth = np.zeros(folded.shape)
    held = np.zeros(len(growth), np.int64)
    before = np.zeros((len(growth), _HELD, bands + cells + bands + BLOCK))
    d_after = np.zeros(before.shape)
    decay = np.empty((3, cells))
    d_total = np.empty(cells)
    d_moved = np.empty(cells)
    carried = np.zeros(cells + BLOCK)
    grown = np.zeros(cells + BLOCK)
    gap = uint64(bands)
    if d_numbers.size:
        _add_row(carried, d_numbers, times)

    for t in range(times - 1, -1, -1):
        s = t % natural.shape[0]
        r = selectivity_index[t]
        k = growth_of[s]
        first = 0
        _decay(mortality, t, uint64(0), uint64(cells), decay)
        if k >= 0:
            first = (k * _HELD + held[k]) * before.shape[2] + bands
        if k >= 0 and (of_growth or (of_movement and movement_of[s] >= 0)):
            slot = held[k]
            for i in range(uint64(cells)):
                before[k, slot, gap + i] = numbers[t, i] * decay[0, i]

        if movement_of[s] >= 0:
            for i in range(uint64(cells)):
                grown[i] = numbers[t, i] * decay[0, i]
                d_moved[i] = carried[i]
            if k >= 0 and of_movement:
                _grow(before, first, grown, folded, k)
            for route in range(routes.shape[0]):
                origin = uint64(routes[route, 0] * per_area)
                end = uint64(routes[route, 1] * per_area)
                for i in range(uint64(per_area)):
                    gain = d_moved[end + i] - d_moved[origin + i]
                    d_movement[movement_of[s], route, i] += gain * grown[origin + i]
                    carried[origin + i] += gain * movement[movement_of[s], route, i]
        if k >= 0:
            slot = held[k]
            for i in range(uint64(cells)):
                d_after[k, slot, gap + i] = carried[i]
                carried[i] = 0.0
            add_long(carried, 0, folded, k * bands * cells, cells, d_after, first, 1, bands, cells)
            held[k] += of_growth
            if held[k] == _HELD:
                _add_growth_slopes(d_growth, k, before, d_after, _HELD)
                held[k] = 0

        _back_through_deaths(carried, d_total, decay, numbers, t)
        if d_mortality.size:
            _add_row(d_total, d_mortality, t)

        for z in range(zones):
            low = uint64(zone_edges[z])
            high = uint64(zone_edges[z + 1])
            for g in range(fleets, at_start.size):
                d_tally = d_tallies[t, z, g]
                if d_tally != 0 and at_start[g]:
                    for i in range(low, high):
                        carried[i] += d_tally * weight[r, g, i]
                        d_weight[r, g, i] += d_tally * numbers[t, i]
                elif d_tally != 0:
                    for i in range(low, high):
                        carried[i] += d_tally * weight[r, g, i] * decay[1, i]
                        d_total[i] += d_tally * weight[r, g, i] * numbers[t, i] * decay[2, i]
                        d_weight[r, g, i] += d_tally * numbers[t, i] * decay[1, i]

            u = fishing[t, z, 0]
            v = fishing[t, z, 1]
            d_U = d_tallies[t, z, 0]
            d_V = d_tallies[t, z, 1]
            free_u = catch_conditioned[t, z, 0] != 0 and 0 < u < MAX_FISHING
            free_v = catch_conditioned[t, z, 1] != 0 and 0 < v < MAX_FISHING
            if free_u or free_v:
                # F x tally = catch holds for a free fleet, so it passes its derivative on to its
                # tally.
                d_u = d_fishing[t, z, 0]
                d_v = d_fishing[t, z, 1]
                Uu = 0.0
                Uv = 0.0
                Vu = 0.0
                Vv = 0.0
                for i in range(low, high):
                    by_u = dead_selectivity[r, 0, i]
                    by_v = dead_selectivity[r, 1, i]
                    slope = numbers[t, i] * decay[2, i]
                    in_U = slope * weight[r, 0, i]
                    in_V = slope * weight[r, 1, i]
                    d_u = d_u + d_total[i] * by_u
                    d_v = d_v + d_total[i] * by_v
                    Uu = Uu + in_U * by_u
                    Uv = Uv + in_U * by_v
                    Vu = Vu + in_V * by_u
                    Vv = Vv + in_V * by_v
                d_u = d_u + d_U * Uu + d_V * Vu
                d_v = d_v + d_U * Uv + d_V * Vv
                U = tallies[t, z, 0]
                V = tallies[t, z, 1]
                d_take_u, d_take_v = _solve(
                    U + u * Uu, v * Vu, u * Uv, V + v * Vv, d_u, d_v, free_u, free_v
                )
                d_U = d_U - d_take_u * u
                d_V = d_V - d_take_v * v
                d_control[t, z, 0] = d_take_u
                d_control[t, z, 1] = d_take_v
            if d_U != 0 or d_V != 0:
                for i in range(low, high):
                    d_mean = d_U * weight[r, 0, i] + d_V * weight[r, 1, i]
                    carried[i] += d_mean * decay[1, i]
                    d_total[i] += d_mean * numbers[t, i] * decay[2, i]
            for f in range(fleets):
                d_tally = d_V if f else d_U
                rate = fishing[t, z, f]
                d_rate = d_fishing[t, z, f]
                if d_tally != 0 or rate != 0:
                    for i in range(low, high):
                        d_weight[r, f, i] += d_tally * numbers[t, i] * decay[1, i]
                        d_kill[r, f, i] += d_total[i] * rate
                if not catch_conditioned[t, z, f]:
                    for i in range(low, high):
                        d_rate += d_total[i] * dead_selectivity[r, f, i]
                    d_control[t, z, f] = d_rate

        if d_numbers.size:
            _add_row(carried, d_numbers, t)
        for area in range(shape[0]):
            total = 0.0
            low = uint64(area * per_area)
            high = uint64((area + 1) * per_area)
            added, rise = (
                _top_up(recruits[t, area], surplus[t, area])
                if tops_up[t]
                else (recruits[t, area], 1.0)
            )
            for i in range(low, high):
                d_natural[s, i] += d_total[i]
                total += carried[i] * entry[s, i]
            if of_entry:
                for i in range(low, high):
                    d_entry[s, i] += carried[i] * added
            d_recruits[t, area] = total * rise
            if tops_up[t]:
                total = d_surplus[t, area] - total * rise * added
                d_reserve[t, area] = -total
                for i in range(low, high):
                    carried[i] += total

    for k in range(len(growth)):
        _add_growth_slopes(d_growth, k, before, d_after, held[k])
        for b in range(1, bands):
            for last in range(classes - 1, cells, classes):
                for room in range(min(b, classes)):
                    d_growth[k, b, last - room] = d_growth[k, room, last - room]
    d_initial = carried[:cells]
    d_growth = d_growth[:-1]
    return (
        d_initial,
        d_recruits,
        d_entry,
        d_natural,
        d_kill,
        d_weight,
        d_control,
        d_growth,
        d_movement,
        d_reserve,
    )


@numba.njit(**FLAGS)
def one_season(
    state: Floats, found: Floats, recruits: Floats, scale: Floats, usual: Floats, power: Floats,
    natural: Floats, growth: Floats, movement: Floats, recruitment_to_legal: Floats,
    vulnerability: Floats, setose: Floats, discard_mortality: Floats,
    entry: Floats, census: Floats, kept: Floats, released: Floats, weight: Floats, catch: Floats,
    carried: Floats,
    selectivity_index: Ints, catch_conditioned: Ints, growth_of: Ints, movement_of: Ints,
    routes: Ints, edges: Ints, shape: Ints,
    spawning_step: int,
) -> None:  # fmt: skip
    """Carry each draw d of `state` through a season by `forward`, and add its outcomes to `found`.

    Each area is a zone.

    Commercial fishing is `scale` [d, area] times the sum of the catch, and of an effort carried
    from `usual` [d, area, step] times `power` [d, step, area]. `seasons` defines the rest.
    """
    steps, areas, fleets = catch.shape
    regimes, tallied, cells = weight.shape[1:]
    own_kill = np.empty((regimes, fleets, cells))
    own_weight = np.empty((regimes, tallied, cells))
    control = catch.copy()
    entering = np.zeros((steps, areas))
    none = np.zeros((steps, areas))
    never = np.zeros(max(steps, tallied), np.int64)
    for d in range(len(state)):
        for r in range(regimes):
            for f in range(fleets):
                for i in range(cells):
                    dies = kept[0, r, f, i] + discard_mortality[d] * released[0, r, f, i]
                    dies += setose[d, i] * (
                        kept[1, r, f, i] + discard_mortality[d] * released[1, r, f, i]
                    )
                    own_kill[r, f, i] = vulnerability[d, i] * dies
            for g in range(tallied):
                for i in range(cells):
                    own_weight[r, g, i] = vulnerability[d, i] * (
                        weight[0, r, g, i] + setose[d, i] * weight[1, r, g, i]
                    )
        for s in range(steps):
            for a in range(areas):
                effort = 0.0
                for earlier in range(carried.shape[2]):
                    effort += carried[s, a, earlier] * usual[d, a, earlier]
                control[s, a, 0] = scale[d, a] * (catch[s, a, 0] + effort * power[d, s, a])
                entering[s, a] = recruits[d, a]
        fishing, tallies, numbers, _, _ = forward(
            state[d], entering, entry, natural[d], own_kill, own_weight, control, growth[d],
            movement[d], none,
            selectivity_index, catch_conditioned, never[:tallied], growth_of, movement_of,
            never[:steps], routes, edges, shape,
        )  # fmt: skip
        for a in range(areas):
            eggs = 0.0
            legal = 0.0
            low = uint64(edges[a])
            high = uint64(edges[a + 1])
            for i in range(low, high):
                eggs = eggs + numbers[spawning_step, i] * census[0, i]
                legal = legal + numbers[0, i] * census[1, i]
            for s in range(recruitment_to_legal.shape[1]):
                for i in range(low, high):
                    legal += numbers[s, i] * recruitment_to_legal[d, s, i]
            found[d, a, 0] = eggs
            found[d, a, 1] = legal
            for s in range(steps):
                found[d, a, 2] += fishing[s, a, 0] / power[d, s, a]
                for g in range(tallied):
                    found[d, a, 3 + g] += fishing[s, a, g if g < fleets else 0] * tallies[s, a, g]
        for i in range(cells):
            state[d, i] = numbers[steps, i]
