"""What sets one population model apart: its classes, and how animals enter them, grow, move and
meet pots.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values
from bayeslobster.fishery.biology import Classes
from bayeslobster.fishery.calendar import Calendar
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.population.areas import Areas
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data


class VitalRates(NamedTuple):
    """The engine's `Rates` of these names, which fishing does not touch."""

    entry: Array
    natural: Array
    growth: Array
    movement: Array


class Structure(ABC):
    dim: ClassVar[str]  # of the classes
    # Whether catchability differs by step, where the catch is recorded by step
    by_step: ClassVar[bool] = False
    # Whether `vulnerability` says which undersized animals come aboard
    selective: ClassVar[bool] = False
    # Whether recruits enter at a season's start, to be fished in the next
    enters_fishery: ClassVar[bool] = False

    unused_biology: tuple[str, ...] = ()
    labels: Sequence[Any]
    classes: Classes  # by zone
    growth_of: Ints
    movement_of: Ints
    routes: Ints = np.zeros((0, 2), np.int64)
    patterns: Array  # [matrix, route] whether it is taken
    edges: Any = None  # of the classes, if they are lengths
    landed_mass: Floats  # [area] tonnes, of an animal that has lately reached legal size
    entry_years: float  # roughly, from recruitment to legal size

    def __init__(
        self, spec: Spec, options: Any, tables: Mapping[str, Data], calendar: Calendar, areas: Areas
    ) -> None:
        self.spec = spec
        self.options = options
        self.calendar = calendar
        self.areas = areas

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]: ...

    def survey_parameters(self) -> dict[str, Parameter]:
        """Those that each survey's gear has, beside `survey.large_vulnerability`."""
        return {}

    def settle(self, settings: Mapping[str, ResolvedPrior]) -> None:  # noqa: B027
        """Finish whatever depends on the priors."""

    @abstractmethod
    def life(self, values: Values) -> VitalRates: ...

    @abstractmethod
    def vulnerability(self, values: Values, survey: Sequence[int] | None) -> Array:
        """Broadcasts to [area, sex, class].

        `survey` is the gear in each area, if it is not the fleets'.
        """

    @abstractmethod
    def setose(self, values: Values) -> Array:
        """The share of females that are setose, likewise."""

    @abstractmethod
    def legal_mass(self, classes: Classes) -> Floats:
        """[area, sex, class] what an animal adds to legal biomass at the start of a season."""

    def recruitment_to_legal(self, life: VitalRates) -> Array:
        """[step, cell] what an animal at the start of a step adds by growing.

        With no such growth, no steps.
        """
        return life.natural[:0]

    def notes(self) -> Iterable[str]:
        return ()

    def cautions(self, settings: Mapping[str, ResolvedPrior]) -> Iterable[str]:
        return ()
