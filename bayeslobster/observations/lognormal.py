"""Observations whose logs have normal errors, as indices and catches do."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.observations.base import ObservationModel

DEFAULT_CV = 0.05
"""The least error of a row that states none.

Without a floor, process error can absorb all of it and stall NUTS.
"""


@dataclass(frozen=True)
class Lognormal(ObservationModel):
    """log value ~ Normal(log expected, sqrt(own ^ 2 + error ^ 2)).

    `own` comes from the column cv, and `error` is the parameter `NAME.error`, if the model has one.
    A zero is a value somewhere below `limit`.
    """

    error_by_series: bool = False  # whether `error` has a value for each catchability

    @cached_property
    def limit(self) -> Floats:
        """0 in a series without zeros.

        Otherwise half its least positive value, or 5% of its mean if that is less.
        """
        value = self.rows["value"]
        positive = value.where(value > 0).groupby(self.rows["label"])
        limit = np.minimum(positive.transform("min") / 2, positive.transform("mean") / 20)
        return np.where((value == 0).groupby(self.rows["label"]).transform("any"), limit, 0.0)

    def logs(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, np.maximum(self.limit, 1e-30)))

    @property
    def log_variance(self) -> Floats:
        return np.log1p(self.rows["cv"].to_numpy(float) ** 2)

    @cached_property
    def catchabilities(self) -> list[str]:
        """Their labels. Each series has its own, unless the column `catchability` names it."""
        return list(dict.fromkeys(self.rows.get("catchability", self.labels)))

    @cached_property
    def catchability_of_row(self) -> Array:
        labels = self.rows.get("catchability", self.rows["label"])
        return pd.Index(self.catchabilities).get_indexer(labels)

    def level(self) -> Floats:
        """The geometric mean of each catchability's rows."""
        group = self.catchability_of_row
        return np.exp(np.bincount(group, self.logs(self.values)) / np.bincount(group))

    def constant(self) -> Floats:
        """The geometric mean of the positive values of each row's series."""
        logs = np.log(self.rows["value"].where(self.values > 0))
        return np.exp(logs.groupby(self._constant_within).transform("mean").to_numpy(float))

    @property
    def _constant_within(self) -> Array:
        return self.series

    def residual(self, fitted: Floats) -> Floats:
        """log(value / fitted), which a zero does not have."""
        return np.log(np.where(self.values > 0, self.values, np.nan) / fitted)

    def mean_log_prediction(self, unscaled: Array) -> Array:
        """The mean log of what each catchability's rows measure."""
        member = self.catchability_of_row == np.arange(len(self.catchabilities))[:, None]
        return (
            namespace(unscaled).log(unscaled) * (member / member.sum(axis=1, keepdims=True))
        ).sum(axis=-1)

    def catchability(self, unscaled: Array, values: Values) -> Array | None:
        if (level := values.get(f"{self.name}.level")) is not None:
            return namespace(level).exp(level - self.mean_log_prediction(unscaled))
        return values.get(f"{self.name}.catchability")

    def expected(self, unscaled: Array, values: Values) -> Array:
        """The median of each observation."""
        catchability = self.catchability(unscaled, values)
        if catchability is None:
            return unscaled
        return catchability[self.catchability_of_row] * unscaled

    def sd(self, values: Values) -> Array:
        error = values.get(f"{self.name}.error", np.zeros(()))
        by_row = error[..., self.catchability_of_row] if self.error_by_series else error[..., None]
        return namespace(error).sqrt(self.log_variance + by_row**2)

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        arguments = pt.log(expected), self.sd(values)
        data = pm.Data(f"{self.name}_data", np.maximum(self.values, self.limit), dims=self.dim)
        if self.limit.any():
            pm.Censored(
                self.name,
                pm.LogNormal.dist(*arguments),
                self.limit,
                None,
                observed=data,
                dims=self.dim,
            )
        else:
            pm.LogNormal(self.name, *arguments, observed=data, dims=self.dim)

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        logs = self.logs(self.values)
        sd = self.sd(values)
        score = (logs - np.log(expected)) / sd
        return np.where(
            self.values > 0,
            -(score**2) / 2 - np.log(sd * np.sqrt(2 * np.pi)) - logs,
            special.log_ndtr(score),
        )

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        drawn = expected * np.exp(self.sd(values) * rng.standard_normal(expected.shape))
        return np.where(drawn < self.limit, 0.0, drawn)
