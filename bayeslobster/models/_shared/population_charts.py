"""A population model's curves of selectivity, growth, maturity and movement."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Floats, Ints
from bayeslobster._util.draws import each_draw, flatten
from bayeslobster._util.results import Chart
from bayeslobster.fishery.biology import SEXES
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.gear import GearValues, Seen
from bayeslobster.population.lengths import Sizes
from bayeslobster.processes import movement

_DRAWS = 50  # a chain


class Curves:
    """Each is over the model's ages or sizes, as it was at the start of the last season."""

    def __init__(self, fishery: Fishery, posterior: xr.Dataset) -> None:
        self.fishery = fishery
        self.structure = structure = fishery.structure
        self.season = np.array(fishery.seasons[-1:])
        stride = max(1, posterior.sizes["draw"] // _DRAWS)
        self.draws = list(each_draw(flatten(posterior.isel(draw=slice(None, None, stride)))))
        self.areas = structure.areas.names
        self.groups = [
            f"{state} {sex}".strip() for state in structure.classes.states for sex in SEXES
        ]
        if isinstance(structure, Sizes):
            self.classes_are = "sizes"
            self.x: Sequence[float] = structure.midpoints.tolist()
            self.x_title = f"{structure.options.size_measure.capitalize()}, mm"
        else:
            self.classes_are = "ages"
            self.x = structure.labels
            self.x_title = "Age, from a year before legal size"

    def charts(self) -> list[Chart]:
        return [
            *self._selectivity(),
            self._growth(),
            *self._maturity(),
            *self._changes_of_state(),
            *self._migration(),
        ]

    def _chart(
        self, question: str, unit: str, by_draw: list[Floats], **labels: Sequence[str]
    ) -> Chart:
        """A curve that is given, and not estimated, has one draw and no band."""
        coords = {"chain": [0], "draw": range(len(by_draw)), **labels, "x": self.x}
        bands = Chart.bands(xr.DataArray([by_draw], coords, list(coords)))
        if len(by_draw) == 1:
            bands = bands.assign(low=np.nan, high=np.nan)
        if "series" in labels:
            empty = [self.groups[group] for group in self.structure.classes.empty_groups]
            bands = bands[~bands["series"].isin(empty)]
        return Chart(question, self.x_title, unit, bands)

    def _by_group(self, question: str, unit: str, by_draw: list[Floats]) -> Chart:
        every_cell = [np.broadcast_to(curve, self.structure.shape) for curve in by_draw]
        return self._chart(question, unit, every_cell, panel=self.areas, series=self.groups)

    def _when(self, parameters: Collection[str]) -> str:
        variations = self.fishery.variations
        season = f" in {self.season[0]}" * variations.differ(parameters, "season")
        return " in the first step" * variations.differ(parameters, "step") + season

    def _selectivity(self) -> Iterator[Chart]:
        fishery = self.fishery
        first_step = np.zeros(1, int)
        gears = [GearValues(fishery.gear, values, self.season, first_step) for values in self.draws]
        distinct = {fishery.gear.distinct(Seen(fleet)) for fleet in range(len(fishery.fleets))}
        for fleet, name in enumerate(fishery.fleets.names):
            is_used = fishery.takes_catch[fleet] or name in fishery.options.fleets
            if Seen(fleet) in distinct and is_used:
                who = "do pots" if len(distinct) == 1 else f"does the {name} fleet"
                selected = [gear.joined([gear.selectivity(Seen(fleet))])[0, 0] for gear in gears]
                when = self._when(fishery.gear.can_vary)
                question = f"Which {self.classes_are} {who} catch{when}?"
                yield self._by_group(question, "Selectivity", selected)

    def _growth(self) -> Chart:
        sizes = self.structure
        if not isinstance(sizes, Sizes):
            lengths = sizes.own.mean(sizes.own.length)
            return self._by_group("How long is an animal at each age?", "Mean, mm", [lengths])
        question = f"How much does an animal grow in a year{self._when(sizes.growth_can_vary())}?"
        increments = [_increment(sizes, values, self.season) for values in self.draws]
        return self._by_group(question, "Increment, mm", increments)

    def _maturity(self) -> Iterator[Chart]:
        """Where maturity is a state, the change into that state shows it."""
        if self.fishery.options.mature_states:
            return
        classes = self.structure.own
        mature = np.broadcast_to(classes.mean(classes.mature), self.structure.shape)
        of_spawners = mature[:, [SEXES.index(classes.spawning_sex)]]
        yield self._chart(
            f"At which {self.classes_are} are {classes.spawning_sex}s mature?",
            "Share that is mature",
            [of_spawners],
            panel=self.areas,
            series=[classes.spawning_sex],
        )

    def _changes_of_state(self) -> Iterator[Chart]:
        transfers = self.structure.transfers
        every_cell = np.ones((1, len(self.areas), len(SEXES), len(self.x)))
        for change in filter(lambda change: change.curve, transfers.changes):
            grid = transfers.grid(self.season)
            changes = change.active.any(axis=0)
            shares = [
                (change.at(values, self.fishery.variations, grid) * every_cell)[0][:, changes]
                for values in self.draws
            ]
            written = change.written
            yield self._chart(
                f"Which {self.classes_are} pass from {written.from_state} to {written.to_state}?",
                "Share in a year" if written.per_year else "Share in a step",
                shares,
                panel=self.areas,
                series=np.array(SEXES)[changes].tolist(),
            )

    def _migration(self) -> Iterator[Chart]:
        if isinstance(self.structure, Sizes) and (moves := self.structure.transfers.moves).moves:
            design = moves.design | {"lengths": self.structure.midpoints}
            moving = [movement.migrating(values, design) for values in self.draws]
            unit = "Share that leaves in a step"
            yield self._chart("Which sizes migrate?", unit, moving, panel=moves.moves)


def _increment(sizes: Sizes, values: dict[str, Floats], season: Ints) -> Floats:
    """[area, group, class] as the model has it, so that growth ends in the last class."""
    matrices = sizes.growth_matrices(values, season)
    matrices = matrices.reshape(*matrices.shape[:2], *sizes.shape)
    final = np.broadcast_to(sizes.midpoints, matrices.shape[2:])
    for matrix in sizes.growth_of[sizes.growth_of >= 0][::-1]:
        final = np.einsum("baxc,axbc->axc", matrices[matrix], final[..., sizes.band_ends])
    return np.asarray(final - sizes.midpoints)
