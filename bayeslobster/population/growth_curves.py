"""What a size model's growth curves share: their strata, and when in the year animals grow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import Axes

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes


class Tagged(NamedTuple):
    """Each is over the animals whose increments were measured."""

    group: Ints  # its stratum x 2 + its sex
    length: Floats  # at release
    years: Floats  # at liberty


class GrowthOnCurves(ABC):
    """A stratum has a curve for each sex.

    It is one area, in one period and state if growth varies by those.
    """

    note: str

    def __init__(self, sizes: "Sizes", *, has_increments: bool) -> None:
        self.sizes = sizes
        self.has_increments = has_increments

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]: ...

    @property
    @abstractmethod
    def of_step(self) -> Ints:
        """[step] which of a period's matrices ends it, or -1."""

    @property
    @abstractmethod
    def band_count(self) -> int: ...

    @property
    def bands_down(self) -> int:
        return 0

    @abstractmethod
    def matrices(self, values: Values, periods: Ints) -> Array:
        """[period and matrix, band, stratum of a period, sex and class]"""

    @abstractmethod
    def of_tagged(self, tagged: Tagged, periods: Ints) -> Callable[[Values], Array]:
        """A function that gives [(mean, variance), animal] of their true increments."""

    @property
    def is_informed(self) -> bool:
        """Whether any table gives the growth."""
        return self.has_increments

    def uses_biology(self, priors: Mapping[str, ResolvedPrior]) -> bool:
        """Whether the growth in `biology` centres any of these priors."""
        return False

    @property
    def _states(self) -> int:
        """How many have growth of their own."""
        by_state = self.sizes.variations.differ(self.by_area, "state")
        return len(self.sizes.classes.states) if by_state else 1

    @cached_property
    def _day_edges(self) -> Floats:
        """[step + 1] the days of the season between which each step's growth is made.

        They are the step's own, or else an equal part of the year for each of `growth_steps`.
        """
        calendar = self.sizes.calendar
        if moults := self.sizes.options.growth_steps:
            moults_made = np.isin(np.arange(calendar.steps + 1), moults).cumsum()
            return np.asarray(DAYS * moults_made / moults_made[-1])
        return np.array([*calendar.step_starts, DAYS], float)

    @cached_property
    def by_area(self) -> list[str]:
        """The parameters that each stratum has a value of."""
        declared = self.parameters()
        return [name for name in declared if declared[name].dim == self.sizes.areas.dim]

    def can_vary(self) -> dict[str, Axes]:
        return dict.fromkeys(self.by_area, self.sizes.axes("zone", "area", "state"))

    def _by_stratum(self, values: Values, periods: Ints) -> dict[str, Array]:
        """Each parameter that an area has, over the strata."""
        areas = self.sizes.areas
        grid = {
            "season": periods[:, None, None],
            "zone": areas.zone[None, :, None],
            "area": np.arange(len(areas.names))[None, :, None],
            "state": np.arange(self._states)[None, None],
        }
        every_stratum = np.ones((len(periods), len(areas.names), self._states))
        apply = self.sizes.variations.apply
        return {
            name: (apply(name, values[name][:, None], values, grid) * every_stratum).ravel()
            for name in self.by_area
        }

    def _by_group(self, values: Values, periods: Ints, names: Iterable[str]) -> dict[str, Array]:
        """Each `SEX.name` over the strata and sexes. An absent sex has the other's."""
        by_stratum = self._by_stratum(values, periods)
        xp = namespace(*by_stratum.values())
        present = self.sizes.sexes
        sexes = [sex if sex in present else present[0] for sex in SEXES]
        return {
            name: xp.stack([by_stratum[f"{sex}.{name}"] for sex in sexes], axis=1).ravel()
            for name in names
        }

    def configure(self, priors: Mapping[str, ResolvedPrior]) -> None:
        if self.has_increments and self._states > 1:
            raise InputError(
                f"{self.sizes.spec.place('varies')}: growth cannot vary by state while "
                "growth_increments are fitted, as their states are not followed. Fit each state's "
                "increments apart, and give the results as priors."
            )

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        if not self.is_informed and all(priors[name].is_default for name in self.parameters()):
            yield (
                "No table or prior gives the growth. Sizes cannot tell slow growth from heavy "
                "fishing, so the results lean on the default growth. Give a growth fit under "
                "`data`."
            )
