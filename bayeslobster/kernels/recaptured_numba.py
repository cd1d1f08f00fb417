"""The chance of each recapture, and the gradient of their summed logs.

A cell is one area, sex and length class, in that order. In each step a tag moves, grows, is
reported or survives, and moves again. Every one of those stages is a sum of products,

    out[j] += sum over b of C[c + b dc + j] x W[w + b dw + j]

where C holds all the coefficients and W every state so far. Each is written on a tape as it is
done, and one routine replays the tape backwards for the gradient. States are spaced by zeros and
growth never passes the last class, so a window may overrun a state, and all run in blocks of four.

Letters: t time, v variant (the last is for a tag's first step), a area, k link, i tag, n a window's
length.
"""

import math

import numba
import numpy as np
from numba import uint64

from bayeslobster.kernels._kinds import gather, spread
from bayeslobster.kernels._numba import FLAGS, INNER, Floats, Ints, arrays, helper, subroutine
from bayeslobster.kernels._simd import add, add_to, clear

# Share of an area's chance, in its longest classes, that a recaptured tag's path may leave out
_NEGLIGIBLE = 1e-7
_STUDENT = 6 * math.sqrt(3) / math.pi


@helper
def _do(
    tape: Ints, done: int, states: Floats, coefficients: Floats,
    out: int, c: int, dc: int, w: int, dw: int, terms: int, n: int,
) -> int:  # fmt: skip
    add(states, out, coefficients, c, dc, states, w, dw, terms, n)
    row = uint64(done)
    tape[row, 0] = out
    tape[row, 1] = c
    tape[row, 2] = dc
    tape[row, 3] = w
    tape[row, 4] = dw
    tape[row, 5] = terms
    tape[row, 6] = n
    return done + 1


@helper
def _replay(
    tape: Ints,
    done: int,
    states: Floats,
    coefficients: Floats,
    d_states: Floats,
    d_coefficients: Floats,
) -> None:
    for r in range(done - 1, -1, -1):
        row = uint64(r)
        out = tape[row, 0]
        c = tape[row, 1]
        dc = tape[row, 2]
        w = tape[row, 3]
        dw = tape[row, 4]
        terms = tape[row, 5]
        n = tape[row, 6]
        add(d_states, w, coefficients, c, dc - dw, d_states, out, -dw, terms, n)
        for b in range(terms):
            add(d_coefficients, c + b * dc, states, w + b * dw, 0, d_states, out, 0, 1, n)


@numba.njit(**INNER)
def _joined(survive: Floats, growth: Floats, movement: Floats, kind_of: Ints, gap: int) -> Floats:
    """Survival by cell, growth and movement, end to end, between two gaps of zeros."""
    by_kind = survive.reshape((-1, survive.shape[3]))
    at_growth = gap + len(by_kind) * len(kind_of)
    coefficients = np.zeros(at_growth + growth.size + movement.size + gap)
    spread(coefficients[gap:], by_kind, kind_of)
    add_to(coefficients[at_growth:], growth.reshape(-1))
    add_to(coefficients[at_growth + growth.size :], movement.reshape(-1))
    return coefficients


