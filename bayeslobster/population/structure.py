"""What sets one population model apart: its classes, and how animals enter them, grow and meet
pots. Natural deaths, movement and changes of state are alike in every model.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES, Classes
from bayeslobster.fishery.borrowed import biology_keys
from bayeslobster.fishery.calendar import Calendar
from bayeslobster.fishery.curves import Curve
from bayeslobster.parameters.declaration import POSITIVE, Parameter, lognormal
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import BASELINE, Axes
from bayeslobster.parameters.variation import MORTALITY_SHARES, STEP_LENGTHS, Variations
from bayeslobster.population import at_length
from bayeslobster.population.areas import Areas
from bayeslobster.population.single_step import KEY, SingleStep
from bayeslobster.population.transfers import Transfers
from bayeslobster.processes.curves import NamedCurve
from bayeslobster.processes.transfers import states_reached
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

_MORTALITY_RATIO = "mortality_curve.ratio"
_TYPICAL_AGE = 1.5


class VitalRates(NamedTuple):
    """The engine's `Rates` of these names, which fishing does not touch."""

    recruit_distribution: Array
    natural_mortality: Array
    growth: Array
    movement: Array


class RateIndex(NamedTuple):
    """The `Layout`'s indices of these names. A period's rows follow those of the one before."""

    mortality_of: Ints
    growth_of: Ints
    movement_of: Ints


