"""The population engine's inputs, index maps and outputs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Ints

# A catch that needs more than this in one step (99.3% of the fully vulnerable animals) is taken
# only in part.
MAX_FISHING = 5.0
# Of `Rates`, `Layout.arrays` and `KernelOutput`
FLOAT_RANKS = (1, 2, 2, 2, 3, 3, 3, 3, 3, 2)
INT_RANKS = (1, 3, 1, 1, 1, 1, 1, 2, 1)
OUTPUT_RANKS = (3, 3, 2, 2, 2)


def recruits_from_abundance(product: Array, net_abundance: Array) -> tuple[Array, Array]:
    """The positive R for which R x (R + net abundance) = product, and dR / d product.

    With R an area's recruits and `net_abundance` its other animals less an offset, the product
    fixes a blend of recruitment and stock size. Samplers move more easily in that than in
    recruitment alone.
    """
    root = (net_abundance**2 + 4 * product) ** 0.5
    return (root - net_abundance) / 2, 1 / root


class Rates(NamedTuple):
    """What may depend on parameters. A cell is one area, state, sex and class, in that order."""

    initial: Array  # [cell] numbers before the first step's recruits
    # [time, area] a number or, where the layout tops up, the product of
    # `recruits_from_abundance`
    recruits: Array
    recruit_distribution: Array  # [step, cell] share of an area's recruits that enters each cell
    natural_mortality: Array  # [row, cell] natural mortality over a step
    # [regime, fleet, cell] deaths per unit of the fleet's F, discards included
    dead_selectivity: Array
    # [regime, summary, cell] what an animal adds to a summary; fleets' landings come first
    summary_coefficients: Array
    f_or_catch: Array  # [time, area, fleet] F over the step, or the catch to take
    growth: Array  # [matrix, band, cell] share that moves up `band` - `bands_down` classes
    movement: Array  # [matrix, route, sex and class] share that takes the route
    # [time, area] animals that `recruits_from_abundance` leaves out of the stock
    abundance_offset: Array


class KernelOutput(NamedTuple):
    """What the engine returns."""

    fishing: Array  # [time, area, fleet] F over the step
    summaries: Array  # [time, area, summary]
    # [time + 1, cell] at the start of each step; the last row is the state to resume from
    numbers: Array
    mortality: Array  # [time, cell] total mortality over the step
    net_abundance: Array  # [time, area] animals beyond the reserve before a top-up, and otherwise 0


class Circuits(NamedTuple):
    """The blocks in an order in which no route leads back to an earlier circuit.

    A circuit is a set of blocks that can all be reached from each other.
    """

    order: Ints  # [place] its block
    edges: Ints  # [circuit + 1] the first place of each
    # [(into, out of), route, (place of that end, place of the other end, route)], by that place
    links: Ints
    link_edges: Ints  # [(into, out of), circuit + 1] the first link of each

    @classmethod
    def of(cls, blocks: int, routes: Ints) -> "Circuits":
        reaches = np.eye(blocks, dtype=bool)
        reaches[routes[:, 0], routes[:, 1]] = True
        for _ in range(blocks.bit_length()):
            reaches = reaches @ reaches
        circuit = (reaches & reaches.T).argmax(axis=1)
        order = np.lexsort([circuit, reaches.sum(axis=0)])  # more blocks reach one downstream
        edges = np.flatnonzero(np.diff(circuit[order], prepend=-1, append=-1))
        source, end = np.argsort(order)[routes.T]
        links = np.stack(
            [
                np.column_stack([own, other, np.arange(len(routes))])[np.argsort(own)]
                for own, other in ((end, source), (source, end))
            ]
        )
        link_edges = np.stack([np.searchsorted(own, edges) for own in links[..., 0]])
        return cls(order, edges, links, link_edges)


@dataclass(frozen=True)
class Layout:
    """What never depends on parameters. Time counts steps from the start of a season.

    `mortality_of`, `growth_of` and `movement_of` are over time and repeat, so that one season's
    steps serve for a rate that is the same in every season.
    """

    shape: tuple[int, int, int, int]  # areas, states, sexes, classes
    steps: int  # of a season
    selectivity_index: Ints  # [time] the row of `dead_selectivity` and `summary_coefficients`
    catch_conditioned: NDArray[np.bool_]  # [time, area, fleet] whether the control is a catch
    # [summary] counts numbers at the start of a step, not their mean over it
    at_start: NDArray[np.bool_]
    mortality_of: Ints  # which row of natural mortality applies
    growth_of: Ints  # which growth matrix ends the step, or -1
    movement_of: Ints  # which matrix of transfers ends the step, or -1
    # [time] whether recruits come from `recruits_from_abundance`
    tops_up: NDArray[np.bool_]
    # [route, (from, to)] blocks, where block = area x states + state
    routes: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    bands_down: int = 0  # the most classes by which an animal can shrink in a step

    @cached_property
    def cells(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def circuits(self) -> Circuits:
        return Circuits.of(int(self.shape[0] * self.shape[1]), self.routes)

    @cached_property
    def arrays(self) -> tuple[Ints, ...]:
        """The kernel's integer arguments."""
        fleets = self.catch_conditioned.shape[2]
        if fleets < 2 or len(self.at_start) < fleets or self.at_start[:fleets].any():
            raise ValueError(
                "There are at least two fleets, and their summaries count mean numbers, so cannot "
                "be `at_start`."
            )
        if np.any((self.routes < 0) | (self.routes >= self.shape[0] * self.shape[1])):
            raise ValueError("A route leads out of the stock.")
        parts = (
            self.selectivity_index,
            self.catch_conditioned,
            self.at_start,
            self.mortality_of,
            self.growth_of,
            self.movement_of,
            self.tops_up,
            self.routes,
            (*self.shape, self.bands_down),
        )
        return tuple(np.ascontiguousarray(part, np.int64) for part in parts)

    def check(self, shapes: list[tuple[Any, ...]]) -> None:
        """Refuse rates of the wrong shape, since the kernel does not check bounds."""
        if tuple(shapes) in self._checked:
            return
        areas, _, sexes, classes = self.shape
        times, _, fleets = self.catch_conditioned.shape
        check_shape("catch_conditioned", self.catch_conditioned.shape, (times, areas, fleets))
        cells = self.cells
        regimes, mortalities, growths, moves = self.row_counts
        wanted = Rates(
            initial=(cells,),
            recruits=(times, areas),
            recruit_distribution=(self.steps, cells),
            natural_mortality=(mortalities, cells),
            dead_selectivity=(regimes, fleets, cells),
            summary_coefficients=(regimes, len(self.at_start), cells),
            f_or_catch=(times, areas, fleets),
            growth=(growths, None, cells),
            movement=(moves, len(self.routes), sexes * classes),
            abundance_offset=(times, areas),
        )
        for name, shape, needed in zip(Rates._fields, shapes, wanted, strict=True):
            check_shape(name, shape, needed)
        bands = Rates(*shapes).growth[1]
        if bands is not None and bands <= self.bands_down:
            raise ValueError(f"`growth` has {bands} bands, and {self.bands_down} lead down.")
        self._checked.add(tuple(shapes))

    @cached_property
    def _checked(self) -> set[tuple[Any, ...]]:
        """Every draw of a fit has the same shapes."""
        return set()

    @cached_property
    def row_counts(self) -> tuple[int, ...]:
        """How many regimes, and rows of mortality, growth and movement, the indices refer to."""
        indices = self.selectivity_index, self.mortality_of, self.growth_of, self.movement_of
        return tuple(int(index.max()) + 1 for index in indices)


def check_shape(name: str, shape: tuple[Any, ...], needed: tuple[Any, ...]) -> None:
    """`None` matches any length."""
    if shape == needed:
        return
    lengths = zip(shape, needed, strict=False)
    if len(shape) != len(needed) or any(
        None not in pair and pair[0] != pair[1] for pair in lengths
    ):
        raise ValueError(f"`{name}` has shape {shape}, and the layout needs {needed}.")
