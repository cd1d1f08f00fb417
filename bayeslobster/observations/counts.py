"""Data sets of counts.

Their parameter `NAME.overdispersion` is the CV, between samples, of what is being counted.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.observations.base import ObservationModel


def _gamma_shape(cv: Array) -> Array:
    """shape = 1 / cv ** 2, of the gamma distribution that a count's mean is multiplied by.

    A CV of 0.001 is added. Far below that, PyMC's densities are rounding error, in which a chain
    can stick.
    """
    return 1 / (cv**2 + 1e-6)


@dataclass(frozen=True)
class _Overdispersed(ObservationModel):
    def _shape(self, values: Mapping[str, Floats]) -> tuple[Floats, Array]:
        """The gamma shape that gives the overdispersion, and whether there is any."""
        cv = np.asarray(values.get(f"{self.name}.overdispersion", 0.0))[..., None]
        return np.where(cv > 0, _gamma_shape(cv), 1e14), cv > 0


@dataclass(frozen=True)
class Counts(_Overdispersed):
    """value ~ NegativeBinomial(mean = effort x expected), or Poisson with no overdispersion.

    variance = mean + (overdispersion x mean) ** 2

    What is expected is a catch rate, and `effort` is a column.
    """

    @cached_property
    def effort(self) -> Floats:
        return self.rows["effort"].to_numpy(float)

    @property
    def exposure(self) -> Floats:
        return self.effort

    def residual(self, fitted: Floats) -> Floats:
        """Pearson's, of a Poisson count: (value - fitted) / sqrt(fitted)."""
        return (self.values - fitted) / np.sqrt(fitted)

    def shown(self, values: Floats) -> Floats:
        return values / self.effort

    def logs(self, values: Floats) -> Floats:
        return np.log(self.shown(values + 0.5))

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5)

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        mean = expected * pm.Data(f"{self.name}_effort", self.effort, dims=self.dim)
        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        cv = values.get(f"{self.name}.overdispersion")
        if cv is None:
            pm.Poisson(self.name, mean, observed=data, dims=self.dim)
        else:
            pm.NegativeBinomial(
                self.name, mu=mean, alpha=_gamma_shape(cv), observed=data, dims=self.dim
            )

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """The gamma function stands for the factorial, so a count may be fractional."""
        count = self.values
        mean = expected * self.effort
        shape, overdispersed = self._shape(values)
        common = special.xlogy(count, mean) - special.gammaln(count + 1)
        mixed = log_rising(shape, count) - (shape + count) * np.log1p(mean / shape)
        return common + np.where(overdispersed, mixed, -mean)

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        shape, _ = self._shape(values)
        mean = expected * self.effort * rng.gamma(shape, 1 / shape, expected.shape)
        return rng.poisson(mean).astype(float)


def aggregate_counts(
    name: str, title: str, rows: pd.DataFrame, along_title: str, unit: str = "tags"
) -> Counts:
    """Sums to hold predictions against.

    `rows` has label, x, value and, for a mean, the `effort` that divides it.
    """
    rows = rows.assign(effort=rows.get("effort", 1.0))
    return Counts(name, title, unit, rows, along="x", along_title=along_title)


@dataclass(frozen=True)
class Split(_Overdispersed):
    """The count of one of two classes in a sample.

    value ~ BetaBinomial(total, mean share = ratio / (1 + ratio))

    With no overdispersion it is binomial. What is expected is the ratio of this class to the other,
    and `total` is a column.
    """

    totals: Counts | None = None  # the data set that observes the totals, if one does

    @cached_property
    def total(self) -> Array:
        return self.rows["total"].to_numpy(int)

    @property
    def exposure(self) -> Floats:
        return np.asarray(self.total, float)

    def without_error(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """count = total x ratio / (1 + ratio)"""
        return self.exposure * expected / (1 + expected)

    def residual(self, fitted: Floats) -> Floats:
        return binomial_residual(self.values, fitted, self.exposure)

    def given(self, drawn: Mapping[str, Floats]) -> Self:
        if self.totals is None:
            return self
        total = pd.Series(drawn[self.totals.name], self.totals.rows.index)
        return replace(self, rows=self.rows.assign(total=total))

    def shown(self, values: Floats) -> Floats:
        return values / self.total

    def logs(self, values: Floats) -> Floats:
        """The log of the ratio."""
        return np.log((values + 0.5) / (self.total - values + 0.5))

    @property
    def log_variance(self) -> Floats:
        return 1 / (self.values + 0.5) + 1 / (self.total - self.values + 0.5)

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        total = pm.Data(f"{self.name}_total", self.total, dims=self.dim)
        data = pm.Data(f"{self.name}_data", self.values.astype(int), dims=self.dim)
        cv = values.get(f"{self.name}.overdispersion")
        if cv is None:
            pm.Binomial(self.name, total, expected / (1 + expected), observed=data, dims=self.dim)
        else:
            alpha, beta = _beta(expected, _gamma_shape(cv))
            pm.BetaBinomial(
                self.name, n=total, alpha=alpha, beta=beta, observed=data, dims=self.dim
            )

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        count = self.values
        total = self.total
        others = total - count
        shape, overdispersed = self._shape(values)
        ways = special.gammaln(total + 1) - special.gammaln(count + 1) - special.gammaln(others + 1)
        binomial = ways + special.xlogy(count, expected) - total * np.log1p(expected)
        alpha, beta = _beta(expected, shape)
        mixed = (
            log_rising(alpha, count) + log_rising(beta, others) - log_rising(alpha + beta, total)
        )
        return binomial + np.where(overdispersed, mixed, 0)

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        shape, _ = self._shape(values)
        share = rng.beta(*_beta(expected, shape))
        return np.asarray(rng.binomial(self.total, share), float)


def binomial_residual(count: Floats, mean: Floats, total: Floats) -> Floats:
    """Pearson's: (count - mean) / sqrt(mean x (1 - mean / total))."""
    return (count - mean) / np.sqrt(mean * (1 - mean / total))


def _beta(ratio: Array, shape: Array) -> tuple[Array, Array]:
    """The beta distribution of a share whose log ratio has a variance of about 1 / shape."""
    return shape * (1 + ratio), shape * (1 + 1 / ratio)


def log_rising(base: Floats, count: Floats) -> Floats:
    """log(base (base + 1) ... (base + count - 1) / base ^ count).

    Stirling's form keeps the digits of a large base.
    """
    direct = special.gammaln(base + count) - special.gammaln(base) - count * np.log(base)
    correction = (1 / (base + count) - 1 / base) / 12
    stirling = (base + count - 0.5) * np.log1p(count / base) - count + correction
    return np.where(base > 1e3, stirling, direct)
