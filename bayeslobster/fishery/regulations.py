"""Regulations as rows with a scope, and the retention and effort arrays that they compile to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import OneOrMore, Season, Section
from bayeslobster.errors import match, normalise_label
from bayeslobster.fishery.biology import FEMALE, SEXES, Berried, Classes
from bayeslobster.fishery.calendar import DAYS, Calendar, Day, day_of_year
from bayeslobster.fishery.fleets import COMMERCIAL, USUAL_FLEETS, FleetName, Fleets

_RULES = (
    "minimum_size",
    "maximum_size",
    "protect_setose",
    "protect_berried",
    "closed",
    "pot_usage",
    "high_grading",
)
_GRADED = ("graded_from", "graded_to")
NO_LIMIT = 1e6


def _limit(value: Any) -> Any:
    return NO_LIMIT if normalise_label(value) == "none" else value


def _no_minimum(value: Any) -> Any:
    return 0 if normalise_label(value) == "none" else value


def _in_words(value: Any) -> str:
    if isinstance(value, list | tuple):
        value = " and ".join(map(str, value))
    return "none" if value == NO_LIMIT else str(value).removesuffix(".0")


class Regulation(Section):
    """One row.

    A scope that is left out means everywhere or always, and a later row overrides an earlier one.
    """

    name: str | None = None
    zone: OneOrMore[str] | None = None
    sex: Literal["female", "male"] | None = None
    state: OneOrMore[str] | None = None
    fleet: FleetName | None = None
    from_season: Season | None = None
    to_season: Season | None = None
    from_day: Day | None = None
    to_day: Day | None = None

    minimum_size: Annotated[NonNegativeFloat, BeforeValidator(_no_minimum)] | None = None
    maximum_size: Annotated[float, Field(gt=0), BeforeValidator(_limit)] | None = None
    protect_setose: bool | None = None
    protect_berried: bool | None = None
    closed: bool | None = None
    pot_usage: Annotated[NonNegativeFloat, Field(le=5)] | None = None
    # The share of legal animals that is put back
    high_grading: Annotated[float, Field(ge=0, le=1)] | None = None
    high_grading_sizes: (
        tuple[NonNegativeFloat, Annotated[float, BeforeValidator(_limit)]] | None
    ) = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if all(getattr(self, rule) is None for rule in _RULES):
            raise ValueError(f"this row sets no rule. Add one of: {', '.join(_RULES)}.")
        if self.from_season and self.to_season and self.from_season > self.to_season:
            raise ValueError("from_season is after to_season. Swap them.")
        if self.sex and self.pot_usage is not None:
            raise ValueError("pot_usage applies to both sexes. Give it a row without `sex`.")
        if self.state and self.pot_usage is not None:
            raise ValueError("pot_usage applies to every state. Give it a row without `state`.")
        if self.sex == "male" and (self.protect_setose or self.protect_berried):
            raise ValueError("only females are setose or berried. Leave `sex` out.")
        sizes = self.high_grading_sizes
        if sizes and (self.high_grading is None or sizes[0] >= sizes[1]):
            raise ValueError(
                "high_grading_sizes are the least and greatest that `high_grading` puts back. Give "
                "both keys."
            )
        return self

    def __str__(self) -> str:
        stated = self.model_dump(exclude_none=True)
        rules_first = sorted(stated, key=lambda key: key not in _RULES)
        return ", ".join(f"{key} {_in_words(stated[key])}" for key in rules_first)

    @property
    def selects(self) -> bool:
        """Whether it tells some animals from others."""
        selective_rules = set(_RULES) - {"closed", "pot_usage"}
        return any(getattr(self, key) is not None for key in ("sex", "state", *selective_rules))

    def scope(
        self, zones: Sequence[str], fleets: Fleets, states: Sequence[str], place: str
    ) -> tuple[list[str], str | None, list[str]]:
        """The zones, any one fleet, and the states that the row applies to."""
        return (
            [match(zone, zones, "zone", place) for zone in self.zone or zones],
            self.fleet and match(self.fleet, fleets.names, "fleet", place),
            [match(state, filter(None, states), "state", place) for state in self.state or ()]
            or list(states),
        )

    def in_force(self, season: int) -> bool:
        return (self.from_season or season) <= season <= (self.to_season or season)

    def boundaries(self) -> list[int]:
        """The days of the year on which the row comes into force or has just lapsed."""
        days = []
        if self.from_day:
            days.append(day_of_year(self.from_day))
        if self.to_day:
            days.append(day_of_year(self.to_day) + 1)
        return days


def rules_by_day(
    rows: Sequence[Regulation],
    in_force: Any,
    zones: Sequence[str],
    calendar: Calendar,
    legal_size: Floats | float,
    fleets: Fleets = USUAL_FLEETS,
    states: Sequence[str] = ("",),
) -> dict[str, Floats]:
    """Each rule over [block, day, fleet, zone, group]. `in_force` is over [block, row].

    A group is one state and sex.
    """
    is_regulated = np.array([fleet.regulated for fleet in fleets.settings])
    defaults: dict[str, Any] = {
        "minimum_size": is_regulated[:, None, None] * legal_size,
        "maximum_size": NO_LIMIT,
        "pot_usage": 1.0,
    }
    shape = (len(in_force), DAYS, len(fleets), len(zones), len(states) * len(SEXES))
    daily = {rule: np.zeros(shape) + defaults.get(rule, 0.0) for rule in _RULES + _GRADED}
    for row, blocks in zip(rows, in_force.T, strict=True):
        row_zones, row_fleet, row_states = row.scope(zones, fleets, states, "regulations")
        scope = np.ix_(
            blocks,
            calendar.window(row.from_day, row.to_day),
            np.isin(fleets.names, row_fleet) if row_fleet else is_regulated,
            np.isin(zones, row_zones),
            [state in row_states and row.sex in (None, sex) for state in states for sex in SEXES],
        )
        for rule in _RULES:
            if (value := getattr(row, rule)) is not None:
                daily[rule][scope] = value
        if row.high_grading is not None:
            least, most = row.high_grading_sizes or (0, NO_LIMIT)
            daily["graded_from"][scope] = least
            daily["graded_to"][scope] = most
    return daily


def fishing_by_day(rules: dict[str, Floats]) -> Floats:
    """Pot usage, which is 0 when closed, over [block, day, fleet, zone]."""
    return np.asarray((1 - rules["closed"].min(axis=-1)) * rules["pot_usage"][..., 0])


@dataclass(frozen=True)
class Retention:
    """What happens to an animal that the gear selects, averaged over a step's fishing days.

    Arrays are [term, block, step, fleet, zone, group, class]. The setose share is a parameter, so a
    quantity is its first term plus the setose share times its second.
    """

    # Share that comes aboard; animals under both the base and the current minimum size escape
    caught: Floats
    kept: Floats  # share landed
    landed: Floats  # tonnes
    setose: Floats  # tonnes released as setose
    oversize: Floats  # tonnes of females released for their size alone


@dataclass(frozen=True)
class _Fates:
    """Shares of the animals at a length, over [term, rule set, zone, group, class, node]."""

    caught: Floats
    kept: Floats
    setose: Floats  # released as setose
    oversize: Floats  # females released for their size alone


@dataclass(frozen=True)
class RegulationSchedule:
    """The regulations in force over some seasons.

    A block is a set of seasons in which the same rows are in force, and animals weigh the same.
    """

    rows: Sequence[Regulation]
    seasons: Sequence[int]
    zones: Sequence[str]
    calendar: Calendar
    classes: Classes
    berried: Berried | None
    fleets: Fleets = USUAL_FLEETS

    @cached_property
    def _blocks(self) -> tuple[Any, Any]:
        """Which rows are in force, over [block, row], and each season's block."""
        by_season = [
            [self.classes.weight_period(season), *(row.in_force(season) for row in self.rows)]
            for season in self.seasons
        ]
        blocks, block_of_season = np.unique(by_season, axis=0, return_inverse=True)
        return blocks[:, 1:] > 0, block_of_season.ravel()

    @cached_property
    def mass_ratio(self) -> Floats:
        """Each block's weights over the classes' own. It broadcasts to
        [block, step, zone, group, class].
        """
        classes = self.classes
        if not classes.mass_ratios:
            return np.ones((1, 1, 1, 1, 1))
        _, firsts = np.unique(self.block_of_season, return_index=True)
        ratios = [classes.mass_ratios[classes.weight_period(self.seasons[n])] for n in firsts]
        return np.array(ratios)[:, None, :, classes.sex_of_group]

    @property
    def block_of_season(self) -> Any:
        return self._blocks[1]

    @cached_property
    def daily(self) -> dict[str, Floats]:
        """Each rule over [block, day, fleet, zone, group]."""
        return rules_by_day(
            self.rows,
            self._blocks[0],
            self.zones,
            self.calendar,
            self.classes.legal_size[:, :, 0, 0],
            self.fleets,
            self.classes.states,
        )

    @cached_property
    def _fishing_by_day(self) -> Floats:
        return fishing_by_day(self.daily)

    @cached_property
    def _fishing_by_step(self) -> Floats:
        return np.add.reduceat(self._fishing_by_day, self.calendar.step_starts, axis=1)

    @property
    def open_days(self) -> Floats:
        """Days of fishing at full pot usage, over [season, step, zone, fleet]."""
        return self._fishing_by_step[self.block_of_season].swapaxes(2, 3)

    @property
    def open_by_day(self) -> Floats:
        """Pot usage, which is 0 when closed, over [season, day, zone, fleet]."""
        return self._fishing_by_day[self.block_of_season].swapaxes(2, 3)

    @cached_property
    def retention(self) -> Retention:
        fates = self._fates
        mass = self.classes.mass
        ratio = self.mass_ratio[:, :, None]
        return Retention(
            caught=self._by_step(fates.caught),
            kept=self._by_step(fates.kept),
            landed=self._by_step(fates.kept * mass) * ratio,
            setose=self._by_step(fates.setose * mass) * ratio,
            oversize=self._by_step(fates.oversize * mass) * ratio,
        )

    def retained(self, by_node: Floats) -> Floats:
        """Like `Retention.landed`, for any amount over [zone, group, class, node]."""
        return self._by_step(self._fates.kept * by_node)

    def landed_by_month(self, by_node: Floats) -> Floats:
        """Like the commercial `Retention.landed`, for any amount that an animal is worth.

        `by_node` is over [month, zone, group, class, node].
        """
        by_rule_set = np.einsum(
            "tkzxcn,mzxcn->tmkzxc", self._fates.kept * self.classes.share, by_node
        )
        calendar = self.calendar
        step_and_month = calendar.step_of_day * 12 + calendar.month_of_day
        # 1 where a day is in a step and a month, over [day, step, month]
        days = np.eye(calendar.steps * 12)[step_and_month].reshape(DAYS, -1, 12)
        share = np.tensordot(days, self._rule_set_shares[:, :, COMMERCIAL], (0, 1))
        return np.einsum("smezxk,tmkzxc->teszxc", share, by_rule_set, optimize=True)

    @cached_property
    def _rule_sets(self) -> tuple[Floats, Any]:
        """The few distinct sets of rules, and which of them holds when.

        They are over [rule set, rule], and [block, day, fleet, zone, group].
        """
        berried: Any = np.zeros(DAYS)
        if self.berried:
            carrying = self.calendar.window(self.berried.from_day, self.berried.to_day)
            berried = self.berried.share * carrying
        rules = [self.daily[rule] for rule in ("minimum_size", "maximum_size", "protect_setose")]
        rules.append(self.daily["protect_berried"] * berried[:, None, None, None])
        # A closure for one sex means releasing it. One for both means no fishing, which `open_days`
        # covers.
        rules.append(self.daily["closed"] - self.daily["closed"].min(axis=-1, keepdims=True))
        rules += [self.daily[rule] for rule in ("high_grading", *_GRADED)]
        table = np.stack(rules, axis=-1).reshape(-1, len(rules))
        codes = np.ravel_multi_index(
            [np.unique(column, return_inverse=True)[1] for column in table.T],
            [len(np.unique(column)) for column in table.T],
        )
        _, first, rule_set_of = np.unique(codes, return_index=True, return_inverse=True)
        return table[first], rule_set_of.reshape(rules[0].shape)

    @cached_property
    def _fates(self) -> _Fates:
        classes = self.classes
        minimum, maximum, setose_rule, berried, sex_closed, high_grading, graded_from, graded_to = (
            rule[:, None, None, None, None] for rule in self._rule_sets[0].T
        )
        female = (classes.sex_of_group == FEMALE)[:, None, None]
        large_enough = classes.above(minimum, minimum=True)
        too_large = np.minimum(classes.above(maximum), large_enough)
        unprotected = (1 - berried * classes.mature) * (1 - sex_closed)
        kept = (large_enough - too_large) * unprotected
        setose = setose_rule * female
        oversize = too_large * unprotected * female
        above_least = np.minimum(classes.above(graded_from), large_enough)
        above_most = np.maximum(classes.above(graded_to), too_large)
        kept = kept - high_grading * np.maximum(above_least - above_most, 0) * unprotected
        none = np.zeros_like(kept)
        return _Fates(
            caught=np.stack([np.maximum(large_enough, classes.legal), none]),
            kept=np.stack([kept, -setose * kept]),
            setose=np.stack([none, setose * large_enough * unprotected]),
            oversize=np.stack([oversize, -setose * oversize]),
        )

    @cached_property
    def _rule_set_shares(self) -> Floats:
        """Each day's share of its step's fishing, over [block, day, fleet, zone, group, rule set].

        It is in proportion to what is allowed on the day.
        """
        step_of_day = self.calendar.step_of_day
        open_days = self._fishing_by_step[:, step_of_day]
        # A closed step takes the plain mean, so that a catch rate can still be predicted for it.
        weight = np.where(open_days > 0, self._fishing_by_day, 1.0)
        step_total = np.add.reduceat(weight, self.calendar.step_starts, axis=1)
        weight /= step_total[:, step_of_day]
        rule_sets, rule_set_of_day = self._rule_sets
        holds = rule_set_of_day[..., None] == np.arange(len(rule_sets))
        return holds * weight[..., None, None]

    def _by_step(self, by_node: Floats) -> Floats:
        """Average over lengths, then over each step's days."""
        share = np.add.reduceat(self._rule_set_shares, self.calendar.step_starts, axis=1)
        return np.einsum("esfzxk,tkzxc->tesfzxc", share, self.classes.mean(by_node))
