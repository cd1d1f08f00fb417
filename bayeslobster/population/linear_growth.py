"""A size model's growth by moults, whose mean increment is a line in length (Hiatt 1948).

    increment ~ Normal(growth_intercept - growth_slope x length, growth_sd)

An animal whose increment would be negative stays in its class.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Array, Ints, Values
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.parameters.declaration import POSITIVE, REAL, Parameter, lognormal, normal
from bayeslobster.population.growth_curves import GrowthOnCurves, Tagged
from bayeslobster.processes.schnute import NormalBands

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes


class LinearGrowth(GrowthOnCurves):
    note = "A moult's increment is normal, about a line in length."

    def __init__(self, sizes: "Sizes", *, has_increments: bool) -> None:
        super().__init__(sizes, has_increments=has_increments)
        self.bands = NormalBands(sizes.edges, may_shrink=False)

    def parameters(self) -> dict[str, Parameter]:
        legal = self.sizes.unit
        of_a_sex = {
            "growth_intercept": (
                "A moult's increment at 0 mm",
                POSITIVE,
                lognormal(legal / 7, 0.8),
            ),
            "growth_slope": ("Its fall for each mm of length", REAL, normal(0.03, 0.05)),
            "growth_sd": ("Its sd, mm", POSITIVE, lognormal(legal / 30, 0.7)),
        }
        return {
            f"{sex}.{name}": replace(
                self.sizes.areas.parameter(*declaration), similarity="growth_similarity"
            )
            for sex in self.sizes.sexes
            for name, declaration in of_a_sex.items()
        }

    @property
    def of_step(self) -> Ints:
        """Every moult has the one matrix. By default there is one, as the season ends."""
        steps = self.sizes.calendar.steps
        return np.isin(np.arange(1, steps + 1), self.sizes.options.growth_steps or [steps]) - 1

    @property
    def band_count(self) -> int:
        return self.bands.count

    def matrices(self, values: Values, periods: Ints) -> Array:
        names = ("growth_intercept", "growth_slope", "growth_sd")
        by_group = self._by_group(values, periods, names)
        # These broadcast to [period, band, group, class].
        intercept, slope, sd = (by_group[name].reshape((len(periods), 1, -1, 1)) for name in names)
        mean = intercept - slope * self.sizes.midpoints
        shares = self.bands.shares(mean, sd**2)
        groups = len(self.sizes.areas.names) * self._states * len(SEXES)
        return shares.reshape((len(periods), self.band_count, groups * len(self.sizes.midpoints)))

    def of_tagged(self, tagged: Tagged, periods: Ints) -> Callable[[Values], Array]:
        raise InputError(
            f"{self.sizes.spec.place('data', 'growth_increments')}: growth by moults is fitted to "
            "the table recapture_sizes. Use that, or choose another `curve`."
        )
