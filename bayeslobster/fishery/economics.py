"""Prices by grade and month, and the costs of fishing (Hall et al. 2000, equations 4.31-4.33)."""

from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster.fishery.biology import Classes


@dataclass(frozen=True)
class Economics:
    """Money is in one currency throughout."""

    # [grade] smallest length, rising; the first grade also takes anything smaller
    grade_from: Floats
    price: Floats  # [zone, month, grade] per kg
    price_sd: Floats
    vessels: Floats  # [zone, month]
    vessel_cost: Floats  # [zone, month] bait, fuel and gear
    crew_share: float

    def by_length(self, per_kg: Floats, classes: Classes) -> Floats:
        """What one landed animal fetches at these prices, over [month, zone, sex, class, node]."""
        above = [
            np.ones_like(classes.length),
            *map(classes.above, self.grade_from[1:]),
            np.zeros_like(classes.length),
        ]
        kg_in_grade = -np.diff(above, axis=0) * classes.mass * 1000
        return np.einsum("zmg,gzxcn->mzxcn", per_kg, kg_in_grade)

    @property
    def operating_cost(self) -> Floats:
        """[zone, month], at the effort for which the costs were recorded."""
        return self.vessels * self.vessel_cost

    def net_value(self, landed_value: Floats, operating_cost: Floats) -> Floats:
        return landed_value * (1 - self.crew_share) - operating_cost
