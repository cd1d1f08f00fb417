"""Where the rows of a table by size lie in the model: their bins, their steps and their animals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, namespace, sum_by
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.kernels._calls import call
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery


def overlap(lower: Floats, edges: Floats) -> Floats:
    """[class, bin] the share of each class in bins that begin at `lower`.

    The last of each has no upper limit.
    """
    bounds = np.clip(np.append(lower, np.inf), edges[:-1, None], edges[1:, None])
    return np.diff(bounds, axis=1) / np.diff(edges)[:, None]


def over_steps(fishery: Fishery, parts: pd.DataFrame) -> pd.DataFrame:
    """Give a step to parts that have none.

    It is any `survey_step`, or else each step in proportion to its fishing.
    """
    if "step" not in parts:
        parts = _spread_over_steps(fishery, parts)
    seasons = parts["t"].to_numpy() + fishery.seasons[0]
    return parts.assign(step=fishery.structure.single_step.step_in(seasons, parts["step"] - 1) + 1)


def _spread_over_steps(fishery: Fishery, parts: pd.DataFrame) -> pd.DataFrame:
    by_fleet = fishery.area_catch.copy()
    by_fleet[..., COMMERCIAL] = fishery.area_conditioning_series
    shares = by_fleet[parts["t"], :, parts["z"], parts["fleet"]]
    stated = parts.get("survey_step", pd.Series(np.nan, parts.index)).to_numpy(float)
    single = ~np.isnan(stated) | ~shares.any(axis=1)
    single_step = np.nan_to_num(stated - 1, nan=fishery.spawning_step)
    shares[single] = np.arange(shares.shape[1]) == single_step[single, None]
    row, step = np.nonzero(shares)
    repeated = parts.iloc[row]
    share = repeated["share"] * shares[row, step] / shares.sum(axis=1)[row]
    return repeated.assign(step=step + 1, share=share)


def _weights(trajectory: Trajectory) -> Array:
    """[regime, summary, ...] with its fleet's landings taken from each sample of the released."""
    population = trajectory.population
    weights = trajectory.gear.summary_coefficients
    names = [""] * len(population.layout.at_start) + list(population.samples)
    is_released = np.array([name.startswith("released ") for name in names])
    if not is_released.any():
        return weights
    landed = [
        names.index(name.replace("released ", "landed ", is_it))
        for name, is_it in zip(names, is_released.tolist(), strict=True)
    ]
    return weights - is_released[:, None, None, None] * weights[:, np.array(landed)]


