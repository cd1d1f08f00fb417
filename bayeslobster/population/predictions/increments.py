"""The increments of tagged animals, as observations of a size model's own growth."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.kernels import growth
from bayeslobster.observations.growth_increments import increments
from bayeslobster.observations.growth_increments.animals import Animals
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.processes import growth as curves
from bayeslobster.tables.reader import Data


class GrowthIncrements(Prediction):
    """Each animal grows on the curve of the area of its `region`."""

    informs_scale = False

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        options = getattr(fishery.options, increments.NAME)
        self.animals = animals = Animals(data, options)
        rows = animals.rows.assign(months=growth.MONTHS * animals.years)
        self.exclusions = animals.exclusions
        if len(fishery.areas.names) > 1 and "region" not in data.frame:
            raise InputError(
                f"{data.origin}: growth differs by {fishery.areas.dim}, so each animal needs its "
                'own. Add a column "region", or name the one that holds it in the spec, as '
                "`columns: {region: its title}`."
            )
        area = places.areas_of(fishery, data, "region", rows["region"])
        release = rows["release_length"].to_numpy()
        lengths = increments.table_lengths(np.append(release, fishery.structure.labels))
        design = {
            "legal_size": fishery.rules.classes.legal_size[:, 0, 0, 0],
            "lengths": lengths,
            "animals": growth.growth_intervals(lengths, release, 0, rows["months"]),
            "group": len(SEXES) * area + pd.Index(SEXES).get_indexer(rows["sex"]),
        }
        form: curves.Form = getattr(fishery.options, "curve", None) or "von_bertalanffy"
        self.moments = partial(curves.moments, form, design=design)
        self.observed = increments.Increments.of(rows, options.selectivity, self.moments)
        self.notes += [
            *animals.notes,
            f"{len(rows):,} increments inform the growth, which is even through the year.",
        ]

    def parameters(self) -> dict[str, Parameter]:
        return increments.parameters()

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        """A graph's likelihood takes both moments. Outside one, what is expected is the mean."""
        moments = self.moments(values)
        return moments[0].astype(np.float32) if namespace(moments) is np else moments

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {increments.NAME: self.animals.table_with(drawn)}

    def input_checks(self) -> list[Check]:
        check = self.animals.exclusions.check(f"{len(self.animals.rows):,} increments are used.")
        return [Check("growth_records", check.verdict, check.summary, check.table)]
