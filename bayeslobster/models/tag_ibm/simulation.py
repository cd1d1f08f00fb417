"""Draws the fates of tags from the model's own chances, a step at a time."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.fishery.calendar import date_names
from bayeslobster.kernels.tags import Grid, TagRates
from bayeslobster.models.tag_ibm import equations
from bayeslobster.models.tag_ibm.study import Study
from bayeslobster.observations.tags.fleets import KINDS

_MOST_TRIES_AT_ONCE = 200_000


def _pick(chances: Floats, rng: np.random.Generator) -> Array:
    """An option for each of [tag, option], or the number of options if none befalls it."""
    return (rng.random((len(chances), 1)) >= chances.cumsum(axis=1)).sum(axis=1)


def draw_fates(
    tag_rates: TagRates,
    grid: Grid,
    time: Array,
    cell: Array,
    late: Floats,
    rng: np.random.Generator,
) -> Array:
    """[tag, (time, cell, fleet)] of each one's report, or -1 if it has none."""
    classes = len(grid.lengths)
    fleets = tag_rates.report.shape[2]
    area, within = np.divmod(cell, 2 * classes)  # `within` numbers an area's sexes and classes
    joins = time + (rng.random(len(time)) < late)
    fates = np.full((len(time), 3), -1)
    at_large = np.ones(len(time), bool)

    def move(chosen: Array, first_link: int, end_link: int) -> None:
        if end_link > first_link:
            source, destination = grid.links[first_link:end_link].T
            is_source = source == area[chosen, None]
            shares = tag_rates.movement[first_link:end_link, within[chosen] % classes].T * is_source
            area[chosen] = destination[_pick(shares / shares.sum(axis=1, keepdims=True), rng)]

    def cell_of(chosen: Array) -> Array:
        return area[chosen] * 2 * classes + within[chosen]

    for now, (matrix, first_link, end_link) in enumerate(grid.steps):
        present = np.flatnonzero(at_large & (joins <= now))
        move(present, first_link, end_link)
        within[present] += _pick(tag_rates.growth[matrix, :-1, cell_of(present)], rng)
        variant = np.where(time[present] == now, -1, 0)
        kind = grid.kind_of[within[present]]
        report = tag_rates.report[variant, now, :, area[present], kind]
        survive = tag_rates.survive[variant, now, area[present], kind]
        fate = _pick(np.column_stack([report, survive]), rng)
        is_reported = fate < fleets
        survives = fate == fleets
        reported = present[is_reported]
        fates[reported] = np.column_stack(
            [np.full(len(reported), now), cell_of(reported), fate[is_reported]]
        )
        at_large[present] = survives
        move(present[survives], first_link, end_link)
    return fates


def draw_lengths(
    tag_rates: TagRates, grid: Grid, cell: Array, overgrown: Floats, rng: np.random.Generator
) -> Floats:
    """Measured lengths in mm, with Student's t error of 3 degrees of freedom."""
    centre = grid.lengths[cell % len(grid.lengths)] - tag_rates.rate[cell] * overgrown
    return np.asarray(centre + tag_rates.error[0] * rng.standard_t(3, len(cell)))


def draw_recaptures(
    tag_rates: TagRates, grid: Grid, design: Floats, rng: np.random.Generator
) -> Floats:
    """[tag, (time, area, fleet, length)] given that each is reported.

    Each is released again and again until it is.
    """
    fates = np.full((len(design), 3), -1)
    copies = 16
    waiting = np.arange(len(design))
    while waiting.size:
        copies = min(2 * copies, 1 + _MOST_TRIES_AT_ONCE // waiting.size)
        tried = np.repeat(waiting, copies)
        time, cell = design[tried, :2].T.astype(int)
        drawn = draw_fates(tag_rates, grid, time, cell, design[tried, 2], rng)
        is_reported = drawn[:, 0] >= 0
        fates[tried[is_reported]] = drawn[is_reported]
        waiting = np.flatnonzero(fates[:, 0] < 0)
    time, cell, fleet = fates.T
    lengths = draw_lengths(tag_rates, grid, cell, design[:, 3], rng)
    return np.column_stack([time, cell // (2 * len(grid.lengths)), fleet, lengths])


def simulate_tags(study: Study, values: Values, rng: np.random.Generator) -> pd.DataFrame:
    """A table of records, in which each first release ends at its first report.

    That is on a random day of its step, with its place and length known.
    """
    releases = study.tags[~study.tags["again"]]
    edges = study.timeline.edges
    tag_rates = equations.tag_rates(values, study.design, study.gears)
    grid = equations.grid(study.design)
    release_time = releases["time"].to_numpy()
    release_cell = releases["cell"].to_numpy()
    late = releases["late"].to_numpy()
    fates = draw_fates(tag_rates, grid, release_time, release_cell, late, rng)
    retained = rng.random(len(releases)) < values["initial_retention"]
    reported = (fates[:, 0] >= 0) & retained
    time, cell, fleet = fates[reported].T

    recaptures = releases[reported].assign(end_time=time)
    first_day = np.maximum(edges[time], recaptures["start"] + 1)
    after_last_day = np.maximum(edges[time + 1], first_day + 1)
    recaptures = recaptures.assign(end=rng.integers(first_day, after_last_day))
    overgrown = study.overgrown(recaptures)
    lengths = draw_lengths(tag_rates, grid, cell, overgrown, rng) + recaptures["offset"]
    recapture_columns = {
        "recapture_date": date_names(recaptures["end"]),
        "recapture_area": np.array(study.areas)[cell // (2 * len(study.lengths))],
        "recapture_length": lengths.round(1).where(lengths > 0),
        "recapture_fleet": np.array(KINDS)[study.fleets][fleet],
    }
    table = releases[["tag", "release_area", "sex", "release_length"]]
    table = table.assign(release_date=date_names(releases["start"]))
    return table.join(pd.DataFrame(recapture_columns, recaptures.index))