@numba.njit(**INNER)
def _bands_in_use(growth: Floats, classes: int) -> Ints:
    """[matrix, area and sex] one more than the most classes that any tag grows by."""
    matrices, bands, cells = growth.shape
    in_use = np.ones((matrices, cells // classes), np.int64)
    for matrix in range(matrices):
        for row in range(cells // classes):
            for b in range(1, bands):
                count = 0
                for j in range(uint64(row * classes), uint64((row + 1) * classes)):
                    count += growth[matrix, b, j] != 0
                if count:
                    in_use[matrix, row] = b + 1
    return in_use


@helper
def _ends_empty(states: Floats, start: int, held: int, size: int, n: int) -> bool:
    """Whether the longest four classes hold nothing of note in any area."""
    for h in range(held):
        w = start + h * size
        head = 0.0
        tail = 0.0
        for j in range(4):
            head = head + states[uint64(w + j)]
            tail = tail + states[uint64(w + n - 4 + j)]
        if tail > _NEGLIGIBLE * max(head, states[uint64(w + n // 2)]):
            return False
    return True


@subroutine
def _follow(
    tape: Ints, states: Floats, coefficients: Floats, areas: Ints, in_use: Ints, steps: Ints,
    links: Ints, leads: Ints,
    shape: tuple[int, ...], tag: tuple[int, ...], late: float,
) -> tuple[int, ...]:  # fmt: skip
    """One tag, from its release to the fishing that recaptures it, through only the areas that lead
    there.

    It may be in `held` areas, which `areas` lists, and the first of which is that of its release.
    Their states lie `size` apart from `w`, and each has n classes from that of its release. Gives
    those four, and the length of the tape.
    """
    variants, times, cells, bands, classes, gap, at_growth, at_movement = shape
    start, cell, end, place = tag
    sex = cell // classes % 2
    low = cell % classes
    v = variants - 1
    held = 1
    w = gap
    size = 4 + gap
    n = 4
    most = (classes - low + 3) // 4 * 4
    done = 0
    areas[0] = cell // (2 * classes)
    states[w] = 1 - late
    for t in range(start, end + 1):
        matrix = steps[t, 0]
        first = steps[t, 1]
        last = steps[t, 2]
        for half in range(2):
            if last > first:
                out = w + held * size
                before = held
                for h in range(before):
                    for k in range(first, last):
                        a = links[k, 1]
                        if links[k, 0] == areas[h] and (place < 0 or leads[a, place]):
                            slot = 0
                            while slot < held and areas[slot] != a:
                                slot += 1
                            areas[slot] = a
                            held = max(held, slot + 1)
                            c = at_movement + k * classes + low
                            done = _do(
                                tape,
                                done,
                                states,
                                coefficients,
                                out + slot * size,
                                c,
                                0,
                                w + h * size,
                                0,
                                1,
                                n,
                            )
                w = out
            if half:
                break
            widest = 1
            for h in range(held):
                widest = max(widest, in_use[matrix, 2 * areas[h] + sex])
            out = w + held * size
            n = min((n + widest + 2) // 4 * 4, most)
            for h in range(held):
                row = 2 * areas[h] + sex
                c = at_growth + matrix * bands * cells + row * classes + low
                terms = in_use[matrix, row]
                done = _do(
                    tape,
                    done,
                    states,
                    coefficients,
                    out + h * (n + gap),
                    c,
                    cells - 1,
                    w + h * size,
                    -1,
                    terms,
                    n,
                )
            w = out
            size = n + gap
            if t == end:
                break
            while n > 4 and _ends_empty(states, w, held, size, n):
                n -= 4
            for h in range(held):
                c = gap + (v * times + t) * cells + (2 * areas[h] + sex) * classes + low
                done = _do(
                    tape,
                    done,
                    states,
                    coefficients,
                    w + (held + h) * size,
                    c,
                    0,
                    w + h * size,
                    0,
                    1,
                    n,
                )
            w += held * size
        if t == start and t < end:
            states[w] += late
            v = 0
    return held, w, size, n, done


@numba.njit(
    arrays(numba.float64, 4, 3, 2, 5, 1, 1, 1, 2) + arrays(numba.int64, 2, 2, 2, 1, 2), **FLAGS
)
def recaptured(
    survive: Floats, growth: Floats, movement: Floats, report: Floats, rate: Floats, error: Floats,
    lengths: Floats, measures: Floats, steps: Ints, links: Ints, leads: Ints, kind_of: Ints,
    tags: Ints,
) -> tuple[Floats, ...]:  # fmt: skip
    """The summed log chance of the recaptures, with a Student-t density (3 degrees of freedom) for
    each length.

    Also gives the mean and sd of each length, and the gradient of the sum in each of the first six
    arguments.
    """
    variants, times = survive.shape[:2]
    _, bands, cells = growth.shape
    classes = movement.shape[1]
    count = len(leads)
    gap = bands + 4
    inverse = 1 / error[0]
    coefficients = _joined(survive, growth, movement, kind_of, gap)
    at_growth = gap + variants * times * cells
    at_movement = at_growth + growth.size
    shape = variants, times, cells, bands, classes, gap, at_growth, at_movement
    in_use = _bands_in_use(growth, classes)
    states = np.zeros(gap + (4 * times + 2) * count * (classes + gap))
    d_states = np.zeros(states.size)
    tape = np.empty((2 * times * (len(links) + count), 7), np.int64)
    d_coefficients = np.zeros(coefficients.size)
    d_report = np.zeros(report.shape)
    d_rate = np.zeros(cells)
    total = np.zeros(1)
    moments = np.empty((2, len(tags)))
    d_error = np.zeros(1)
    areas = np.empty(count, np.int64)
    for i in range(len(tags)):
        cell = tags[i, 1]
        end = tags[i, 2]
        place = tags[i, 3]
        fleet = tags[i, 4]
        tag = (tags[i, 0], cell, end, place)
        overgrown = measures[i, 1]
        length = measures[i, 2]
        held, w, size, n, done = _follow(
            tape,
            states,
            coefficients,
            areas,
            in_use,
            steps,
            links,
            leads,
            shape,
            tag,
            measures[i, 0],
        )
        within = cell % (2 * classes)
        low = cell % classes
        v = variants - 1 if tags[i, 0] == end else 0
        chance = caught = first_moment = second_moment = weight = 0.0
        for backwards in range(2):
            for h in range(held):
                a = areas[h]
                if 0 <= place != a:
                    continue
                for j in range(min(n, classes - low)):
                    own = uint64(2 * a * classes + within + j)
                    kind = uint64(kind_of[uint64(within + j)])
                    there = states[uint64(w + h * size + j)]
                    seen = report[v, end, fleet, a, kind]
                    centre = lengths[uint64(low + j)] - rate[own] * overgrown
                    density = 1.0
                    pull = 0.0
                    z = (length - centre) * inverse
                    if length >= 0:
                        nearness = 1 / (3 + z * z)
                        density = _STUDENT * nearness**2 * inverse
                        pull = 4 * z * nearness * inverse
                    if not backwards:
                        chance = chance + there * seen * density
                        caught = caught + there * seen
                        first_moment += there * seen * centre
                        second_moment += there * seen * centre**2
                        continue
                    d_states[uint64(w + h * size + j)] = seen * density * weight
                    d_report[v, end, fleet, a, kind] += there * density * weight
                    if length >= 0:
                        share = there * seen * density * weight
                        d_rate[own] -= share * pull * overgrown
                        d_error[0] += share * (pull * z - inverse)
            weight = 1 / chance
        total[0] = total[0] + math.log(chance)
        moments[0, i] = first_moment / caught
        moments[1, i] = math.sqrt(
            max(second_moment / caught - moments[0, i] ** 2, 0) + 3 * error[0] ** 2
        )
        _replay(tape, done, states, coefficients, d_states, d_coefficients)
        clear(states[: w + held * size])
        clear(d_states[: w + held * size])
    d_survive = np.zeros(survive.shape)
    for v in range(variants):
        for t in range(times):
            gather(d_survive[v, t], d_coefficients[gap + (v * times + t) * cells :], kind_of)
    d_growth = d_coefficients[at_growth:at_movement].reshape(growth.shape)
    d_movement = d_coefficients[at_movement:-gap].reshape(movement.shape)
    return total, moments, d_survive, d_growth, d_movement, d_report, d_rate, d_error
