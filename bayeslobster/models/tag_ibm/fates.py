"""Draws the fates of tags from the model's own chances, a step at a time."""

import numpy as np

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.kernels.tags import Grid, TagRates


def _pick(chances: Floats, rng: np.random.Generator) -> Array:
    """An option for each of [tag, option], or the number of options if none befalls it."""
    return (rng.random((len(chances), 1)) >= chances.cumsum(axis=1)).sum(axis=1)


def draw_fates(
    course: TagRates, grid: Grid, time: Array, cell: Array, late: Floats, rng: np.random.Generator
) -> Array:
    """[tag, (time, cell, fleet)] of each one's report, or -1 if it has none."""
    classes = len(grid.lengths)
    fleets = course.report.shape[2]
    area, within = np.divmod(cell, 2 * classes)
    joins = time + (rng.random(len(time)) < late)
    fates = np.full((len(time), 3), -1)
    at_large = np.ones(len(time), bool)

    def move(who: Array, first: int, last: int) -> None:
        if last > first:
            source, end = grid.links[first:last].T
            shares = course.movement[first:last, within[who] % classes].T * (
                source == area[who, None]
            )
            area[who] = end[_pick(shares / shares.sum(axis=1, keepdims=True), rng)]

    for t, (matrix, first, last) in enumerate(grid.steps):
        who = np.flatnonzero(at_large & (joins <= t))
        move(who, first, last)
        within[who] += _pick(course.growth[matrix, :-1, area[who] * 2 * classes + within[who]], rng)
        variant = np.where(time[who] == t, -1, 0)
        kind = grid.kind_of[within[who]]
        report = course.report[variant, t, :, area[who], kind]
        survive = course.survive[variant, t, area[who], kind]
        fate = _pick(np.column_stack([report, survive]), rng)
        seen = who[fate < fleets]
        fates[seen] = np.column_stack(
            [np.full(len(seen), t), area[seen] * 2 * classes + within[seen], fate[fate < fleets]]
        )
        at_large[who] = fate == fleets
        move(who[fate == fleets], first, last)
    return fates


def draw_lengths(
    course: TagRates, grid: Grid, cell: Array, overgrown: Floats, rng: np.random.Generator
) -> Floats:
    centre = grid.lengths[cell % len(grid.lengths)] - course.rate[cell] * overgrown
    return np.asarray(centre + course.error[0] * rng.standard_t(3, len(cell)))


def draw_recaptures(
    course: TagRates, grid: Grid, design: Floats, rng: np.random.Generator
) -> Floats:
    """[tag, (time, area, fleet, length)] given that each is reported.

    Each is released again and again until it is.
    """
    fates = np.full((len(design), 3), -1)
    copies = 16
    while (waiting := np.flatnonzero(fates[:, 0] < 0)).size:
        tried = np.repeat(waiting, copies := min(2 * copies, 1 + 200_000 // waiting.size))
        time, cell = design[tried, :2].T.astype(int)
        drawn = draw_fates(course, grid, time, cell, design[tried, 2], rng)
        fates[tried[drawn[:, 0] >= 0]] = drawn[drawn[:, 0] >= 0]
    time, cell, fleet = fates.T
    lengths = draw_lengths(course, grid, cell, design[:, 3], rng)
    return np.column_stack([time, cell // (2 * len(grid.lengths)), fleet, lengths])
