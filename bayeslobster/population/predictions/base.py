"""What a population model needs of each further kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.screening.exclusions import Exclusions
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.summaries import StockSummary


@dataclass(frozen=True)
class ScaleParameter:
    """A parameter that multiplies some rows.

    NUTS samples the mean log that it gives them, `NAME.level`.
    """

    name: str
    observed: ObservationModel
    element: Array  # [row] which of its elements applies, or -1 for none
    anchors: Array = True  # [row] whether it counts in that mean

    @cached_property
    def _member(self) -> Floats:
        return np.asarray(self.element == np.arange(self.element.max() + 1)[:, None], float)

    @cached_property
    def _weight(self) -> Floats:
        precision = self._member * self.anchors * self.observed.precision
        return np.asarray(precision / precision.sum(axis=1, keepdims=True))

    @property
    def start(self) -> Floats:
        return np.exp(self._weight @ self.observed.logs(self.observed.values))

    def mean_log_prediction(self, unscaled: Array) -> Array:
        return self._weight @ namespace(unscaled).log(unscaled)

    def value(self, unscaled: Array, values: Values) -> Array:
        level = values.get(f"{self.name}.level")
        if level is None:
            return values[self.name]
        return namespace(level).exp(level - self.mean_log_prediction(unscaled))

    def applied(self, unscaled: Array, value: Array) -> Array:
        xp = namespace(unscaled, value)
        return unscaled * xp.exp(xp.log(value) @ self._member)


class Prediction(ABC):
    """One data set, read and observed as its own assessment does.

    Only what it is expected to be differs.
    """

    informs_scale: ClassVar[bool] = True  # whether it measures the size of the stock

    observed: ObservationModel
    factors: Sequence[ScaleParameter] = ()
    exclusions: Exclusions | None = None

    def __init__(self) -> None:
        self.notes = list[str]()
        self.cautions = list[str]()
        self.summaries = dict[str, StockSummary]()  # as `Population` takes them
        self.samples = dict[str, StockSummary]()

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]: ...

    def configure(self) -> None:  # noqa: B027
        """Finish whatever depends on how the parameters vary."""

    @abstractmethod
    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        """What each row is expected to be, before any `factors`."""

    @abstractmethod
    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        """Its tables, with these observations in place of their own."""

    def without_error(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """[draw, row] with any observation error that `measure` put in taken out again."""
        return self.observed.without_error(expected, values)

    def row_labels(self) -> pd.DataFrame | None:
        """Of each row, if the rows are not those of a table."""
        return None

    def input_checks(self) -> list[Check]:
        return []

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return []
