"""A data set with its likelihood and its random generator, and the lognormal kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayeslobster.arrays import Array, Floats, Values, namespace

DEFAULT_CV = 0.05
"""The least error of a row that states none. Without a floor, process error can absorb all of it and stall NUTS."""

type Hidden = Mapping[str, NDArray[np.bool_]]  # the rows of each data set that a refit leaves out


@dataclass(frozen=True)
class Observed(ABC):
    """In each method, rows are the last dimension of an array, and any before it are draws."""

    name: str
    title: str
    unit: str  # of `shown`
    rows: pd.DataFrame  # label (of the series), value, the column `along`, and whatever else the model needs
    exact: bool = False  # whether the model is made to match these values, so that they cannot test it
    along: str = "season"  # what each series runs along, in order
    along_title: str = "Season"
    from_zero: bool = True  # whether a figure's scale starts at 0
    fitted: bool = True  # whether it is in the likelihood, or only sums what is

    @property
    def thinned(self) -> bool:
        """Whether it is so large that only some draws predict it."""
        return False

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

    def expected(self, measured: Array, values: Values) -> Array:
        """What the likelihood is centred on, given what the rows measure."""
        return measured

    def shown(self, values: Floats) -> Floats:
        """Values as a figure shows them, comparable between rows."""
        return values

    def views(self, drawn: Floats) -> list[tuple["Observed", Floats]]:
        """The series that figures and checks show, each with its own form of these [draw, row]."""
        return [(self, drawn)]

    def given(self, drawn: Mapping[str, Floats]) -> Self:
        """This data set, had those before it come out as drawn."""
        return self

    @abstractmethod
    def logs(self, values: Floats) -> Floats:
        """Values on a log scale, on which their errors are about symmetric. A zero stays finite."""

    @property
    @abstractmethod
    def log_variance(self) -> Floats:
        """Roughly the variance of each row's `logs`, before any error that the model estimates."""

    @property
    def precision(self) -> Floats:
        """The same with a usual such error, inverted. It affects the sampler's speed alone."""
        return 1 / (self.log_variance + 0.04)

    @abstractmethod
    def observe(self, expected: Array, values: Values) -> None:
        """Add the data to the current model."""

    def hiding(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """The changes to the compiled density's arguments that take these rows out of the likelihood."""
        return {f"{self.name}_weight": np.array(0 if rows.all() else ~rows, float)} if rows.any() else {}

    @abstractmethod
    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """Of each row, outside any graph."""

    @property
    def units(self) -> pd.Series:
        """The label of each term of `pointwise`."""
        return self.rows["label"]

    def pointwise(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """The log likelihood of each of the least parts that could be left out alone."""
        return self.log_likelihood(expected, values)

    @abstractmethod
    def draw(self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator) -> Floats: ...


@dataclass(frozen=True)
class Lognormal(Observed):
    """log value ~ Normal(log expected, sqrt(own ^ 2 + error ^ 2)).

    `own` comes from the column cv, and `error` is the parameter `NAME.error`, if the model has one. A zero is a value
    somewhere below `limit`.
    """

    @cached_property
    def limit(self) -> Floats:
        """0 in a series without zeros. Otherwise half its least positive value, or 5% of its mean if that is less."""
        value = self.rows["value"]
        positive = value.where(value > 0).groupby(self.rows["label"])
        limit = np.minimum(positive.transform("min") / 2, positive.transform("mean") / 20)
        return np.where((value == 0).groupby(self.rows["label"]).transform("any"), limit, 0.0)

    def logs(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, np.maximum(self.limit, 1e-30)))

    @property
    def log_variance(self) -> Floats:
        return np.log1p(self.rows["cv"].to_numpy(float) ** 2)

    def level(self) -> Floats:
        """The geometric mean of each series."""
        return np.exp(np.bincount(self.series, self.logs(self.values)) / np.bincount(self.series))

    def anchor(self, measured: Array) -> Array:
        """The mean log of what each series measures."""
        member = self.series == np.arange(len(self.labels))[:, None]
        return (namespace(measured).log(measured) * (member / member.sum(axis=1, keepdims=True))).sum(axis=-1)

    def catchability(self, measured: Array, values: Values) -> Array | None:
        if (level := values.get(f"{self.name}.level")) is not None:
            return namespace(level).exp(level - self.anchor(measured))
        return values.get(f"{self.name}.catchability")

    def expected(self, measured: Array, values: Values) -> Array:
        """The median of each observation."""
        catchability = self.catchability(measured, values)
        return measured if catchability is None else catchability[self.series] * measured

    def sd(self, values: Values) -> Array:
        error = values.get(f"{self.name}.error", np.zeros(()))
        return namespace(error).sqrt(self.log_variance + error[..., None] ** 2)

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        arguments = pt.log(expected), self.sd(values)
        data = pm.Data(f"{self.name}_data", np.maximum(self.values, self.limit), dims=self.dim)
        if self.limit.any():
            pm.Censored(self.name, pm.LogNormal.dist(*arguments), self.limit, None, observed=data, dims=self.dim)
        else:
            pm.LogNormal(self.name, *arguments, observed=data, dims=self.dim)

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        logs, sd = self.logs(self.values), self.sd(values)
        score = (logs - np.log(expected)) / sd
        return np.where(
            self.values > 0, -(score**2) / 2 - np.log(sd * np.sqrt(2 * np.pi)) - logs, special.log_ndtr(score)
        )

    def draw(self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
        drawn = expected * np.exp(self.sd(values) * rng.standard_normal(expected.shape))
        return np.where(drawn < self.limit, 0.0, drawn)
