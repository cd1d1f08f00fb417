"""Named sums over the stock, which can be observed, reported, projected and used as references."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import PositiveFloat, PositiveInt, model_validator

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.fishery.regulations import RegulationSchedule
from bayeslobster.population.areas import Areas
from bayeslobster.population.gear import Seen
from bayeslobster.population.summaries import StockSummary
from bayeslobster.spec.spec import Spec

EXPLOITABLE = "exploitable_biomass"
# A fit or a projection has variables of these names, or with these beginnings, already.
_TAKEN = (
    *("eggs", "legal_biomass", "recruits", "harvest_rate", "biomass", "landed", "settlement"),
    *("catch", "recreational_catch", "other_catch", "quota", "shortfall", "effort", "value"),
    *("value_sd", "landed_value", "operating_cost", "net_value", "net_present_value", "fit"),
    *("effort_multiplier", "reference_level", "unfished_eggs", "equilibrium_eggs", "fishing"),
    *("landings", "numbers", "first_numbers", "unfished_numbers", "setose", "oversize", "sample"),
    *("log_recruits", "log_settlement", "recruitment_deviation", "conditioned_on", "strategy"),
    *("reference", "chain", "draw", "fit_sample", "log_egg_effect", "initial_eggs"),
    *("initial_spawning_ratio", "cohort_score", "settlement_score", "zone_score", "pooled"),
    "relative_cpue",
)
_BEGINNINGS = ("stock_", "area_", "closing_", "egg_ratio")


class Quantity(Section):
    """By default, the tonnes of all animals at the start of the season."""

    unit: Literal["tonnes", "animals", "eggs"] = "tonnes"
    sex: Literal["female", "male"] | None = None
    state: OneOrMore[str] | None = None
    area: OneOrMore[str] | None = None
    mature_females: bool = False
    mature: bool = False  # in a model of one sex
    minimum_size: PositiveFloat | None = None
    maximum_size: PositiveFloat | None = None
    selected_by: str | None = None  # a fleet
    retained_by: str | None = None  # a fleet, under the regulations of the time
    # Whether those two are always the last fitted season's, so that seasons can be compared
    as_in_last_season: bool = False
    step: PositiveInt = 1
    mean_over_step: bool = False  # in place of the step's start

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (self.minimum_size or 0) >= (self.maximum_size or np.inf):
            raise ValueError("minimum_size is not below maximum_size. Swap them.")
        if self.as_in_last_season and not (self.selected_by or self.retained_by):
            raise ValueError("as_in_last_season needs selected_by or retained_by. Add one.")
        return self

    def __str__(self) -> str:
        animals = f"{'mature ' * self.mature}{self.sex or 'animal'}s"
        if self.mature_females:
            animals = "mature females"
        parts = [
            f"{'numbers' if self.unit == 'animals' else self.unit} of {animals}",
            self.state and f"that are {' or '.join(self.state)}",
            self.minimum_size and f"from {self.minimum_size:g} mm",
            self.maximum_size and f"below {self.maximum_size:g} mm",
            self.area and f"in {wording.listed(self.area)}",
            self.selected_by and f"as the {self.selected_by} fleet selects them",
            self.retained_by and f"that the {self.retained_by} fleet would land",
            self.as_in_last_season and "with the last fitted season's gear and regulations",
            f"{'over' if self.mean_over_step else 'at the start of'} step {self.step}",
        ]
        return ", ".join(str(part) for part in parts if part)


@dataclass(frozen=True)
class Quantities:
    """The spec's, after `exploitable_biomass`, which it may define in another way."""

    written: Mapping[str, Quantity]
    areas: Areas
    spec: Spec
    last_rules: RegulationSchedule  # of the last fitted season, by area

    @classmethod
    def of(
        cls, written: Mapping[str, Quantity], areas: Areas, spec: Spec, rules: RegulationSchedule
    ) -> "Quantities":
        exploitable = Quantity(selected_by="commercial", retained_by="commercial")
        last_rules = replace(rules, seasons=rules.seasons[-1:])
        return cls({EXPLOITABLE: exploitable, **written}, areas, spec, last_rules)

    def step(self, name: str) -> int:
        """From 0."""
        return self.written[name].step - 1

    def check(self, rules: RegulationSchedule, taken: list[str]) -> None:
        """`taken` are the names of the model's parameters, dimensions and data sets."""
        problems = Problems()
        for name in self.spec.options.get("quantities") or ():
            place = self.spec.place("options", "quantities", name)
            if name in (*_TAKEN, *taken, *rules.fleets.names) or name.startswith(_BEGINNINGS):
                problems.append(
                    f'{place}: results have a use for the name "{name}". Choose another.'
                )
            with problems.gather():
                if not self.summary(name, rules).summary_coefficients.any():
                    problems.append(f"{place}: no animal of the model is in this. Mend its limits.")
        problems.check()

    def summaries(self, rules: RegulationSchedule) -> dict[str, StockSummary]:
        return {name: self.summary(name, rules) for name in self.written}

    def summary(
        self, name: str, rules: RegulationSchedule, unit: str | None = None
    ) -> StockSummary:
        """`rules` are by area. A `unit` takes the place of the quantity's own."""
        quantity = self.written[name]
        quantity = quantity.model_copy(update={"unit": unit or quantity.unit})
        place = self.spec.place("options", "quantities", name)
        if quantity.step > rules.calendar.steps:
            raise InputError(
                f"{place}: the season has {rules.calendar.steps} steps. Mend `step` or `steps`."
            )
        fleets = rules.fleets.names
        selected_by, retained_by = (
            fleets.index(match(fleet, fleets, "fleet", place)) if fleet else None
            for fleet in (quantity.selected_by, quantity.retained_by)
        )
        seen = Seen(selected_by, retained_by)
        steps = slice(None)
        if quantity.as_in_last_season:
            rules = self.last_rules
            seen = seen._replace(when=(rules.seasons[0], self.step(name)))
            steps = slice(self.step(name), quantity.step)
        by_node = self._by_node(quantity, rules, place)
        at_start = not quantity.mean_over_step
        is_mass = quantity.unit == "tonnes" or (
            quantity.unit == "eggs" and rules.classes.mass_stands_for_eggs
        )
        ratio = rules.mass_ratio**is_mass
        if retained_by is None:
            return StockSummary.of(rules.classes.mean(by_node) * ratio, seen, at_start=at_start)
        retained = rules.retained(by_node)[:, :, steps, retained_by]
        return StockSummary(retained * ratio, seen, at_start)

    def _by_node(self, quantity: Quantity, rules: RegulationSchedule, place: str) -> Floats:
        """[area, group, class, node] what an animal adds."""
        classes = rules.classes
        known = list(filter(None, classes.states))
        states = [match(state, known, "state", place) for state in quantity.state or ()]
        areas = [match(area, self.areas.names, "area", place) for area in quantity.area or ()]
        if (quantity.maximum_size or quantity.minimum_size or 0) > classes.open_from:
            raise InputError(
                f"{place}: the model cannot tell animals over {classes.open_from:g} mm apart. "
                "Raise its `size_range`."
            )
        in_areas = np.isin(self.areas.names, areas or self.areas.names)[:, None, None, None]
        in_sizes = classes.above(quantity.minimum_size or -np.inf)
        in_sizes = in_sizes - classes.above(quantity.maximum_size or np.inf)
        in_groups = classes.among(quantity.sex, states) * classes.occupied
        counted = in_areas * in_groups[..., None] * in_sizes
        if quantity.unit == "eggs":
            return np.asarray(counted * classes.eggs)
        if quantity.mature_females:
            counted = counted * classes.mature * classes.among("female")[..., None]
        elif quantity.mature:
            if counted[:, classes.among(classes.spawning_sex)[:, 0] == 0].any():
                raise InputError(
                    f"{place}: with two sexes, the model knows only the females' maturity. Use "
                    "`mature_females`, or give males a `minimum_size` or a `state`."
                )
            counted = counted * classes.mature
        return np.asarray(counted * classes.mass if quantity.unit == "tonnes" else counted)
