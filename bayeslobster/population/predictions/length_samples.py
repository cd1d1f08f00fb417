"""Where the rows of a table by size lie in the model: their bins, their steps, and the animals that
they count.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.regulations import COMMERCIAL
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
    """Give a step to parts that have none: any `survey_step`, or else each step in proportion to
    its fishing.
    """
    if "step" in parts:
        return parts
    shares = fishery.area_conditioning_series[parts["t"], :, parts["z"]]
    stated = parts.get("survey_step", pd.Series(np.nan, parts.index)).to_numpy(float)
    single = ~np.isnan(stated) | ~shares.any(axis=1)
    shares[single] = (
        np.arange(shares.shape[1])
        == np.nan_to_num(stated - 1, nan=fishery.spawning_step)[single, None]
    )
    row, step = np.nonzero(shares)
    own = parts.iloc[row]
    return own.assign(
        step=step + 1, share=own["share"] * shares[row, step] / shares.sum(axis=1)[row]
    )


class LengthSamplePredictor:
    """Counts the model's animals as a table's rows did.

    `parts` has t, step, z, sex, share, pool, and `counts`, the name of one of `Population.samples`.
    `rows` has pool and length, and `bins` are the lower edges of each pool's. With `scaled`, a part
    is a composition, or else a catch rate.
    """

    def __init__(
        self,
        parts: pd.DataFrame,
        rows: pd.DataFrame,
        bins: Sequence[tuple[float, ...]],
        edges: Floats,
        *,
        scaled: bool,
    ) -> None:
        distinct = {lower: n for n, lower in enumerate(dict.fromkeys(bins))}
        overlaps = [overlap(np.array(lower), edges) for lower in distinct]
        own = np.array([distinct[x] for x in bins])
        self.overlap = np.hstack(overlaps)
        self.counted = np.array([each.sum(axis=1) for each in overlaps])
        columns = pd.MultiIndex.from_tuples(
            [(n, length) for lower, n in distinct.items() for length in lower]
        )
        column = columns.get_indexer(pd.MultiIndex.from_arrays([own[rows["pool"]], rows["length"]]))
        self.cell = rows["pool"].to_numpy() * len(columns) + column
        self.parts = parts
        self.scale = np.where(scaled, own[parts["pool"]], -1)
        self._indices: dict[int, Array] = {}

    def can_land(self, fishery: Fishery) -> Array:
        """[row] whether the regulations let any of its animals be landed."""
        parts = self.parts
        rules = fishery.rules
        kept = rules.retention.kept[
            0, rules.block_of_season[parts["t"]], parts["step"] - 1, COMMERCIAL, parts["z"]
        ]
        sexes = parts["sex"].to_numpy()[:, None] != np.array(SEXES[::-1])
        pools = (
            pd.DataFrame((kept * sexes[..., None]).sum(axis=1))
            .groupby(parts["pool"].to_numpy())
            .sum()
        )
        return (pools.to_numpy() @ self.overlap).ravel()[self.cell] > 0

    def _index(self, course: Trajectory) -> Array:
        population = course.population
        parts = self.parts
        _, sexes, classes = population.shape
        tallies = len(population.layout.at_start)
        time = (
            (parts["t"] + SPIN_UP_SEASONS) * population.rules.calendar.steps + parts["step"] - 1
        ).to_numpy()
        own = tallies + pd.Index(list(population.samples)).get_indexer(parts["counts"])
        row = population.layout.selectivity_index[time] * (tallies + len(population.samples)) + own
        sex = pd.Index(SEXES).get_indexer(parts["sex"])
        first = (parts["z"] * sexes + np.maximum(sex, 0)) * classes
        return np.column_stack(
            [time, row, first, np.where(sex < 0, sexes, 1), self.scale, parts["pool"]]
        )

    def count(self, course: Trajectory) -> Array:
        """[row]"""
        if (key := len(course.population.tallies)) not in self._indices:
            self._indices[key] = self._index(course)
        history = course.history
        weight = course.gear.weight.reshape((-1, int(np.prod(course.population.shape))))
        reals = [
            history.numbers,
            history.mortality,
            weight,
            self.parts["share"].to_numpy(float),
            self.counted,
        ]
        return (
            call("compositions", "pools", reals, [self._indices[key]])[0] @ self.overlap
        ).ravel()[self.cell]