class Structure(ABC):
    """Arrays by cell are over [area, group, class], and a group is one state and sex."""

    dim: ClassVar[str]  # of the classes
    # Whether catchability differs by step, where the catch is recorded by step
    by_step: ClassVar[bool] = False
    # Whether `vulnerability` says which undersized animals come aboard
    selective: ClassVar[bool] = False
    # Whether a recruit's class says how long ago it entered
    keeps_cohorts_apart: ClassVar[bool] = False
    # The parameters that `vulnerability` and `setose` read
    of_pots: ClassVar[tuple[str, ...]]
    of_setose: ClassVar[tuple[str, ...]]

    labels: Sequence[Any]
    classes: Classes  # by zone
    own: Classes  # by area
    growth_of: Ints  # [step] which of a period's growth matrices ends it, or -1
    edges: Any = None  # of the classes, if they are lengths
    landed_mass: Floats  # [area] tonnes, of an animal that has lately reached legal size
    entry_years: float  # roughly, from recruitment to legal size

    def __init__(
        self,
        spec: Spec,
        options: Any,
        tables: Mapping[str, Data],
        calendar: Calendar,
        areas: Areas,
        last_season: int,
    ) -> None:
        self.spec = spec
        self.options = options
        self.calendar = calendar
        self.areas = areas
        self.variations = Variations()
        self.single_step = SingleStep(getattr(options, KEY, None) or BASELINE)
        only_sex = getattr(options, "only_sex", None)
        self.sexes: Sequence[str] = [only_sex] if only_sex else SEXES  # that recruits are of
        self._at_length = tables.get(at_length.NAME)
        self._last_season = last_season

    def completed(self, classes: Classes) -> tuple[Classes, Classes]:
        """By zone and by area, with any table's weights, maturity and fecundity, and the states."""
        options = self.options
        if options.mature_states and self._at_length and "maturity" in self._at_length.frame:
            raise InputError(
                f"{self.spec.place('options', 'mature_states')}: the table at_length gives "
                "maturity too. Remove this key, or that column."
            )
        empty = tuple(
            group
            for group, (state, sex) in enumerate(product(options.states or [""], SEXES))
            if sex not in self.sexes
            or (state and state not in states_reached(options.states, options.transfers, sex))
        )
        if "female" not in self.sexes:
            classes = classes.of_males_alone()
        with_table = at_length.with_table(
            classes, self._at_length, self.areas, self.sexes, self._last_season
        )
        by_zone, by_area = (
            replace(each.with_states(options.states, options.mature_states), empty_groups=empty)
            for each in with_table
        )
        return by_zone, by_area

    def unused_biology(self, priors: Mapping[str, ResolvedPrior]) -> list[str]:
        """The keys of `biology`, whole or after a sex, for which something else stands."""
        columns = self._at_length.frame if self._at_length else ()
        unused = [key for column in columns for key in at_length.REPLACES.get(column, ())]
        left_out = [sex for sex in SEXES if sex not in self.sexes]
        unused += [key for key in biology_keys() if key.partition(".")[0] in left_out]
        if self.classes.mass_stands_for_eggs:
            unused += at_length.REPLACES["fecundity"]
        return unused + ["maturity_size"] * bool(self.options.mature_states)

    @property
    def enters_fishery(self) -> bool:
        """Whether all recruits enter at a season's start, to be fished by the next."""
        return True

    @property
    def shape(self) -> tuple[int, ...]:
        """[area, group, class]"""
        return self.own.shape

    @property
    def unit(self) -> float:
        """The least legal size, which gives default lengths their scale."""
        return float(self.classes.legal_size.min())

    @cached_property
    def lengths(self) -> Floats:
        """[area, group, class] mean lengths, mm."""
        return self.own.mean(self.own.length)

    @cached_property
    def has_recruits(self) -> Array:
        """[area] whether recruits enter it. The others are stocked by moves alone."""
        return np.ones(len(self.areas.names), bool)

    def in_every_cell(self, of_its_sexes: Array) -> Array:
        """[cell] from a vector over the areas, states, `sexes` and classes."""
        if len(self.sexes) == len(SEXES):
            return of_its_sexes
        areas, groups, classes = self.shape
        places = np.arange(areas * groups // len(SEXES) * classes).reshape(-1, 1, classes)
        return of_its_sexes[places.repeat(len(SEXES), axis=1).ravel()]

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self)

    def axes(self, *names: str) -> Axes:
        """The labels of those that this model has."""
        labels = {
            "zone": self.areas.zones,
            "area": self.areas.names,
            "sex": SEXES,
            "state": list(filter(None, self.classes.states)),
            "step": [str(step + 1) for step in range(self.calendar.steps)],
        }
        return {name: labels[name] for name in names if labels[name]}

    def grid(self, **leading: Array) -> dict[str, Array]:
        """A `terms.Grid` over [..., area, group, class], from its leading axes' arrays."""
        rank = max(map(np.ndim, leading.values()))
        by_cell = {
            "zone": self.areas.zone[:, None, None],
            "area": np.arange(self.shape[0])[:, None, None],
            "sex": self.classes.sex_of_group[None, :, None],
            "state": self.classes.state_of_group[None, :, None],
        }
        return {name: np.asarray(at)[..., None, None, None] for name, at in leading.items()} | {
            name: at[(None,) * rank] for name, at in by_cell.items()
        }

    def curve(self, name: str, written: Curve, typical: float, place: str) -> NamedCurve:
        """`typical` is about where a curve of length rises, as a multiple of the legal size."""
        if written.one_at and not name.endswith(".selectivity"):
            raise InputError(
                f"{place}: this is a share, and `one_at` may take it past 1. Remove it."
            )
        if written.of == "length":
            widths = 0.0 if self.edges is None else np.diff(self.edges)
            curve = NamedCurve(name, written, self.lengths, typical * self.unit, widths)
        elif self.dim == "age":
            ages = np.array(self.labels) * np.ones(self.shape)
            curve = NamedCurve(name, written, ages, _TYPICAL_AGE)
        else:
            raise InputError(f"{place}: this model does not know an animal's age. Use length.")
        curve.check(place)
        return curve

    @cached_property
    def _mortality_curve(self) -> NamedCurve | None:
        written = self.options.mortality_curve
        place = self.spec.place("options", "mortality_curve")
        return written and self.curve("mortality_curve", written, 1, place)

    def parameters(self) -> dict[str, Parameter]:
        declared = self.transfers.parameters()
        if self._mortality_curve:
            meaning = "Natural mortality where its curve is 1, over that where it is 0"
            declared[_MORTALITY_RATIO] = Parameter(meaning, POSITIVE, lognormal(1, 0.5))
            declared |= self._mortality_curve.parameters()
        return declared

    def survey_parameters(self) -> dict[str, Parameter]:
        """Those that each survey's gear has, beside `survey.large_vulnerability`."""
        return {}

    @cached_property
    def _can_vary(self) -> dict[str, dict[str, Axes]]:
        """The parameters of each of `RateIndex`'s processes."""
        axes = self.axes("zone", "area", "sex", "state", "step")
        of_mortality = dict.fromkeys(["natural_mortality", _MORTALITY_RATIO], axes)
        if self._mortality_curve:
            of_mortality |= self._mortality_curve.can_vary(axes)
        return {
            "mortality": of_mortality | {STEP_LENGTHS: {}, MORTALITY_SHARES: {}},
            "growth": self.growth_can_vary(),
            "transfers": self.transfers.can_vary(),
        }

    def can_vary(self) -> dict[str, Axes]:
        return {name: axes for group in self._can_vary.values() for name, axes in group.items()}

    def growth_can_vary(self) -> dict[str, Axes]:
        return {}

    def configure(self, priors: Mapping[str, ResolvedPrior], variations: Variations) -> None:
        """Finish whatever depends on the priors."""
        self.variations = variations
        if self.single_step:
            variations.known[STEP_LENGTHS] = lambda season: bool(self.single_step.holds([season]))
        self.transfers.check(priors)

    def rate_index(self, seasons: Sequence[int]) -> RateIndex:
        """Into the rows of `vital_rates`. A rate that is constant has one season's steps."""
        by_step = np.arange(self.calendar.steps), self.growth_of, self.transfers.of_step
        indices = []
        for names, of_step in zip(self._can_vary.values(), by_step, strict=True):
            period = self.variations.periods(names, seasons).of_season
            rows = (of_step.max() + 1) * period[: None if period.any() else 1, None] + of_step
            indices.append(np.where(of_step < 0, -1, rows).ravel())
        return RateIndex(*indices)

    def vital_rates(self, values: Values, seasons: Sequence[int] = (BASELINE,)) -> VitalRates:
        of_mortality, of_growth, of_transfers = (
            self.variations.periods(names, seasons).seasons for names in self._can_vary.values()
        )
        return VitalRates(
            self.recruit_distribution(values),
            self._natural_mortality(values, of_mortality),
            self.growth_matrices(values, of_growth),
            self.transfers.shares(values, of_transfers),
        )

    def of_first_period(self, rates: VitalRates) -> VitalRates:
        """Those of the first of the seasons that `vital_rates` was given."""
        if not self.variations.differ(self.can_vary(), "season"):
            return rates
        return rates._replace(
            natural_mortality=rates.natural_mortality[: self.calendar.steps],
            growth=rates.growth[: self.growth_of.max() + 1],
            movement=rates.movement[: self.transfers.of_step.max() + 1],
        )

    def _natural_mortality(self, values: Values, periods: Ints) -> Array:
        """[period and step, cell] M x the step's years x (1 + (ratio - 1) x any curve)."""
        steps = self.calendar.steps
        grid = self.grid(season=periods[:, None], step=np.arange(steps)[None])
        by_area = values["natural_mortality"][:, None, None]
        annual = self.variations.apply("natural_mortality", by_area, values, grid)
        if self._mortality_curve:
            ratio = self.variations.apply(_MORTALITY_RATIO, values[_MORTALITY_RATIO], values, grid)
            height = self._mortality_curve.at(values, self.variations, grid)
            annual = annual * (1 + (ratio - 1) * height)
        in_step = self.years_at_risk(values, periods)[..., None, None, None] * annual
        by_cell = in_step * np.ones((len(periods), steps, *self.shape))
        by_cell = self.single_step.merged(by_cell, periods, steps)
        return by_cell.reshape((len(periods) * steps, math.prod(self.shape)))

    def years_at_risk(self, values: Values, periods: Ints) -> Array:
        """[step], or [period, step]: its share of a year's natural mortality."""
        return self.calendar.durations

    @abstractmethod
    def recruit_distribution(self, values: Values) -> Array:
        """[step, cell]. Recruits are in the first state."""

    def entry_multiples(self, seasons: Sequence[int]) -> Floats:
        """[season, step] of that distribution. A season that is one step has all in its first."""
        return np.ones((len(seasons), self.calendar.steps))

    @property
    def bands_down(self) -> int:
        """How many of a growth matrix's bands lead to a lower class."""
        return 0

    @abstractmethod
    def growth_matrices(self, values: Values, periods: Ints) -> Array:
        """[period and matrix, band, cell]"""

    @abstractmethod
    def vulnerability(self, pots: Values) -> Array:
        """From the parameters `of_pots`, which broadcast to [..., area, group, class]."""

    @abstractmethod
    def setose(self, shares: Values) -> Array:
        """The share of females that are setose, from the parameters `of_setose`, likewise."""

    @abstractmethod
    def legal_mass(self, classes: Classes) -> Floats:
        """[area, group, class] what an animal adds to legal biomass at the start of a season."""

    def recruitment_to_legal(self, vital_rates: VitalRates, index: RateIndex) -> Array:
        """[time, cell] what an animal at the start of a step adds by growing.

        Like `index`, it may have one season's steps. With no such growth, it has none.
        """
        return vital_rates.natural_mortality[:0]

    def notes(self) -> Iterable[str]:
        return ()

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterable[str]:
        return ()
