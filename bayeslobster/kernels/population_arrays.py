"""The population engine's inputs, index maps and outputs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Ints


class Rates(NamedTuple):
    """What may depend on parameters. A cell is one area, sex and class, in that order."""

    initial: Array  # [cell] numbers before the first step's recruits
    # [time, area] a number or, where the layout tops up, the product of
    # `population_numba.recruits_from_abundance`
    recruits: Array
    entry: Array  # [step, cell] share of an area's recruits that enters each cell
    natural: Array  # [step, cell] natural mortality over the step
    # [regime, fleet, cell] deaths per unit of the fleet's F, discards included
    dead_selectivity: Array
    # [regime, tally, cell] what an animal adds to a tally; fleets' landings come first
    weight: Array
    control: Array  # [time, zone, fleet] F over the step, or the catch to take
    growth: Array  # [matrix, band, cell] share that moves up `band` classes
    movement: Array  # [matrix, route, sex and class] share that takes the route
    # [time, area] animals that `population_numba.recruits_from_abundance` leaves out of the stock
    reserve: Array


class KernelOutput(NamedTuple):
    """What the engine returns."""

    fishing: Array  # [time, zone, fleet] F over the step
    tallies: Array  # [time, zone, tally]
    # [time + 1, cell] at the start of each step; the last row is the state to resume from
    numbers: Array
    mortality: Array  # [time, cell] total mortality over the step
    surplus: Array  # [time, area] animals beyond the reserve before a top-up, and otherwise 0


@dataclass(frozen=True)
class Layout:
    """What never depends on parameters. Time counts steps from the start of a season."""

    zone_of_area: Ints  # [area] in rising order
    sexes: int
    classes: int
    selectivity_index: Ints  # [time] which row of `dead_selectivity` and `weight` applies
    catch_conditioned: NDArray[np.bool_]  # [time, zone, fleet] whether the control is a catch
    # [tally] counts numbers at the start of a step, not their mean over it
    at_start: NDArray[np.bool_]
    growth_of: Ints  # [step] which growth matrix ends the step, or -1
    movement_of: Ints  # [step] which movement matrix ends the step, or -1
    # [time] whether recruits come from `population_numba.recruits_from_abundance`
    tops_up: NDArray[np.bool_]
    routes: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # [route, (from, to)]

    @cached_property
    def arrays(self) -> tuple[Ints, ...]:
        """The kernel's integer arguments."""
        if np.any(np.diff(self.zone_of_area) < 0):
            raise ValueError("The areas of a zone must be adjacent, with zones in rising order.")
        if self.catch_conditioned.shape[2] != 2 or list(self.at_start[:2]) != [False, False]:
            raise ValueError(
                "There are two fleets, and their tallies count mean numbers, so cannot be "
                "`at_start`."
            )
        edges = (
            np.concatenate([[0], np.cumsum(np.bincount(self.zone_of_area))])
            * self.sexes
            * self.classes
        )
        shape = [len(self.zone_of_area), self.sexes, self.classes]
        parts = (
            self.selectivity_index,
            self.catch_conditioned,
            self.at_start,
            self.growth_of,
            self.movement_of,
            self.tops_up,
        )
        return tuple(
            np.ascontiguousarray(part, np.int64) for part in (*parts, self.routes, edges, shape)
        )

    def check(self, shapes: list[tuple[Any, ...]]) -> None:
        """Refuse rates of the wrong shape: the kernel does not check bounds.

        `None` matches any length.
        """
        areas = len(self.zone_of_area)
        times, zones, fleets = self.catch_conditioned.shape
        cells = areas * self.sexes * self.classes
        steps = len(self.growth_of)
        regimes, growths, moves = self._matrices
        wanted = [
            (cells,), (times, areas), (steps, cells), (steps, cells), (regimes, fleets, cells),
            (regimes, len(self.at_start), cells), (times, zones, fleets), (growths, None, cells),
            (moves, len(self.routes), cells // areas), (times, areas),
        ]  # fmt: skip
        for name, found, want in zip(Rates._fields, shapes, wanted, strict=True):
            if found != want and any(
                None not in (a, b) and a != b for a, b in zip(found, want, strict=True)
            ):
                raise ValueError(f"`{name}` has shape {found}, and the layout needs {want}.")

    @cached_property
    def _matrices(self) -> tuple[int, ...]:
        return tuple(
            int(index.max()) + 1
            for index in (self.selectivity_index, self.growth_of, self.movement_of)
        )
