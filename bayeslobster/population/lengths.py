"""Bins of size as the classes of a population model (Hall et al. 2000, section 4.2)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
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
from bayeslobster.population.areas import Areas
from bayeslobster.population.structure import Structure, VitalRates
from bayeslobster.population.transitions import growth_for
from bayeslobster.processes import movement as migration
from bayeslobster.processes import selectivity
from bayeslobster.processes.mortality import natural_mortality
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

_MOST_CLASSES = 300
# In units of the legal size, from the report's 76 mm.
_RANGE = np.array([60, 136]) / 76
_RECRUITS = 4 / 76
_LARGE = np.array([84, 91]) / 76
_HALF_SELECTED = 0.892
_SELECTION = 0.035


class Sizes(Structure):
    """The last class holds all larger animals too, as if they were at its midpoint."""

    dim = "length"
    by_step = True
    selective = True

    def __init__(
        self,
        spec: Spec,
        options: Any,
        tables: Mapping[str, Data],
        calendar: Calendar,
        areas: Areas,
    ) -> None:
        super().__init__(spec, options, tables, calendar, areas)
        legal = every_zone(
            spec.biology.legal_size, areas.zones, spec.place("biology", "legal_size")
        )
        self.legal_size = np.array(legal)[areas.zone]
        self.unit = float(min(legal))
        self.edges = edges = self._edges()
        self.labels = edges[:-1].tolist()
        self.midpoints = (edges[:-1] + edges[1:]) / 2
        classes = length_classes(
            spec.biology, areas.zones, self.midpoints, np.diff(edges), spec.place
        )
        self.classes = replace(classes, open_from=edges[-2])
        self.own = own = self.classes.of_zones(areas.zone)
        if not own.eggs.any(axis=(1, 2, 3)).all():
            raise InputError(
                f"{spec.place('biology', 'maturity_size')}: is above the largest class. Give it "
                "in mm."
            )
        first_legal = np.minimum(
            np.searchsorted(self.midpoints, self.legal_size), len(self.labels) - 1
        )
        self.landed_mass = own.mean(own.mass).mean(axis=1)[np.arange(len(first_legal)), first_legal]
        self.large_between = low, high = options.large_between or _LARGE * self.unit
        self.large = np.clip((self.midpoints - low) / (high - low), 0, 1)
        self.recruit_sizes = options.recruit_sizes or [edges[0], edges[0] + _RECRUITS * self.unit]
        self.entry_years = max(6.5 * (1 - np.mean(self.recruit_sizes) / self.unit), 0)
        self.entry = self._entry()
        self.growth = growth_for(self, tables)
        unused = ("entry_length", "moult_increment", "length_cv")
        self.unused_biology = unused + ("asymptotic_length", "growth_rate") * (
            "growth_rate" not in self.growth.parameters()
        )

        self.moves = moves = migration.Routes(spec, options.moves, areas.names, calendar)
        self.routes = np.column_stack([moves.source, moves.end])
        moving = moves.active.any(axis=1)
        self.patterns = moves.active[moving][:, moves.move]
        self.movement_of = np.where(moving, moving.cumsum() - 1, -1)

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

    def _entry(self) -> Floats:
        """Recruits are spread evenly over their sizes and sexes.

        A day's share enters at the start of its step.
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
        by_class = np.diff(np.clip(self.edges, low, high)) / (high - low) / len(SEXES)
        return np.outer(by_step, np.tile(by_class, len(SEXES) * len(self.areas.names)))

    def parameters(self) -> dict[str, Parameter]:
        by_area = self.areas.parameter
        declared = {
            "male.large_vulnerability_ratio": Parameter(
                "Males' over females'", POSITIVE, lognormal(1, 0.3)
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
        return declared | self.growth.parameters() | migration.parameters(self.moves, self.unit)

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

    def settle(self, settings: Mapping[str, ResolvedPrior]) -> None:
        self.growth.settle(settings)

    @cached_property
    def growth_of(self) -> Ints:  # type: ignore[override]
        return self.growth.of_step

    @cached_property
    def _special_years(self) -> Floats:
        window = self.options.seasonal_mortality
        days = self.calendar.window(window.from_day, window.to_day)
        return np.bincount(self.calendar.step_of_day, days) / len(days)

    def life(self, values: Values) -> VitalRates:
        per_area = len(SEXES) * len(self.labels)
        ratio = values.get("seasonal_mortality_ratio")
        window = None if ratio is None else self._special_years
        by_area = natural_mortality(
            values["natural_mortality"], self.calendar.durations, ratio, window
        )
        natural = by_area[..., None] * np.ones(per_area)
        movement = np.zeros((0, 0, per_area))
        if self.moves.moves:
            known = self.moves.known | {"lengths": np.tile(self.midpoints, len(SEXES))}
            shares = (
                migration.migrating(values, known)[self.moves.move]
                * migration.destinations(values, known)[:, None]
            )
            movement = self.patterns[..., None] * shares
        return VitalRates(
            self.entry, natural.reshape(self.entry.shape), self.growth.matrices(values), movement
        )

    def vulnerability(self, values: Values, survey: Sequence[int] | None) -> Array:
        return selectivity.at_length(values, survey, self.midpoints, self.large)

    def setose(self, values: Values) -> Array:
        return values["setose_share"][:, None, None] * self.own.mature[..., 0]

    def legal_mass(self, classes: Classes) -> Floats:
        return classes.mean(classes.legal * classes.mass)

    @cached_property
    def _crossing(self) -> Floats:
        """[band, cell] the legal mass that an animal brings in by moving up that many classes."""
        legal, mass = (self.own.mean(each) for each in (self.own.legal, self.own.mass))
        count = len(self.labels)
        ends = np.minimum(np.arange(self.growth.band_count)[:, None] + np.arange(count), count - 1)
        return np.moveaxis(
            (legal[..., ends] - legal[..., None, :]) * mass[..., ends], 2, 0
        ).reshape(len(ends), -1)

    def recruitment_to_legal(self, life: VitalRates) -> Array:
        """Growth at the end of the last step belongs to the next season.

        Only natural deaths touch the undersized.
        """
        by_matrix = (life.growth * self._crossing).sum(axis=1)
        within = (self.growth_of >= 0) & (np.arange(self.calendar.steps) < self.calendar.steps - 1)
        return (
            by_matrix[self.growth_of] * within[:, None] * namespace(life.natural).exp(-life.natural)
        )

    def notes(self) -> Iterator[str]:
        low, high = self.recruit_sizes
        small, large = self.large_between
        yield (
            f"There are {len(self.labels)} classes of {self.options.size_measure}, from "
            f"{self.edges[0]:g} mm to {self.edges[-2]:g} mm and over. Recruits enter at {low:g} "
            f"to {high:.3g} mm, and vulnerability changes between {small:.3g} and {large:.3g} mm."
        )
        yield self.growth.note

    def cautions(self, settings: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        yield from self.growth.cautions(settings)
        if self.recruit_sizes[1] > self.unit:
            yield (
                "Some recruits enter above the legal size, and legal biomass may miss them in "
                "their first season."
            )
