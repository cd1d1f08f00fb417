"""Bins of size as the classes of a population model (Hall et al. 2000, section 4.2)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.fishery.biology import SEXES, Classes, length_classes
from bayeslobster.fishery.calendar import Calendar, day_of_year
from bayeslobster.parameters.declaration import (
    POSITIVE,
    SHARE,
    Parameter,
    beta,
    lognormal,
    lognormals,
)
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import BASELINE, Axes
from bayeslobster.parameters.variation import MORTALITY_SHARES, Variations
from bayeslobster.population import mortality_shares
from bayeslobster.population.areas import Areas
from bayeslobster.population.structure import RateIndex, Structure, VitalRates
from bayeslobster.population.transitions import growth_for
from bayeslobster.processes import selectivity
from bayeslobster.processes.curves import NamedCurve
from bayeslobster.processes.mortality import years_at_risk
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

_MOST_CLASSES = 300
# In units of the legal size, from the report's 76 mm.
_RANGE = np.array([60, 136]) / 76
_RECRUITS = 4 / 76
_LARGE = np.array([84, 91]) / 76
_HALF_SELECTED = 0.892
_SELECTION = 0.035
_SOON_FISHED = 1.5  # years from recruitment to legal size


class Sizes(Structure):
    """The last class holds all larger animals too, as if they were at its midpoint."""

    dim = "length"
    by_step = True
    selective = True
    of_pots = (
        "large_vulnerability",
        "male.large_vulnerability_ratio",
        "selectivity_length",
        "selectivity_width",
    )
    of_setose = ("setose_share",)

    def __init__(
        self,
        spec: Spec,
        options: Any,
        tables: Mapping[str, Data],
        calendar: Calendar,
        areas: Areas,
        last_season: int,
    ) -> None:
        super().__init__(spec, options, tables, calendar, areas, last_season)
        legal = every_zone(
            spec.biology.legal_size, areas.zones, spec.place("biology", "legal_size")
        )
        self.legal_size = np.array(legal)[areas.zone]
        self.edges = edges = self._edges()
        self.labels = edges[:-1].tolist()
        self.midpoints = (edges[:-1] + edges[1:]) / 2
        classes = length_classes(
            spec.biology, areas.zones, self.midpoints, np.diff(edges), spec.place
        )
        self.classes, self.own = self.completed(replace(classes, open_from=edges[-2]))
        own = self.own
        if not own.eggs.any(axis=(1, 2, 3)).all():
            raise InputError(
                f"{spec.place('biology', 'maturity_size')}: no {own.spawning_sex} breeds, as none "
                "of the classes is mature. Give this key, in mm and below the largest class."
            )
        first_legal = np.minimum(
            np.searchsorted(self.midpoints, self.legal_size), len(self.labels) - 1
        )
        mass = own.mean(own.mass)[:, self._is_of_its_sexes].mean(axis=1)
        self.landed_mass = mass[np.arange(len(first_legal)), first_legal]
        self.large_between = low, high = options.large_between or _LARGE * self.unit
        self.large = np.clip((self.midpoints - low) / (high - low), 0, 1)
        self.recruit_sizes = options.recruit_sizes or [edges[0], edges[0] + _RECRUITS * self.unit]
        self.entry_years = max(6.5 * (1 - np.mean(self.recruit_sizes) / self.unit), 0)
        self._by_step, self._by_class = self._entry()
        self.growth = growth_for(self, tables)
        self.mortality_shares = None
        if data := tables.get(mortality_shares.NAME):
            if options.seasonal_mortality:
                raise InputError(
                    f"{spec.place('options', 'seasonal_mortality')}: the table "
                    f"{mortality_shares.NAME} says when animals die. Remove one of them."
                )
            self.mortality_shares = mortality_shares.MortalityShares.of(
                data, calendar, steps_given=spec.steps is not None
            )

    def unused_biology(self, priors: Mapping[str, ResolvedPrior]) -> list[str]:
        unused = [*super().unused_biology(priors), "entry_length", "moult_increment", "length_cv"]
        if not self.growth.uses_biology(priors):
            unused += ["asymptotic_length", "growth_rate"]
        return unused

    @property
    def enters_fishery(self) -> bool:
        all_at_once = not (self._by_step[1:].any() or self.single_step)
        return all_at_once and self.has_recruits.all() and self.entry_years <= _SOON_FISHED

    @property
    def unit(self) -> float:
        return float(self.legal_size.min())

    @property
    def _is_of_its_sexes(self) -> Array:
        """[group]"""
        return np.isin(np.array(SEXES)[self.own.sex_of_group], self.sexes)

    def _edges(self) -> Floats:
        """By default the legal size is an edge."""
        options = self.options
        width = self.options.bin_width
        place = self.spec.place("options")
        low, high = options.size_range or self.unit + width * np.round(
            (_RANGE - 1) * self.unit / width
        )
        edges = np.array(
            options.bin_edges or low + width * np.arange(np.ceil((high - low) / width - 1e-9) + 1)
        ).round(6)
        if not 3 < len(edges) <= _MOST_CLASSES + 1:
            raise InputError(
                f"{place}: this makes {len(edges) - 1} size classes. Choose from 3 to "
                f"{_MOST_CLASSES}."
            )
        if not edges[0] <= self.unit <= self.legal_size.max() <= edges[-2]:
            raise InputError(
                f"{place}: the classes run from {edges[0]:g} to {edges[-1]:g} mm. They must begin "
                f"at or below the legal size of {self.unit:g} mm, and go beyond it. Mend them, or "
                "`biology.legal_size`."
            )
        return edges

    def _entry(self) -> tuple[Floats, Floats]:
        """The shares of recruits by step and by class, before any curve.

        They are spread evenly over their sizes. A day's share enters at the start of its step.
        """
        low, high = self.recruit_sizes
        shares = self.options.recruit_shares or {self.spec.season_start: 1}
        if low < self.edges[0] or high > self.edges[-1]:
            raise InputError(
                f"{self.spec.place('options', 'recruit_sizes')}: is outside the classes. Mend one "
                "of them."
            )
        steps = [self.calendar.step_of(day_of_year(day)) for day in shares]
        by_step = np.bincount(steps, list(shares.values()), self.calendar.steps) / sum(
            shares.values()
        )
        if self.single_step and not by_step[0]:
            raise InputError(
                f"{self.spec.place('options', 'recruit_shares')}: with `single_step_until`, some "
                "recruits must enter in the first step. Give its first day a share."
            )
        if self.options.recruit_curve and not self.options.recruit_sizes:
            low, high = self.edges[[0, -1]]
        return by_step, np.diff(np.clip(self.edges, low, high)) / (high - low)

    @cached_property
    def has_recruits(self) -> Array:
        names = self.areas.names
        place = self.spec.place("options", "recruit_areas")
        written = self.options.recruit_areas or names
        has_recruits = np.isin(names, [match(area, names, "area", place) for area in written])
        moves = self.transfers.moves
        is_stocked = has_recruits.copy()
        for _ in names:
            is_stocked[moves.end[is_stocked[moves.source]]] = True
        Problems(
            f"{place}: no animal ever reaches {self.areas.dim} {area}. Add it here, or add a row "
            "of `moves` that leads there."
            for area in np.array(names)[~is_stocked]
        ).check()
        return has_recruits

    @cached_property
    def _recruit_curve(self) -> NamedCurve | None:
        written = self.options.recruit_curve
        typical = np.mean(self.recruit_sizes) / self.unit
        place = self.spec.place("options", "recruit_curve")
        return written and self.curve("recruit_curve", written, typical, place)

    @cached_property
    def _moult_curve(self) -> NamedCurve | None:
        written = self.options.moult_curve
        return written and self.curve(
            "moult_curve", written, 1, self.spec.place("options", "moult_curve")
        )

    def recruit_distribution(self, values: Values) -> Array:
        """The sexes have equal shares, and their density at a length follows any curve."""
        by_class = self._by_class * np.ones(self.shape)
        if self._recruit_curve:
            grid = self.grid(season=np.array(BASELINE))
            by_class = by_class * (self._recruit_curve.at(values, self.variations, grid) + 1e-300)
            by_class = by_class / by_class.sum(axis=-1, keepdims=True)
        in_first_state = self.classes.among(states=self.classes.states[:1])
        by_group = in_first_state * self._is_of_its_sexes[:, None] / len(self.sexes)
        entering = by_group * self.has_recruits[:, None, None]
        return self._by_step[:, None] * (by_class * entering).ravel()

    def entry_multiples(self, seasons: Sequence[int]) -> Floats:
        by_step = np.tile(self._by_step, (len(seasons), 1))
        entering = self.single_step.merged(by_step, seasons, self.calendar.steps)
        return np.divide(entering, by_step, out=np.ones(by_step.shape), where=by_step > 0)

    def parameters(self) -> dict[str, Parameter]:
        by_area = self.areas.parameter
        declared = {
            "male.large_vulnerability_ratio": Parameter(
                "Large males' selectivity over large females'", POSITIVE, lognormal(1, 0.3)
            ),
            "selectivity_length": by_area(
                "Size at which pots hold half of the animals",
                POSITIVE,
                lognormals(_HALF_SELECTED * self.legal_size, 0.06),
            ),
            "selectivity_width": Parameter(
                "Scale, in mm, of that logistic curve",
                POSITIVE,
                lognormal(_SELECTION * self.unit, 0.3),
            ),
            "setose_share": by_area("Share of mature females that are setose", SHARE, beta(7, 3)),
        }
        if self.options.seasonal_mortality:
            meaning = "Natural mortality on its special days, relative to the others"
            declared["seasonal_mortality_ratio"] = Parameter(meaning, POSITIVE, lognormal(1.7, 0.2))
        for curve in filter(None, [self._recruit_curve, self._moult_curve]):
            declared |= curve.parameters()
        return declared | self.growth.parameters() | super().parameters()

    def survey_parameters(self) -> dict[str, Parameter]:
        meaning = "Size at which the survey holds half"
        prior = lognormal(_HALF_SELECTED * self.unit, 0.15)
        width = Parameter(
            "Scale, in mm, of that curve", POSITIVE, lognormal(_SELECTION * self.unit, 0.4)
        )
        return {
            "survey.selectivity_length": Parameter(meaning, POSITIVE, prior),
            "survey.selectivity_width": width,
        }

    def can_vary(self) -> dict[str, Axes]:
        return super().can_vary() | self._of_recruit_curve

    @cached_property
    def _of_recruit_curve(self) -> dict[str, Axes]:
        curve = self._recruit_curve
        return curve.can_vary(self.axes("zone", "area", "sex")) if curve else {}

    def growth_can_vary(self) -> dict[str, Axes]:
        axes = self.axes("zone", "area", "sex", "state")
        return self.growth.can_vary() | (
            self._moult_curve.can_vary(axes) if self._moult_curve else {}
        )

    def configure(self, priors: Mapping[str, ResolvedPrior], variations: Variations) -> None:
        super().configure(priors, variations)
        self.growth.configure(priors)
        if (shares := self.mortality_shares) and np.ptp(shares.shares, axis=0).any():
            variations.known[MORTALITY_SHARES] = lambda season: shares.in_seasons(season).tobytes()
        if variations.differ(self._of_recruit_curve, "season"):
            raise InputError(
                f"{self.spec.place('varies')}: the sizes of recruits can differ by zone, area and "
                "sex, and not in time. Remove that term."
            )

    @cached_property
    def growth_of(self) -> Ints:  # type: ignore[override]
        return self.growth.of_step

    @property
    def bands_down(self) -> int:
        return self.growth.bands_down

    @cached_property
    def band_ends(self) -> Ints:
        """[band, class] the class that an animal ends in."""
        moved = np.arange(self.growth.band_count) - self.bands_down
        return np.clip(moved[:, None] + np.arange(len(self.labels)), 0, len(self.labels) - 1)

    @cached_property
    def _special_years(self) -> Floats:
        window = self.options.seasonal_mortality
        days = self.calendar.window(window.from_day, window.to_day)
        return np.bincount(self.calendar.step_of_day, days) / len(days)

    def years_at_risk(self, values: Values, periods: Ints) -> Array:
        if self.mortality_shares:
            return self.mortality_shares.in_seasons(periods)
        if not self.options.seasonal_mortality:
            return self.calendar.durations
        ratio = values["seasonal_mortality_ratio"]
        return years_at_risk(self.calendar.durations, ratio, self._special_years)

    def growth_matrices(self, values: Values, periods: Ints) -> Array:
        """With m for the share that moults, m x the increments' shares, and the rest stay."""
        matrices = self._increment_matrices(values, periods)
        if not self._moult_curve:
            return matrices
        grid = self.grid(season=periods[:, None, None])
        moulting = self._moult_curve.at(values, self.variations, grid)
        moulting = moulting * np.ones((len(periods), 1, 1, *self.shape))
        by_period = (
            int(self.growth_of.max()) + 1,
            self.growth.band_count,
            int(np.prod(self.shape)),
        )
        moulting = moulting.reshape((len(periods), 1, 1, by_period[-1]))
        staying = (np.arange(self.growth.band_count) == self.bands_down)[:, None]
        matrices = moulting * matrices.reshape((-1, *by_period)) + (1 - moulting) * staying
        return matrices.reshape((len(periods) * by_period[0], *by_period[1:]))

    def _increment_matrices(self, values: Values, periods: Ints) -> Array:
        """States that grow alike share one calculation."""
        matrices = self.growth.matrices(values, periods)
        areas, groups, classes = self.shape
        if groups == len(SEXES) or self.variations.differ(self.growth.can_vary(), "state"):
            return matrices
        by_sex = np.arange(areas * len(SEXES) * classes).reshape(areas, len(SEXES), classes)
        return matrices[..., by_sex[:, self.classes.sex_of_group].ravel()]

    def vulnerability(self, pots: Values) -> Array:
        return selectivity.at_length(pots, self.midpoints, self.large, self.classes.among("male"))

    def setose(self, shares: Values) -> Array:
        return shares["setose_share"] * self.own.mature[..., 0]

    def legal_mass(self, classes: Classes) -> Floats:
        return classes.mean(classes.legal * classes.mass)

    @cached_property
    def _crossing(self) -> Floats:
        """[band, cell] the legal mass that an animal brings in by taking that band."""
        legal, mass = (self.own.mean(each) for each in (self.own.legal, self.own.mass))
        ends = self.band_ends
        return np.moveaxis(
            (legal[..., ends] - legal[..., None, :]) * mass[..., ends], 2, 0
        ).reshape(len(ends), -1)

    def recruitment_to_legal(self, vital_rates: VitalRates, index: RateIndex) -> Array:
        """Growth at the end of the last step belongs to the next season.

        Only natural deaths touch the undersized.
        """
        by_matrix = (vital_rates.growth * self._crossing).sum(axis=1)
        times = np.arange(max(len(index.growth_of), len(index.mortality_of)))
        growth_of = np.resize(index.growth_of, len(times))
        within = (growth_of >= 0) & ((times + 1) % self.calendar.steps > 0)
        deaths = vital_rates.natural_mortality
        if len(times) > self.calendar.steps:
            deaths = deaths[np.resize(index.mortality_of, len(times))]
        return by_matrix[growth_of] * within[:, None] * namespace(deaths).exp(-deaths)

    def notes(self) -> Iterator[str]:
        low, high = self.recruit_sizes
        small, large = self.large_between
        entry = f"on a {self.options.recruit_curve}" if self._recruit_curve else ""
        if self.options.recruit_sizes or not entry:
            entry = f"at {low:g} to {high:.3g} mm {entry}".strip()
        commercial = self.options.fleets.get("commercial")
        of_pots = f", and vulnerability changes between {small:.3g} and {large:.3g} mm"
        yield (
            f"There are {len(self.labels)} classes of {self.options.size_measure}, from "
            f"{self.edges[0]:g} mm to {self.edges[-2]:g} mm and over. Recruits enter {entry}"
            f"{'' if commercial and commercial.selectivity else of_pots}."
        )
        yield self.growth.note
        if self._moult_curve:
            yield f"The share that moults follows a {self.options.moult_curve}."
        if self.own.mass_stands_for_eggs:
            yield (
                "There are males alone, so their mature biomass in tonnes stands for egg "
                "production, in `eggs` and in each egg ratio."
            )

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        yield from self.growth.cautions(priors)
        if self.recruit_sizes[1] > self.unit:
            yield (
                "Some recruits enter above the legal size, and legal biomass may miss them in "
                "their first season."
            )
