"""Follows tags through areas and lengths, on NumPy arrays or as nodes of a PyTensor graph."""

from typing import NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.kernels._calls import call, contiguous


class TagRates(NamedTuple):
    """What a tag meets.

    A cell is one area, sex and class, and the classes number a multiple of four.

    Growth and movement have the population engine's form. A `kind` is a set of sexes and classes
    that are fished alike.
    """

    # [variant, time, area, kind] stays at large with its tag; the last variant is for its first
    # step
    survive: Array
    report: Array  # [variant, time, fleet, area, kind] is caught and reported
    # [matrix, band, cell] moves up `band` classes, and 0 wherever that would pass the last
    growth: Array
    # [link, class] takes the link in half a step; a link from an area to itself is staying
    movement: Array
    rate: Array  # [cell] mean growth in mm a year
    error: Array  # [1] scale of the error in a recapture's length


class Grid(NamedTuple):
    """What never depends on parameters."""

    steps: Array  # [time, (growth matrix, first link, end of its links)]
    links: Array  # [link, (from, to)]
    leads: Array  # [area, area] 1 if any path joins them
    kind_of: Array  # [sex and class]
    lengths: Array  # [class] midpoints


def moults(increment: Array, chance: Array, fits: Array) -> Array:
    """`TagRates.growth`. `moults_numba` defines the arguments."""
    return call("moults", "moults", [increment, chance, fits], [])[0]


def _backward_inputs(
    tag_rates: TagRates, grid: Grid, groups: Array, late: Array
) -> tuple[list[Array], list[Array]]:
    report = tag_rates.report.sum(axis=2)
    reals = [tag_rates.survive, tag_rates.growth, tag_rates.movement, report, late]
    return reals, [grid.steps, grid.links, grid.kind_of, groups]


def ever_reported(tag_rates: TagRates, grid: Grid, groups: Array, late: Array) -> Array:
    """The chance that a tag is ever reported, for each of [group, (time, cell)].

    A tag released a share `late` of the way through a step joins at its end with that chance, and
    else at its start.
    """
    return call("reported", "ever_reported", *_backward_inputs(tag_rates, grid, groups, late))[0]


def expected_reports(
    tag_rates: TagRates, grid: Grid, groups: Array, late: Floats, released: Floats
) -> Floats:
    """Over [time, fleet, area].

    The adjoint of the chance of being reported is the number of tags that are there.
    """
    from bayeslobster.kernels.reported_numba import ever_reported_adjoint

    inputs = _backward_inputs(tag_rates, grid, groups, late)
    _, at_start = call("reported", "ever_reported", *inputs)
    released = np.ascontiguousarray(released, float)
    *_, present = ever_reported_adjoint(*contiguous(*inputs), at_start, released)
    return np.einsum("vtak,vtfak->tfa", present, tag_rates.report)


def recaptured(tag_rates: TagRates, grid: Grid, design: Array, fates: Array) -> tuple[Array, Array]:
    """The summed log chance of some recaptures, and the [(mean, sd), tag] of their lengths.

    `design` is [tag, (time, cell and `late` of release, years by which the steps' growth exceeds
    its time at liberty)]. `fates` is [tag, (time, area or -1, fleet, length or -1)].
    """
    xp = namespace(design, fates)
    tags = xp.concatenate([design[:, :2], fates[:, :3]], axis=1)
    measures = xp.concatenate([design[:, 2:], fates[:, 3:]], axis=1)
    reals = [tag_rates.survive, tag_rates.growth, tag_rates.movement, tag_rates.report]
    reals += [tag_rates.rate, tag_rates.error, grid.lengths, measures]
    integers = [grid.steps, grid.links, grid.leads, grid.kind_of, tags]
    total, moments, *_ = call("recaptured", "recaptured", reals, integers)
    return total.sum(), moments
