"""A data set of positive amounts with lognormal errors: its likelihood and its random generator."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster.arrays import Array, Floats, namespace

DEFAULT_CV = 0.05
"""The least error of a row that states none. Without a floor, process error can absorb all of it and stall NUTS."""


@dataclass(frozen=True)
class Observed:
    """log value ~ Normal(log expected, sqrt(own ^ 2 + error ^ 2)).

    `own` comes from the row's cv, and `error` is the parameter `NAME.error`, if the model has one. A zero is a value
    somewhere below `limit`.
    """

    name: str
    title: str
    unit: str
    rows: pd.DataFrame  # season, zone, label (of the series), value, cv, and whatever locates the row in the model
    exact: bool = False  # whether the model is made to match these values, so that they cannot test it

    @property
    def dim(self) -> str:
        return f"{self.name}_row"

    @cached_property
    def values(self) -> Floats:
        return self.rows["value"].to_numpy(float)

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(self.rows["label"]))

    @cached_property
    def series(self) -> Array:
        return pd.Index(self.labels).get_indexer(self.rows["label"])

    @cached_property
    def limit(self) -> Floats:
        """0 in a series without zeros. Otherwise half its least positive value, or 5% of its mean if that is less."""
        value = self.rows["value"]
        positive = value.where(value > 0).groupby(self.rows["label"])
        limit = np.minimum(positive.transform("min") / 2, positive.transform("mean") / 20)
        return np.where((value == 0).groupby(self.rows["label"]).transform("any"), limit, 0.0)

    def level(self) -> Floats:
        """The geometric mean of each series."""
        logs = np.log(np.maximum(self.values, self.limit))
        return np.exp(np.bincount(self.series, logs) / np.bincount(self.series))

    def anchor(self, measured: Array) -> Array:
        """The mean log of what each series measures."""
        member = self.series == np.arange(len(self.labels))[:, None]
        return (namespace(measured).log(measured) * (member / member.sum(axis=1, keepdims=True))).sum(axis=-1)

    def catchability(self, measured: Array, values: Mapping[str, Array]) -> Array | None:
        if (level := values.get(f"{self.name}.level")) is not None:
            return namespace(level).exp(level - self.anchor(measured))
        return values.get(f"{self.name}.catchability")

    def expected(self, measured: Array, values: Mapping[str, Array]) -> Array:
        """The median of each observation."""
        catchability = self.catchability(measured, values)
        return measured if catchability is None else catchability[self.series] * measured

    def sd(self, values: Mapping[str, Array]) -> Array:
        own = np.log1p(self.rows["cv"].to_numpy(float) ** 2)
        error = values.get(f"{self.name}.error", np.zeros(()))
        return namespace(error).sqrt(own + error[..., None] ** 2)

    def observe(self, expected: Array, values: Mapping[str, Array]) -> None:
        """Add the data to the current model."""
        import pymc as pm
        import pytensor.tensor as pt

        arguments = pt.log(expected), self.sd(values)
        data = pm.Data(f"{self.name}_data", np.maximum(self.values, self.limit), dims=self.dim)
        if self.limit.any():
            pm.Censored(self.name, pm.LogNormal.dist(*arguments), self.limit, None, observed=data, dims=self.dim)
        else:
            pm.LogNormal(self.name, *arguments, observed=data, dims=self.dim)

    def draw(self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
        drawn = expected * np.exp(self.sd(values) * rng.standard_normal(expected.shape))
        return np.where(drawn < self.limit, 0.0, drawn)
