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
    """Animals of some `length` that are at liberty between two moments, in months from any 1
    January.
    """
    years = np.floor_divide(first, MONTHS) * MONTHS
    return np.stack(
        np.broadcast_arrays((length - lengths[0]) / SPACING, first - years, last - years), -1
    ).reshape(-1, 3)


def moments(table: Array, scale: Array, animals: Array, group: Array) -> Array:
    """[(mean, variance), animal] of the increment, from monthly means over [group, month, length]
    and gamma scales.

    These are the moments of the product of the months' transition matrices.
    """
    reals = [table.reshape((-1, table.shape[-1])) / SPACING, scale / SPACING, animals]
    return (
        call("growth", "moments", reals, [group])[0] * np.array([[SPACING], [SPACING**2]]) + _TRACE
    )


def quadrature(greatest: float, selection_width: float) -> Floats:
    """Increments 1 mm apart, which close up towards 0, where a gamma's density may be infinite."""
    steps = np.arange(-6.0, np.ceil(greatest) + 1)
    x = np.logaddexp(0, steps)
    return np.stack([x, np.log(x), special.expit(steps) / x, np.exp(-x / selection_width)])


def log_density(found: Array, error: Array, outliers: Array, animals: Array, nodes: Array) -> Array:
    """Of each measured increment. `growth_numba.measured` defines the arguments."""
    return call(
        "growth",
        "measured",
        [found, namespace(error, outliers).stack([error, outliers]), animals, nodes],
        [],
    )[0]


def transitions(found: Floats, width: float, bands: int) -> Floats:
    """[animal, band] the share that moves up that many classes, of animals spread evenly through a
    class.

    That keeps the mean increment exact, unless it passes the last band, which takes all that would.
    """
    mean, variance = found[..., None]
    shape = mean**2 / variance
    edges = width * np.arange(bands)
    x = edges * mean / variance
    excess = mean * special.gammaincc(shape + 1, x) - edges * special.gammaincc(shape, x)
    return np.maximum(-np.diff(-np.diff(excess) / width, prepend=1, append=0), 0)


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
        x = spacing * quadrature((reach + _TAIL) / spacing, 1.0)[0]
        nodes = np.stack([x, np.log(x), -np.expm1(-x / spacing) / x])
        onward = np.append(
            midpoints, midpoints[-1] + (midpoints[-1] - midpoints[-2]) * np.arange(1, len(x))
        )
        place = np.interp(midpoints + np.append(0, x[1:])[:, None], onward, np.arange(len(onward)))
        moved = place - np.arange(len(midpoints))
        most = max(np.ceil(moved[x <= reach].max(initial=0) - 1e-3), 1)
        moved = np.tile(np.minimum(moved, most), copies)
        band = np.minimum(moved.astype(int), int(most) - 1)
        return cls(nodes, moved - band, band)

    def matrices(self, found: Array) -> Array:
        """[matrix, band, cell] from the moments of [matrix, cell]."""
        mean, variance = (found[n].reshape((-1, self.band.shape[1])) for n in range(2))
        reals = [mean**2 / variance, mean / variance, self.nodes, self.upper]
        return call("growth", "matrices", reals, [self.band])[0]
