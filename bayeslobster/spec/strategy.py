"""A strategy: its controls, and any rule that sets them season by season."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PlainSerializer,
    PositiveFloat,
    model_validator,
)

from bayeslobster._util.schema import ByZone, OneOrMore, Season, Section, as_list, as_mapping
from bayeslobster.fishery.calendar import Day
from bayeslobster.fishery.fleets import FleetName
from bayeslobster.fishery.regulations import Regulation

CONTROLS = ("quota_t", "quota_multiplier", "effort", "effort_multiplier")
_KEYS = {  # of each kind of rule: those that it needs, and those that it may have
    "constant_catch": (("quota_t",), ()),
    "constant_effort": (("effort_multiplier",), ()),
    "harvest_rate": (("rate",), ()),
    "ramp": (("rate", "limit", "target"), ()),
    "cpue": ((), ("target", "gain", "lags")),
    "puerulus": ((), ("target", "gain", "lags")),
    "piecewise": (("of", "points"), ("sets", "lags", "at_status_quo")),
    "function": (("function",), ("sets",)),
}
_KEYS_OF_ANY_KIND = {key for needed, allowed in _KEYS.values() for key in needed + allowed}


def _by_zone_and_season(value: Any) -> Any:
    """A number holds for every season, and a list has one for each."""
    return {zone: as_list(amounts) for zone, amounts in as_mapping(value).items()}


def _named(function: Any) -> str | None:
    """A stored spec keeps a function's name alone."""
    if function is None or isinstance(function, str):
        return function
    return getattr(function, "__name__", "function")


type Schedule = Annotated[dict[str, list[NonNegativeFloat]], BeforeValidator(_by_zone_and_season)]
type Cv = Annotated[float, Field(ge=0, le=2)]
_Lag = Annotated[int, Field(ge=1, le=20)]


def _in_order(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    at = [place for place, _ in points]
    if at != sorted(at) or max(map(at.count, at)) > 2:
        raise ValueError("list the points in order of their first numbers. Two at one make a step.")
    return points


type Indicator = Literal["cpue", "puerulus", "legal_biomass", "egg_ratio", "b_over_bmsy"]
type Points = Annotated[
    list[tuple[NonNegativeFloat, NonNegativeFloat]], Field(min_length=2), AfterValidator(_in_order)
]


class Rule(Section):
    kind: Literal[
        "constant_catch",
        "constant_effort",
        "harvest_rate",
        "ramp",
        "cpue",
        "puerulus",
        "piecewise",
        "function",
    ]
    quota_t: ByZone[NonNegativeFloat] | None = None
    effort_multiplier: ByZone[NonNegativeFloat] | None = None
    rate: ByZone[Annotated[float, Field(ge=0, lt=1)]] | None = None
    limit: ByZone[NonNegativeFloat] | None = None
    target: ByZone[PositiveFloat] | None = None
    gain: Annotated[float, Field(ge=0, le=10)] | None = None
    lags: Annotated[OneOrMore[_Lag], Field(min_length=1)] | None = None
    function: Annotated[Any, PlainSerializer(_named)] = None
    sets: Literal["quota_t", "effort_multiplier", "harvest_rate"] | None = None
    of: Indicator | None = None  # what a piecewise rule goes by
    points: ByZone[Points] | None = None  # pairs of that and of what it sets
    at_status_quo: ByZone[PositiveFloat] | None = None  # the catch rate then, in those points' unit

    # Whose catch it sets, in their planned proportions
    fleets: Annotated[OneOrMore[str], Field(min_length=1)] = ["commercial"]
    whole_stock: bool = False
    max_increase: NonNegativeFloat | None = None
    max_decrease: Annotated[float, Field(ge=0, le=1)] | None = None
    min_change: Annotated[float, Field(ge=0, le=1)] | None = None  # a smaller one is not made
    observation_cv: Cv = 0.15
    observation_autocorrelation: Annotated[float, Field(ge=0, lt=1)] = 0.5
    implementation_cv: Cv = 0.05

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, given: Any) -> Any:
        given = {"function": given} if callable(given) else given
        if isinstance(given, Mapping) and given.get("function"):
            return {"kind": "function", **given}
        return given

    @model_validator(mode="after")
    def _keys_of_its_kind(self) -> Self:
        needed, allowed = _KEYS[self.kind]
        given = {key for key in _KEYS_OF_ANY_KIND if getattr(self, key) is not None}
        if missing := [key for key in needed if key not in given]:
            raise ValueError(
                f"a {self.kind} rule needs `{'`, `'.join(missing)}`. Add what is missing."
            )
        if unused := sorted(given - {*needed, *allowed}):
            raise ValueError(f"a {self.kind} rule has no use for `{unused[0]}`. Remove it.")
        if self.fleets != ["commercial"] and self.control != "quota_t":
            raise ValueError("only the commercial fleet has an effort to set. Remove `fleets`.")
        if self.at_status_quo and self.of != "cpue":
            raise ValueError("at_status_quo is a catch rate, so it needs `of: cpue`. Remove it.")
        if self.sets == "harvest_rate" and not self.points:
            raise ValueError("a function sets quota_t or effort_multiplier. Choose one of those.")
        highest = max((y for points in (self.points or {}).values() for _, y in points), default=0)
        if self.sets == "harvest_rate" and highest >= 1:
            raise ValueError("a harvest rate is a share. Write 30% as 0.3.")
        return self

    @property
    def indicator(self) -> str:
        """What it goes by, if that is one series."""
        return self.of or self.kind

    @property
    def control(self) -> str:
        if self.sets == "harvest_rate":
            return "quota_t"
        return self.sets or ("effort_multiplier" if self.kind == "constant_effort" else "quota_t")


