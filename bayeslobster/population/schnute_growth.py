"""A size model's growth on Schnute's curve, with normal increments."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.parameters.declaration import POSITIVE, Parameter
from bayeslobster.parameters.terms import Axes
from bayeslobster.parameters.variation import STEP_LENGTHS
from bayeslobster.population.growth_curves import GrowthOnCurves, Tagged
from bayeslobster.processes import schnute

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes

_LENGTHS = np.array([1, 1.5])  # in units of the legal size


class SchnuteGrowth(GrowthOnCurves):
    def __init__(self, sizes: "Sizes", *, has_increments: bool) -> None:
        super().__init__(sizes, has_increments=has_increments)
        self.lengths = sizes.options.growth_lengths or (sizes.unit * _LENGTHS).tolist()
        self.bands = schnute.NormalBands(sizes.edges)
        self.note = "Growth is on Schnute's curve, with normal increments, so animals can shrink."

    def parameters(self) -> dict[str, Parameter]:
        by_area = self.sizes.areas.parameter
        return {
            f"{sex}.{name}": replace(
                by_area(meaning, POSITIVE, prior), similarity="growth_similarity"
            )
            for sex in self.sizes.sexes
            for name, (meaning, prior) in schnute.priors(self.lengths).items()
        }

    def can_vary(self) -> dict[str, Axes]:
        return super().can_vary() | {STEP_LENGTHS: {}}

    @cached_property
    def _years(self) -> Floats:
        """[step] of growth."""
        return np.diff(self._day_edges) / DAYS

    @property
    def of_step(self) -> Ints:
        grows = self._years > 0
        return np.where(grows, grows.cumsum() - 1, -1)

    @property
    def band_count(self) -> int:
        return self.bands.count

    @property
    def bands_down(self) -> int:
        return self.bands.down

    def _curves(self, values: Values, periods: Ints) -> schnute.Schnute:
        """Its groups are each stratum's sexes."""
        by_group = self._by_group(values, periods, schnute.priors(self.lengths))
        return schnute.Schnute(by_group, self.lengths)

    def matrices(self, values: Values, periods: Ints) -> Array:
        sizes = self.sizes
        years = np.tile(self._years[self._years > 0], (len(periods), 1))
        years = sizes.single_step.merged(years, periods, years.shape[1])
        groups = len(sizes.areas.names) * self._states * len(SEXES)
        # These broadcast to [period, matrix, band, group, class].
        group = np.arange(len(periods) * groups).reshape(len(periods), 1, 1, groups, 1)
        moments = self._curves(values, periods).moments(
            group, sizes.midpoints, years[..., None, None, None]
        )
        shares = self.bands.shares(*moments)
        return shares.reshape((years.size, self.band_count, groups * len(sizes.midpoints)))

    def of_tagged(self, tagged: Tagged, periods: Ints) -> Callable[[Values], Array]:
        def moments(values: Values) -> Array:
            mean, variance = self._curves(values, periods).moments(*tagged)
            return namespace(mean).stack([mean, variance])

        return moments
