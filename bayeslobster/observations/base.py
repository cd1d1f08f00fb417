"""A data set with its likelihood and its random generator, and the lognormal kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Values

# The rows of each data set that a refit leaves out
type HeldOutRows = Mapping[str, NDArray[np.bool_]]


@dataclass(frozen=True)
class ObservationModel(ABC):
    """In each method, rows are the last dimension of an array, and any before it are draws."""

    name: str
    title: str
    unit: str  # of `shown`
    # Label (of the series), value, the column `along`, and whatever else the model needs
    rows: pd.DataFrame
    # Whether the model is made to match these values, so that they cannot test it
    is_conditioning: bool = False
    along: str = "season"  # what each series runs along, in order
    along_title: str = "Season"
    from_zero: bool = True  # whether a figure's scale starts at 0
    fitted: bool = True  # whether it is in the likelihood, or only sums what is
    is_assumed: bool = False  # whether it states an assumption, and is in no table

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

    def expected(self, unscaled: Array, values: Values) -> Array:
        """What the likelihood is centred on, given what the rows measure."""
        return unscaled

    def kept(self, expected: Array) -> Array:
        """[row] the part of `expected` that a fit keeps."""
        return expected

    def shown(self, values: Floats) -> Floats:
        """Values as a figure shows them, comparable between rows."""
        return values

    def views(self, drawn: Floats) -> list[tuple["ObservationModel", Floats]]:
        """The series that figures and checks show, each with its own form of these [draw, row]."""
        return [(self, drawn)]

    @property
    def exposure(self) -> Floats:
        """[row] what its value is in proportion to, such as its effort."""
        return np.ones(len(self.rows))

    def without_error(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """[draw, row] the value that is predicted with no observation error."""
        return expected * self.exposure

    def median(self, draws: Floats) -> Floats:
        """[row] the fitted value, from the draws of `without_error`."""
        return np.asarray(np.median(draws, axis=0), float)

    def fitted_views(self, fitted: Floats) -> list[Floats | None]:
        """The fitted values in the form of each of `views`, or None if they have no such form."""
        return [of_view[0] for _, of_view in self.views(fitted[None])]

    def constant(self) -> Floats:
        """[row] its exposure x its series' total value / its series' total exposure."""
        rate = np.bincount(self.series, self.values) / np.bincount(self.series, self.exposure)
        return np.asarray(rate[self.series] * self.exposure)

    @abstractmethod
    def residual(self, fitted: Floats) -> Floats:
        """[row] how far its value lies above the fitted one."""

    @property
    def to_table_unit(self) -> Floats:
        """[row] the factor that puts a value in the unit of `fitted.csv`."""
        return np.asarray(self.rows.get("to_table_unit", np.ones(len(self.rows))), float)

    @property
    def as_written(self) -> Floats:
        """[row] its value in that unit, before any rounding."""
        return np.asarray(self.rows.get("as_written", self.values * self.to_table_unit), float)

    def given(self, drawn: Mapping[str, Floats]) -> Self:
        """This data set, had those before it come out as drawn."""
        return self

    def designed_for(self, expected: Floats, values: Values) -> tuple[Self, Floats]:
        """This data set, with any design that follows its values made to follow those expected.

        New tables are drawn from that, so that a fit of them assumes what made them. It comes with
        what is expected under that design.
        """
        return self, expected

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

    def hold_out(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """The changes to the density's arguments that take these rows out of the
        likelihood.
        """
        return (
            {f"{self.name}_weight": np.array(0 if rows.all() else ~rows, float)}
            if rows.any()
            else {}
        )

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
    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats: ...
