"""Recruits from puerulus settlement, and from egg production."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.parameters.ar1 import Autoregression

# Of mean recruitment. A stock that has collapsed keeps a trace, so that its ratios exist
LEAST_MULTIPLE = 1e-12


@dataclass(frozen=True)
class BevertonHolt:
    """One curve for each posterior draw, through its mean eggs and recruits of the fitted seasons.

    Steepness h is recruits at 20% of unfished eggs, over unfished recruits:

        R / R0 = 4 h (E / E0) / (1 - h + (5 h - 1) E / E0)

    Let s be the mean fitted eggs, over the eggs that the mean fitted recruits would give unfished.
    With x for eggs over the fitted mean, the curve through the fitted means is

        R / mean recruits = x / (a + (1 - a) x),    a = (1 - h) / (4 h s)

    If a >= 1, a stock of that steepness could not have lasted at the fitted eggs, and no such curve
    exists. The draw then takes the limit a = 1, in which recruits are in proportion to eggs.

    Eggs are given as `egg_ratio_equilibrium`: the whole stock's, over the unfished stock's at mean
    recruitment.
    """

    steepness: float
    mean_egg_ratio: Floats  # [sample] s

    def of_samples(self, samples: NDArray[np.intp]) -> "BevertonHolt":
        return BevertonHolt(self.steepness, self.mean_egg_ratio[samples])

    @property
    def elasticity(self) -> Floats:
        """[sample] a: the percentage by which recruits fall for each 1% fall in eggs, at the fitted
        mean.
        """
        return np.minimum((1 - self.steepness) / (4 * self.steepness * self.mean_egg_ratio), 1)

    @property
    def is_proportional(self) -> NDArray[np.bool_]:
        """[sample] whether the steepness is too low for any curve through the fitted means."""
        return self.elasticity >= 1

    def recruits(self, egg_ratio: Floats) -> Floats:
        """[sample] recruits over their fitted mean, from the egg ratio of their parents."""
        eggs = egg_ratio / self.mean_egg_ratio
        multiple = eggs / np.maximum(self.elasticity + (1 - self.elasticity) * eggs, 1e-300)
        return np.maximum(multiple, LEAST_MULTIPLE)

    def equilibrium(self, spawning_potential: Floats) -> Floats:
        """[sample, level] recruits over their fitted mean, where eggs per recruit are that share of
        unfished.

        With p for that share, it is (1 - a s / p) / (1 - a), and the stock collapses where that is
        below 0. It is NaN for a proportional draw, whose stock has no size at which it settles.
        """
        elasticity = np.where(self.is_proportional, np.nan, self.elasticity)[:, None]
        potential_at_collapse = elasticity * self.mean_egg_ratio[:, None]
        margin = 1 - potential_at_collapse / np.maximum(spawning_potential, 1e-300)
        multiple = margin / (1 - elasticity)
        return np.maximum(multiple, LEAST_MULTIPLE)


def log_settlement(values: Values) -> Autoregression:
    """Log puerulus settlement over [..., series, season], in the unit of its index.

    log settlement = log(median_settlement) + an AR(1) deviation
    """
    median = values["median_settlement"]
    return Autoregression(
        namespace(median).log(median)[..., None],
        values["settlement_sd"],
        values["settlement_autocorrelation"],
    )


def log_recruits(values: Values, log_settlement_effect: Array) -> Autoregression:
    """Log numbers of recruits over [..., area, season] (Hall et al. 2000, section 4.6).

        log recruits = log(median_recruits) + log(effect of settlement) + an AR(1) deviation

    The fit's prior, simulation and projection all use this.
    """
    median = values["median_recruits"]
    return Autoregression(
        namespace(median).log(median)[..., None] + log_settlement_effect,
        values["recruitment_sd"],
        values["recruitment_autocorrelation"],
    )


def log_settlement_effect(values: Values, log_relative: Array, lags: Sequence[int]) -> Array:
    """The log of the factor by which settlement multiplies recruits, over [..., area, season].

    With P for settlement over its median, the factor in season t is

        (mean over lags of P[t - lag]) ^ puerulus_exponent,    or
        the mean over lags of P[t - lag], weighted by puerulus_weight

    `log_relative` is log P for each area. It begins max(lags) seasons before the first recruitment,
    and ends min(lags) seasons before the last.
    """
    xp = namespace(log_relative)
    relative = xp.exp(log_relative)
    lagged = [relative[..., max(lags) - lag : (min(lags) - lag) or None] for lag in lags]
    if "puerulus_exponent" in values:
        return values["puerulus_exponent"][..., None] * xp.log(sum(lagged) / len(lags))
    weights = values["puerulus_weight"] / values["puerulus_weight"].sum(axis=-1, keepdims=True)
    return xp.log(sum(weights[..., n, None, None] * at_lag for n, at_lag in enumerate(lagged)))
