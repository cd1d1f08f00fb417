"""The `management` section: strategies, reference levels, acceptable risk and economics."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from bayeslobster.fishery.regulations import Regulation
from bayeslobster.schema import EVERY, ByZone, Season, Section, as_list, as_mapping, parse_season
from bayeslobster.tables.source import TableSource

CONTROLS = ("quota_t", "quota_multiplier", "effort", "effort_multiplier")


def _by_zone_and_season(value: Any) -> Any:
    """A number holds for every season, and a list has one for each."""
    return {zone: as_list(amounts) for zone, amounts in as_mapping(value).items()}


def _span(value: Any) -> Any:
    seasons = [parse_season(season) for season in as_list(value)]
    if len(seasons) not in (1, 2) or seasons[0] > seasons[-1]:
        raise ValueError("give one season, or the first and last, as [1980, 1984].")
    return seasons[0], seasons[-1]


type Schedule = Annotated[dict[str, list[NonNegativeFloat]], BeforeValidator(_by_zone_and_season)]
type Span = Annotated[tuple[int, int], BeforeValidator(_span)]
type Share = Annotated[float, Field(gt=0, lt=1)]


class Strategy(Section):
    """A zone with no control stays at status quo. Multipliers are of status quo."""

    quota_t: Schedule = {}
    quota_multiplier: Schedule = {}
    effort: Schedule = {}
    effort_multiplier: Schedule = {}
    recreational_multiplier: Schedule = {}
    regulations: list[Regulation] = []


class Reference(Section):
    """An egg ratio, or a fraction of mean egg production in some seasons."""

    egg_ratio: ByZone[Share] | None = None
    seasons: Span | None = None
    fraction: PositiveFloat | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.egg_ratio) == bool(self.seasons) or (self.egg_ratio and self.fraction):
            raise ValueError("give either `egg_ratio`, or `seasons` with an optional `fraction`.")
        return self


class EconomicsSection(Section):
    prices: TableSource
    costs: TableSource | None = None
    grades: dict[str, NonNegativeFloat] = {}
    crew_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    cost_season: Season | None = None
    currency: str = "$"
    note: str = ""


class Management(Section):
    """The acceptable risk applies to the first reference level."""

    strategies: dict[str, Annotated[Strategy, BeforeValidator(lambda given: {} if given is None else given)]]
    references: dict[str, Annotated[Reference, BeforeValidator(lambda v: _reference(v))]]
    acceptable_risk: Share
    horizon: Annotated[int, Field(ge=1, le=100)] = 5
    status_quo: Span | None = None
    economics: EconomicsSection | None = None

    @field_validator("strategies", "references")
    @classmethod
    def _some(cls, named: dict[str, Any]) -> dict[str, Any]:
        if not named:
            raise ValueError("this is empty. Name at least one, such as `status quo: {}` or `limit: 0.14`.")
        return named


def _reference(given: Any) -> Any:
    return {"egg_ratio": {EVERY: given}} if isinstance(given, int | float) else given