class Timing(Section):
    """The share of a season's catch that is taken in a period. The rest keeps its usual timing."""

    share: Annotated[float, Field(ge=0, le=1)]
    from_day: Day | None = None
    to_day: Day | None = None
    zone: OneOrMore[str] | None = None
    fleet: FleetName = "commercial"
    from_season: Season | None = None
    to_season: Season | None = None


class FleetCatch(Section):
    """The catch of a fleet other than the commercial."""

    catch_t: Schedule = {}
    catch_multiplier: Schedule = {}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.catch_t) == bool(self.catch_multiplier):
            raise ValueError("give either `catch_t` or `catch_multiplier`.")
        return self


class Strategy(Section):
    """A zone with no control stays at status quo. Multipliers are of status quo."""

    quota_t: Schedule = {}
    quota_multiplier: Schedule = {}
    effort: Schedule = {}
    effort_multiplier: Schedule = {}
    recreational_t: Schedule = {}
    recreational_multiplier: Schedule = {}
    fleets: dict[str, FleetCatch] = {}
    timing: list[Timing] = []
    regulations: list[Regulation] = []
    rule: Rule | None = None
    largest_quota: bool = False

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        stated = [name for name in (*CONTROLS, "largest_quota") if getattr(self, name)]
        if self.rule and "commercial" in self.rule.fleets and stated:
            raise ValueError(
                f"a rule sets the commercial fishing of every zone. Remove it, or `{stated[0]}`."
            )
        if "recreational" in self.fleets and (self.recreational_t or self.recreational_multiplier):
            raise ValueError("the recreational catch is set twice. Remove it from `fleets`.")
        if self.recreational_t and self.recreational_multiplier:
            raise ValueError(
                "recreational_t and recreational_multiplier both set the recreational catch. Keep "
                "one."
            )
        has_effort = self.effort or self.effort_multiplier
        has_quota = self.quota_t or self.quota_multiplier
        if self.largest_quota and has_effort and not has_quota:
            raise ValueError("there is no quota to make the largest. Remove the control on effort.")
        return self


type WrittenStrategy = Annotated[
    Strategy, BeforeValidator(lambda given: {} if given is None else given)
]
