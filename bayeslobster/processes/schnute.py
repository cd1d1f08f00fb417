"""Schnute's (1981) growth curve, with normal increments.

It is written through the annual increments at two lengths, as in Francis (1995). Increments are
normal about the curve, so an animal can shrink. Lengths are in mm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.parameters.declaration import lognormal
from bayeslobster.spec.priors import Prior

_LEAST_VARIANCE = 1e-6  # mm^2, so that an animal that does not grow still has a normal
_INSTANT = 1e-9  # years
_SHRINKING = 4  # an animal can shrink by at most one in so many of the classes


def priors(lengths: Sequence[float]) -> dict[str, tuple[str, Prior]]:
    """The meaning and the default prior of each of one sex's parameters."""
    small, large = lengths
    return {
        "growth_increment": (f"A year's growth from {small:g} mm", lognormal(0.1 * small, 0.8)),
        "growth_increment_ratio": (f"That from {large:g} mm, over it", lognormal(0.6, 0.5)),
        "growth_shape": ("Schnute's b. At 1 the curve is von Bertalanffy's", lognormal(2, 0.8)),
        "growth_cv": ("Sd of a year's increment, over its mean", lognormal(0.6, 0.5)),
    }


@dataclass(frozen=True)
class Schnute:
    """Length to the power b follows von Bertalanffy's curve. With u = (L / L1) ^ b, a year takes

        u to u + gain - (1 - r) (u - 1)

    `gain` and r are those that give the stated increments at the two lengths, L1 and L2. A time t
    makes the share (1 - r ^ t) / (1 - r) of that change.

    Each array has a value for each group of animals.
    """

    parameters: Values  # by the names of `priors`
    lengths: Sequence[float]  # L1 and L2

    @cached_property
    def _gain_and_log_r(self) -> tuple[Array, Array]:
        small, large = self.lengths
        shape = self.parameters["growth_shape"]
        from_small = self.parameters["growth_increment"]
        from_large = from_small * self.parameters["growth_increment_ratio"]
        small_after = (1 + from_small / small) ** shape
        large_after = ((large + from_large) / small) ** shape
        r = (large_after - small_after) / ((large / small) ** shape - 1)
        return small_after - 1, namespace(r).log(r)

    def moments(self, group: Array, length: Floats, years: Floats) -> tuple[Array, Array]:
        """The mean and variance of some animals' increments. The arguments broadcast together.

        variance = (growth_cv x mean) ^ 2 / years, which is about in proportion to the time
        """
        gain, log_r = self._gain_and_log_r
        xp = namespace(log_r)
        small = self.lengths[0]
        shape = self.parameters["growth_shape"][group]
        r_less_1 = xp.expm1(log_r)[group]
        before = xp.exp(shape * np.log(length / small))
        share_of_year = xp.expm1(years * log_r[group]) / r_less_1
        after = before + share_of_year * (gain[group] + r_less_1 * (before - 1))
        mean = small * xp.exp(xp.log(xp.maximum(after, 1e-30)) / shape) - length
        spread = self.parameters["growth_cv"][group] * mean
        return mean, spread**2 / np.maximum(years, _INSTANT) + _LEAST_VARIANCE


@dataclass(frozen=True)
class NormalBands:
    """Shares a normal increment among the classes, for an animal at its class's midpoint.

    The first and last classes take the tails. So does the lowest band.
    """

    edges: Floats  # of the classes
    may_shrink: bool = True

    @property
    def down(self) -> int:
        """How many bands lead to a lower class."""
        return int(np.ceil((len(self.edges) - 2) / _SHRINKING)) * self.may_shrink

    @property
    def count(self) -> int:
        return self.down + len(self.edges) - 1

    def shares(self, mean: Array, variance: Array) -> Array:
        """[..., band, sex or stratum, class] from moments over [..., 1, sex or stratum, class]."""
        classes = len(self.edges) - 1
        midpoints = (self.edges[:-1] + self.edges[1:]) / 2
        # The edges between bands, from below the lowest to above the highest
        edge = np.arange(self.count + 1)[:, None, None] - self.down + np.arange(classes)
        is_inner = (edge > 0) & (edge < classes)
        is_inner[0] = False
        distance = self.edges[np.clip(edge, 0, classes)] - midpoints

        xp = namespace(mean, variance)
        erf = special.erf if xp is np else xp.erf
        under_inner = (1 + erf((distance - mean) / xp.sqrt(2 * variance))) / 2
        under = is_inner * under_inner + (edge >= classes)
        return under[..., 1:, :, :] - under[..., :-1, :, :]
