"""The increments of tagged animals, as observations of a size model's own growth."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.kernels.growth import MONTHS
from bayeslobster.observations.growth_increments import increments, normal
from bayeslobster.observations.growth_increments.animals import Animals
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.terms import BASELINE
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.growth_curves import GrowthOnCurves, Tagged
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.schnute_growth import SchnuteGrowth
from bayeslobster.tables.reader import Data


class GrowthIncrements(Prediction):
    """Each animal grows on the curve of the area of its `region`, in the season of its release."""

    informs_scale = False
    _moments: Callable[[Values], Array]

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        self.fishery = fishery
        assert isinstance(fishery.structure, Sizes)
        assert isinstance(fishery.structure.growth, GrowthOnCurves)
        self.growth = fishery.structure.growth
        options = getattr(fishery.options, increments.NAME)
        by_region = len(fishery.areas.names) > 1
        self.animals = animals = Animals(data, options, by_region=by_region)
        rows = animals.rows.assign(months=MONTHS * animals.years)
        self.exclusions = animals.exclusions
        if by_region and "region" not in data.frame:
            raise InputError(
                f"{data.origin}: growth differs by {fishery.areas.dim}, so each animal needs its "
                'own. Add a column "region", or name the one that holds it in the spec, as '
                "`columns: {region: its title}`."
            )
        self.area = places.areas_of(fishery, data, "region", rows["region"])
        self.is_normal = isinstance(self.growth, SchnuteGrowth)
        kind = normal.NormalIncrements if self.is_normal else increments.Increments
        self.observed = kind.of(rows, options.selectivity, self.moments)
        self.notes += [
            *animals.notes,
            f"{len(rows):,} increments inform the growth, which is even through the year.",
        ]

    def configure(self) -> None:
        fishery = self.fishery
        rows = self.animals.rows
        varying = self.growth.by_area
        seasons = np.full(len(rows), BASELINE)
        if fishery.variations.differ(varying, "season"):
            seasons = np.minimum(self._release_seasons(), fishery.seasons[-1])
        distinct, of_animal = np.unique(seasons, return_inverse=True)
        periods = fishery.variations.periods(varying, distinct.tolist())
        stratum = periods.of_season[of_animal] * len(fishery.areas.names) + self.area
        tagged = Tagged(
            group=len(SEXES) * stratum + pd.Index(SEXES).get_indexer(rows["sex"]),
            length=rows["release_length"].to_numpy(),
            years=self.animals.years.to_numpy(),
        )
        self._moments = self.growth.of_tagged(tagged, periods.seasons)

    def _release_seasons(self) -> Ints:
        rows = self.animals.rows
        if self.animals.dated:
            return ((rows["start"] - self.fishery.calendar.start) // DAYS).to_numpy(int)
        seasons = rows.reindex(columns=["release_season"])["release_season"]
        if seasons.isna().any():
            raise InputError(
                f"{self.animals.data.place(seasons.isna().idxmax())}: growth varies in time, so "
                'each animal needs its dates, or a "release_season". Add it.'
            )
        return seasons.to_numpy(int)

    def moments(self, values: Values) -> Array:
        """[(mean, variance), animal] of the true increments."""
        return self._moments(values)

    def parameters(self) -> dict[str, Parameter]:
        return normal.parameters() if self.is_normal else increments.parameters()

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        """A graph's likelihood takes both moments. Outside one, what is expected is the mean."""
        moments = self.moments(values)
        return moments[0].astype(np.float32) if namespace(moments) is np else moments

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {increments.NAME: self.animals.table_with(drawn)}

    def input_checks(self) -> list[Check]:
        check = self.animals.exclusions.check(f"{len(self.animals.rows):,} increments are used.")
        return [Check("growth_records", check.verdict, check.summary, check.table)]
