"""The `optimise` part of a management section: the controls that are free, and what limits them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.fishery.calendar import Day
from bayeslobster.fishery.fleets import FleetName
from bayeslobster.spec.strategy import Strategy, WrittenStrategy

AMOUNTS = (
    "quota_t",
    "quota_multiplier",
    "effort",
    "effort_multiplier",
    "recreational_t",
    "recreational_multiplier",
)
OF_A_FLEET = ("catch_t", "catch_multiplier")
SWITCHES = ("closed", "protect_setose", "protect_berried")
_Risk = Annotated[float, Field(gt=0, lt=1)]
_SCOPE = ("sex", "fleet", "from_day", "to_day", "high_grading_sizes")


class Free(Section):
    """One control, with a value to find for each zone and season that `by` names."""

    control: Literal[
        "quota_t", "quota_multiplier", "effort", "effort_multiplier", "recreational_t",
        "recreational_multiplier", "catch_t", "catch_multiplier",
        "minimum_size", "maximum_size", "protect_setose", "protect_berried", "closed", "pot_usage",
        "high_grading",
    ]  # fmt: skip
    between: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    choices: Annotated[list[Any], Field(min_length=2, max_length=100)] | None = None
    by: OneOrMore[Literal["zone", "season"]] = []
    # As a share of the last season's value
    max_change: Annotated[float, Field(gt=0, le=1)] | None = None
    zone: OneOrMore[str] | None = None
    sex: Literal["female", "male"] | None = None
    fleet: FleetName | None = None
    from_day: Day | None = None
    to_day: Day | None = None
    high_grading_sizes: tuple[NonNegativeFloat, NonNegativeFloat] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.control in SWITCHES and self.between:
            raise ValueError(f"{self.control} is true or false. Remove `between`.")
        if self.control not in SWITCHES and (self.between is None) == (self.choices is None):
            raise ValueError("give either `between: [least, most]` or `choices: [...]`.")
        if self.between and self.between[0] >= self.between[1]:
            raise ValueError("`between` must rise. Give the least, and then the most.")
        if self.max_change and not (self.between and "season" in self.by):
            raise ValueError(
                "max_change limits a control that is free `between` limits and `by: season`. Add "
                "those."
            )
        if self.control in OF_A_FLEET and list(self.scope) != ["fleet"]:
            raise ValueError(f"{self.control} needs its `fleet`, and no other scope but the zone.")
        if self.control in AMOUNTS and self.scope:
            raise ValueError(
                f"{self.control} holds for a whole zone and season. Remove "
                f"`{next(iter(self.scope))}`."
            )
        return self

    @property
    def scope(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _SCOPE if getattr(self, key)}

    @property
    def options(self) -> list[Any] | None:
        return self.choices or ([False, True] if self.control in SWITCHES else None)


class FinalState(Section):
    """What each zone must be left with, on average."""

    share: Annotated[float, Field(ge=0, le=10)] = 0.8
    of: Literal["status quo", "last season"] = "status quo"


class Optimise(Section):
    free: Annotated[list[Free], Field(min_length=1)]
    base: WrittenStrategy = Strategy()
    final_state: FinalState = FinalState()
    within: Annotated[float, Field(ge=0, lt=1)] = 0.05
    alternatives: Annotated[int, Field(ge=0, le=20)] = 3
    frontier: Annotated[list[_Risk], Field(max_length=20)] | None = None
    thoroughness: Annotated[float, Field(gt=0, le=100)] = 1

    @model_validator(mode="after")
    def _open_loop(self) -> Self:
        if self.base.largest_quota:
            raise ValueError("`base` cannot have a largest quota. Free the quota instead.")
        return self
