"""Regulations as rows with a scope, and the retention and effort arrays that they compile to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import OneOrMore, Season, Section
from bayeslobster.errors import match, normalise_label
from bayeslobster.fishery.biology import FEMALE, SEXES, Berried, Classes
from bayeslobster.fishery.calendar import DAYS, Calendar, Day, day_of_year

FLEETS = ("commercial", "recreational")
COMMERCIAL = 0
RECREATIONAL = 1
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


class Regulation(Section):
    """One row.

    A scope that is left out means everywhere or always, and a later row overrides an earlier one.
    """

    name: str | None = None
    zone: OneOrMore[str] | None = None
    sex: Literal["female", "male"] | None = None
    fleet: Literal["commercial", "recreational"] | None = None
    from_season: Season | None = None
    to_season: Season | None = None
    from_day: Day | None = None
    to_day: Day | None = None

    minimum_size: PositiveFloat | None = None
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
        if self.sex == "male" and (self.protect_setose or self.protect_berried):
            raise ValueError("only females are setose or berried. Leave `sex` out.")
        if (sizes := self.high_grading_sizes) and (
            self.high_grading is None or sizes[0] >= sizes[1]
        ):
            raise ValueError(
                "high_grading_sizes are the least and greatest that `high_grading` puts back. Give "
                "both keys."
            )
        return self

    def __str__(self) -> str:
        stated = self.model_dump(exclude_none=True)
        words = {
            key: " and ".join(map(str, each)) if isinstance(each, list | tuple) else each
            for key, each in stated.items()
        }
        order = sorted(words, key=lambda key: key not in _RULES)
        return ", ".join(
            f"{key} {'none' if words[key] == NO_LIMIT else str(words[key]).removesuffix('.0')}"
            for key in order
        )

    @property
    def selects(self) -> bool:
        """Whether it tells some animals from others."""
        return bool(self.sex) or any(
            getattr(self, rule) is not None for rule in set(_RULES) - {"closed", "pot_usage"}
        )

    def in_force(self, season: int) -> bool:
        return (self.from_season or season) <= season <= (self.to_season or season)

    def boundaries(self) -> list[int]:
        """The days of the year on which the row comes into force or has just lapsed."""
        return [
            day_of_year(day) + shift for day, shift in ((self.from_day, 0), (self.to_day, 1)) if day
        ]


def rules_by_day(
    rows: Sequence[Regulation],
    in_force: Any,
    zones: Sequence[str],
    calendar: Calendar,
    legal_size: Floats | float,
) -> dict[str, Floats]:
    """Each rule over [era, day, fleet, zone, sex], given whether each of [era, row] is in force."""
    defaults: dict[str, Any] = {
        "minimum_size": legal_size,
        "maximum_size": NO_LIMIT,
        "pot_usage": 1.0,
    }
    shape = (len(in_force), DAYS, len(FLEETS), len(zones), len(SEXES))
    daily = {rule: np.zeros(shape) + defaults.get(rule, 0.0) for rule in _RULES + _GRADED}
    for row, eras in zip(rows, in_force.T, strict=True):
        scope = np.ix_(
            eras,
            calendar.window(row.from_day, row.to_day),
            [row.fleet in (None, fleet) for fleet in FLEETS],
            np.isin(
                zones, [match(zone, zones, "zone", "regulations") for zone in row.zone or zones]
            ),
            [row.sex in (None, sex) for sex in SEXES],
        )
        for rule in _RULES:
            if (value := getattr(row, rule)) is not None:
                daily[rule][scope] = value
        if row.high_grading is not None:
            daily[_GRADED[0]][scope], daily[_GRADED[1]][scope] = row.high_grading_sizes or (
                0,
                NO_LIMIT,
            )
    return daily


def fishing_by_day(rules: dict[str, Floats]) -> Floats:
    """Pot usage, which is 0 when closed, over [era, day, fleet, zone]."""
    return np.asarray((1 - rules["closed"].min(axis=-1)) * rules["pot_usage"][..., 0])


@dataclass(frozen=True)
class Retention:
    """What happens to an animal that meets a pot, averaged over a step's fishing days.

    Arrays are [term, era, step, fleet, zone, sex, class]. The setose share is a parameter, so a
    quantity is its first term plus the setose share times its second.
    """

    # Share that comes aboard; animals under both the base and the current minimum size escape
    caught: Floats
    kept: Floats  # share landed
    landed: Floats  # tonnes
    setose: Floats  # tonnes released as setose
    oversize: Floats  # tonnes of females released for their size alone


@dataclass(frozen=True)
class RegulationSchedule:
    """The regulations in force over some seasons. An era is a set of seasons with the same rows."""

    rows: Sequence[Regulation]
    seasons: Sequence[int]
    zones: Sequence[str]
    calendar: Calendar
    classes: Classes
    berried: Berried | None

    @cached_property
    def _eras(self) -> tuple[Any, Any]:
        in_force = np.array(
            [[True, *(row.in_force(season) for row in self.rows)] for season in self.seasons]
        )
        eras, block_of_season = np.unique(in_force, axis=0, return_inverse=True)
        return eras[:, 1:], block_of_season.ravel()

    @property
    def block_of_season(self) -> Any:
        return self._eras[1]

    @cached_property
    def daily(self) -> dict[str, Floats]:
        """Each rule over [era, day, fleet, zone, sex]."""
        return rules_by_day(
            self.rows,
            self._eras[0],
            self.zones,
            self.calendar,
            self.classes.legal_size[:, :, 0, 0],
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
        caught, kept, setose, oversize = self._fates
        mass = self.classes.mass
        return Retention(
            *map(self._by_step, (caught, kept, kept * mass, setose * mass, oversize * mass))
        )

    def landed_by_month(self, by_node: Floats) -> Floats:
        """Like the commercial `Retention.landed`, for any amount an animal over
        [month, zone, sex, class, node].
        """
        by_state = np.einsum("tkzxcn,mzxcn->tmkzxc", self._fates[1] * self.classes.share, by_node)
        days = np.eye(self.calendar.steps * 12)[
            self.calendar.step_of_day * 12 + self.calendar.month_of_day
        ]
        share = np.tensordot(
            days.reshape(DAYS, -1, 12), self._state_shares[:, :, COMMERCIAL], (0, 1)
        )
        return np.einsum("smezxk,tmkzxc->teszxc", share, by_state, optimize=True)

    @cached_property
    def _states(self) -> tuple[Floats, Any]:
        """The few distinct sets of rules, as [state, rule], and which holds on
        [era, day, fleet, zone, sex].
        """
        berried: Any = np.zeros(DAYS)
        if self.berried:
            berried = self.berried.share * self.calendar.window(
                self.berried.from_day, self.berried.to_day
            )
        rules = [self.daily[rule] for rule in _RULES[:3]]
        rules.append(self.daily["protect_berried"] * berried[:, None, None, None])
        # A closure for one sex means releasing it. One for both means no fishing, which `open_days`
        # covers.
        rules.append(self.daily["closed"] - self.daily["closed"].min(axis=-1, keepdims=True))
        rules += [self.daily[rule] for rule in ("high_grading", *_GRADED)]
        table = np.stack(rules, axis=-1).reshape(-1, len(rules))
        codes = np.ravel_multi_index(
            [np.unique(each, return_inverse=True)[1] for each in table.T],
            [len(np.unique(each)) for each in table.T],
        )
        _, first, state_of = np.unique(codes, return_index=True, return_inverse=True)
        return table[first], state_of.reshape(rules[0].shape)

    @cached_property
    def _fates(self) -> list[Floats]:
        """Shares caught, kept, and released as setose or oversize, over
        [term, state, zone, sex, class, node].
        """
        classes = self.classes
        minimum, maximum, setose_rule, berried, barred, graded, least, most = (
            rule[:, None, None, None, None] for rule in self._states[0].T
        )
        female = (np.arange(len(SEXES)) == FEMALE)[:, None, None]
        large_enough = classes.above(minimum, minimum=True)
        too_large = np.minimum(classes.above(maximum), large_enough)
        clear = (1 - berried * classes.mature) * (1 - barred)
        kept = (large_enough - too_large) * clear
        setose = setose_rule * female
        oversize = too_large * clear * female
        unwanted = np.minimum(classes.above(least), large_enough) - np.maximum(
            classes.above(most), too_large
        )
        kept, none = kept - graded * np.maximum(unwanted, 0) * clear, np.zeros_like(kept)
        return [
            np.stack([np.maximum(large_enough, classes.legal), none]),
            np.stack([kept, -setose * kept]),
            np.stack([none, setose * large_enough * clear]),
            np.stack([oversize, -setose * oversize]),
        ]

    @cached_property
    def _state_shares(self) -> Floats:
        """[era, day, fleet, zone, sex, state] of its step's fishing, in proportion to what is
        allowed on the day.
        """
        open_days = self._fishing_by_step[:, self.calendar.step_of_day]
        # A closed step takes the plain mean, so that a catch rate can still be predicted for it.
        weight = np.where(open_days > 0, self._fishing_by_day, 1.0)
        weight /= np.add.reduceat(weight, self.calendar.step_starts, axis=1)[
            :, self.calendar.step_of_day
        ]
        return (self._states[1][..., None] == np.arange(len(self._states[0]))) * weight[
            ..., None, None
        ]

    def _by_step(self, by_node: Floats) -> Floats:
        """Average over lengths, then over each step's days."""
        share = np.add.reduceat(self._state_shares, self.calendar.step_starts, axis=1)
        return np.einsum("esfzxk,tkzxc->tesfzxc", share, self.classes.mean(by_node))
