"""The growth model's options."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat

from bayeslobster._util.arrays import Array
from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.fishery.calendar import Day, parse_month
from bayeslobster.processes.growth import Form

type BinWidth = Annotated[float, Field(ge=0.5, le=20)]


class Selectivity(Section):
    """Logistic selectivity of the pots, with lengths in mm.

    The chance that a pot holds an animal is 1 / (1 + exp(-(its length - `length`) / `width`)).
    """

    length: PositiveFloat
    width: Annotated[float, Field(ge=0.5)]

    def odds(self, length: Array) -> Array:
        """Against capture."""
        return np.exp(np.minimum((self.length - length) / self.width, 100))


class Cuts(Section):
    """The arguments of `transition_matrices`."""

    steps: OneOrMore[Day] = []
    bin_width: BinWidth | None = None


class IncrementOptions(Section):
    selectivity: Selectivity | None = None
    growth_after_days: NonNegativeInt = 61


class Options(IncrementOptions):
    curve: Form | None = None  # by the columns and the number of animals
    no_growth_months: OneOrMore[Annotated[int, BeforeValidator(parse_month)]] = []
    bin_width: BinWidth = 2  # of transitions.csv