class LengthSamplePredictor:
    """Counts the model's animals as a table's rows did.

    `parts` has t, step, z, fleet, sex, state, share, pool, and `counts`, the name of one of
    `Population.samples`. `rows` has pool and length, and `bins` are the lower edges of each pool's.
    With `scaled`, a part is a composition, or else a catch rate. If they are `joint`, the parts
    of one `visit` make one composition. A pool counts no animal below its `least` length.
    """

    def __init__(
        self,
        parts: pd.DataFrame,
        rows: pd.DataFrame,
        bins: Sequence[tuple[float, ...]],
        edges: Floats,
        *,
        scaled: bool,
        joint: bool = False,
        least: Floats | float = 0,
    ) -> None:
        kinds = list(zip(bins, np.broadcast_to(least, len(bins)), strict=True))
        distinct = {kind: n for n, kind in enumerate(dict.fromkeys(kinds))}
        overlaps = [overlap(np.maximum(lower, start), edges) for lower, start in distinct]
        binning = np.array([distinct[kind] for kind in kinds])
        self.overlap = np.hstack(overlaps)
        self.counted = np.array([shares.sum(axis=1) for shares in overlaps])
        columns = pd.MultiIndex.from_tuples(
            [(n, length) for (lower, _), n in distinct.items() for length in lower]
        )
        wanted = pd.MultiIndex.from_arrays([binning[rows["pool"]], rows["length"]])
        column = columns.get_indexer(wanted)
        self.cell = rows["pool"].to_numpy() * len(columns) + column
        self.parts = parts
        self.joint = joint
        self.binning = binning[parts["pool"]]
        self.scale = np.where(scaled and not joint, self.binning, -1)
        self._indices: dict[int, Array] = {}

    @cached_property
    def _at_start(self) -> Array:
        """[part] whether it is of the stock as its step begins."""
        return np.asarray(self.parts.get("at_start", np.zeros(len(self.parts))), bool)

    def can_land(self, fishery: Fishery) -> Array:
        """[row] whether the regulations let any of its animals be landed."""
        parts = self.parts
        rules = fishery.rules
        block = rules.block_of_season[parts["t"]]
        kept = rules.retention.kept[0, block, parts["step"] - 1, parts["fleet"], parts["z"]]
        counted = [
            rules.classes.among(sex, state and [state])
            for sex, state in zip(parts["sex"], parts["state"], strict=True)
        ]
        by_part = pd.DataFrame((kept * counted).sum(axis=1))
        pools = by_part.groupby(parts["pool"].to_numpy()).sum()
        return (pools.to_numpy() @ self.overlap).ravel()[self.cell] > 0

    def _index(self, trajectory: Trajectory) -> Array:
        """[part, column] where the kernel finds each part's animals."""
        population = trajectory.population
        parts = self.parts
        _, groups, classes = population.shape
        summaries = len(population.layout.at_start)
        steps = population.rules.calendar.steps
        time = ((parts["t"] + SPIN_UP_SEASONS) * steps + parts["step"] - 1).to_numpy()
        time = time + self._at_start * len(population.layout.selectivity_index)
        summary = summaries + pd.Index(list(population.samples)).get_indexer(parts["counts"])
        summaries = summaries + len(population.samples)
        row = np.tile(population.layout.selectivity_index, 2)[time] * summaries + summary
        sex = pd.Index(SEXES).get_indexer(parts["sex"])
        known_states = list(filter(None, population.rules.classes.states))
        state = pd.Index(known_states).get_indexer(parts["state"])
        # A part with no state runs over all the area's groups, and one with no sex skips none.
        first_group = parts["z"] * groups + np.maximum(state, 0) * len(SEXES)
        end_group = first_group + np.where(state < 0, groups, len(SEXES))
        first_group = first_group + np.maximum(sex, 0)
        stride = np.where(sex < 0, 1, len(SEXES))
        cells = [classes * first_group, classes * end_group, classes * stride]
        pool = np.arange(len(parts)) if self.joint else parts["pool"]
        return np.column_stack([time, row, *cells, self.scale, pool])

    def count(self, trajectory: Trajectory) -> Array:
        """[row] the animals in its bin."""
        key = len(trajectory.population.summaries)
        if key not in self._indices:
            self._indices[key] = self._index(trajectory)
        numbers = trajectory.output.numbers
        mortality = trajectory.output.mortality
        if self._at_start.any():  # such parts read a second history, in whose steps nothing dies
            xp = namespace(numbers)
            numbers = xp.concatenate([numbers[:-1], numbers[:-1]])
            mortality = xp.concatenate([mortality, 0 * mortality])
        weight = _weights(trajectory).reshape((-1, int(np.prod(trajectory.population.shape))))
        shares = self.parts["share"].to_numpy(float)
        reals = [numbers, mortality, weight, shares, self.counted]
        by_class = call("compositions", "pools", reals, [self._indices[key]])[0]
        if self.joint:
            by_class = self._pooled(by_class)
        return (by_class @ self.overlap).ravel()[self.cell]

    @cached_property
    def _visit(self) -> Array:
        """[part] A visit that has no step of its own is one for each step."""
        return self.parts.groupby(["visit", "step"]).ngroup().to_numpy()

    def _pooled(self, by_part: Array) -> Array:
        """[pool, class] from [part, class], with each visit scaled to its share of the sample."""
        measured = (by_part * self.counted[self.binning]).sum(axis=1)
        scale = self.parts["share"].to_numpy(float) / sum_by(measured, self._visit)[self._visit]
        return sum_by(by_part * scale[:, None], self.parts["pool"].to_numpy())
