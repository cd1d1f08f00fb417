"""Gamma growth, month after month, on NumPy arrays or as nodes of a PyTensor graph.

Lengths are in mm.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.kernels._calls import call

MONTHS = 12
SPACING = 2.0  # between the lengths of a table
_TAIL = 8  # mm of increments that are summed beyond the last band
_TRACE = 1e-4  # mm, so that an animal that cannot grow still has a gamma


def table_lengths(shortest: float, longest: float) -> Floats:
    return np.arange(shortest // SPACING - 2, longest // SPACING + 3) * SPACING


def growth_intervals(lengths: Floats, length: Array, first: Array, last: Array) -> Floats:
    """[animal, (place in the table of `lengths`, first month, last month)]

    The animals have some `length`, and are at liberty between two times, in months from any 1
    January.
    """
    years = np.floor_divide(first, MONTHS) * MONTHS
    return np.stack(
        np.broadcast_arrays((length - lengths[0]) / SPACING, first - years, last - years), -1
    ).reshape(-1, 3)


def moments(table: Array, scale: Array, animals: Array, group: Array) -> Array:
    """[(mean, variance), animal] of the increment.

    `table` holds monthly means over [group, month, length], and `scale` each group's gamma scale.
    These are the moments of the product of the months' transition matrices.
    """
    reals = [table.reshape((-1, table.shape[-1])) / SPACING, scale / SPACING, animals]
    in_spacings = call("moments", "moments", reals, [group])[0]
    return in_spacings * np.array([[SPACING], [SPACING**2]]) + _TRACE


def quadrature(greatest: float, selection_width: float) -> Floats:
    """Increments 1 mm apart, which close up towards 0, where a gamma's density may be infinite."""
    steps = np.arange(-6.0, np.ceil(greatest) + 1)
    increments = np.logaddexp(0, steps)
    return np.stack(
        [
            increments,
            np.log(increments),
            special.expit(steps) / increments,
            np.exp(-increments / selection_width),
        ]
    )


def log_density(
    moments: Array, error: Array, outliers: Array, animals: Array, nodes: Array
) -> Array:
    """Of each measured increment. `measured_numba` defines the arguments."""
    noise = namespace(error, outliers).stack([error, outliers])
    return call("measured", "measured", [moments, noise, animals, nodes], [])[0]


def transitions(moments: Floats, width: float, bands: int) -> Floats:
    """[animal, band] the share that moves up that many classes.

    Animals are spread evenly through their class. That keeps the mean increment exact, unless it
    passes the last band, which takes all that would.
    """
    mean, variance = moments[..., None]
    shape = mean**2 / variance
    edges = width * np.arange(bands)
    scaled_edges = edges * mean / variance
    # The mean of max(increment - edge, 0)
    excess = mean * special.gammaincc(shape + 1, scaled_edges)
    excess -= edges * special.gammaincc(shape, scaled_edges)
    passing = -np.diff(excess) / width  # the share that moves up more than each number of classes
    return np.maximum(-np.diff(passing, prepend=1, append=0), 0)


@dataclass(frozen=True)
class Bands:
    """Like `transitions`, for a graph and for classes of any widths.

    Animals start at their class's midpoint, and are shared between the two midpoints that they end
    between.
    """

    nodes: Floats
    upper: Floats
    band: Array

    @classmethod
    def reaching(cls, reach: float, midpoints: Floats, copies: int) -> "Bands":
        """The last band takes increments beyond `reach`.

        The cells are some `copies` of the classes.
        """
        spacing = min(1.0, np.diff(midpoints).min())
        increments = spacing * quadrature((reach + _TAIL) / spacing, 1.0)[0]
        weights = -np.expm1(-increments / spacing) / increments
        nodes = np.stack([increments, np.log(increments), weights])
        last_width = midpoints[-1] - midpoints[-2]
        extended = np.append(midpoints, midpoints[-1] + last_width * np.arange(1, len(increments)))
        end_lengths = midpoints + np.append(0, increments[1:])[:, None]
        end_class = np.interp(end_lengths, extended, np.arange(len(extended)))
        moved = end_class - np.arange(len(midpoints))  # [node, class], in classes
        most = max(np.ceil(moved[increments <= reach].max(initial=0) - 1e-3), 1)
        moved = np.tile(np.minimum(moved, most), copies)
        band = np.minimum(moved.astype(int), int(most) - 1)
        return cls(nodes, moved - band, band)

    def matrices(self, moments: Array) -> Array:
        """[matrix, band, cell] from the moments of [matrix, cell]."""
        mean, variance = (moments[n].reshape((-1, self.band.shape[1])) for n in range(2))
        reals = [mean**2 / variance, mean / variance, self.nodes, self.upper]
        return call("matrices", "matrices", reals, [self.band])[0]
