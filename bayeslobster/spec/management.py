"""The `management` section: strategies, reference levels, the risk rule, the future's settlement
and economics.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from bayeslobster._util.schema import EVERY, ByZone, Season, Section, as_list, parse_season
from bayeslobster.spec.optimise import Optimise
from bayeslobster.spec.strategy import Cv, WrittenStrategy
from bayeslobster.tables.source import TableSource

RATIOS = ("egg_ratio", "b_over_bmsy", "b_over_k")


def _span(value: Any) -> Any:
    seasons = [parse_season(season) for season in as_list(value)]
    if len(seasons) not in (1, 2) or seasons[0] > seasons[-1]:
        raise ValueError("give one season, or the first and last, as [1980, 1984].")
    return seasons[0], seasons[-1]


type Span = Annotated[tuple[int, int], BeforeValidator(_span)]
type Share = Annotated[float, Field(gt=0, lt=1)]
type BelowOne = Annotated[float, Field(ge=0, lt=1)]


class Reference(Section):
    """A level of a ratio, or a fraction of the mean egg production or biomass of some seasons."""

    egg_ratio: ByZone[Share] | None = None
    b_over_bmsy: ByZone[PositiveFloat] | None = None
    b_over_k: ByZone[Share] | None = None
    seasons: Span | None = None
    fraction: PositiveFloat | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(bool(getattr(self, key)) for key in (*RATIOS, "seasons")) != 1 or (
            self.ratio and self.fraction
        ):
            raise ValueError(
                f"give one of `{'`, `'.join(RATIOS)}`, or `seasons` with an optional `fraction`."
            )
        return self

    @property
    def ratio(self) -> str | None:
        return next((key for key in RATIOS if getattr(self, key)), None)


class RiskRule(Section):
    """Where and when the stock must stay above the first reference level."""

    zones: Literal["whole stock", "every"] | None = None
    seasons: Literal["throughout", "each", "closing"] = "throughout"
    unfished: Literal["as fitted", "equilibrium"] = "as fitted"


class Collapse(Section):
    share: Annotated[float, Field(gt=0, le=1)] = 0.1  # of the median
    seasons: Annotated[int, Field(ge=1)] = 3


def _switch(given: Any) -> Any:
    """A section that may be turned on, with its defaults, or off."""
    word = str(given).casefold() if isinstance(given, bool | str) else ""
    return (
        {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else given
    )


class Scenario(Section):
    """Settlement that is still to be observed. With no key it is like the past."""

    like: Span | None = None
    collapse: Annotated[Collapse | None, BeforeValidator(_switch)] = None
    # Recruits at 20% of unfished eggs, over unfished
    steepness: Annotated[float, Field(gt=0.2, le=1)] | None = None
    # Seasons from eggs to recruits
    recruitment_lag: Annotated[int, Field(ge=1, le=20)] | None = None

    @property
    def changes_settlement(self) -> bool:
        return bool(self.like or self.collapse)

    @model_validator(mode="after")
    def _lag_needs_a_curve(self) -> Self:
        if self.recruitment_lag and not self.steepness:
            raise ValueError(
                "recruitment_lag has no use without steepness. Add that, or remove it."
            )
        return self


class EconomicsSection(Section):
    prices: TableSource
    costs: TableSource | None = None
    grades: dict[str, NonNegativeFloat] = {}
    crew_share: BelowOne = 0.0
    cost_season: Season | None = None
    cost_per_pot_lift: ByZone[NonNegativeFloat] | None = None
    pot_lifts: ByZone[PositiveFloat] | None = None
    cost_per_vessel: ByZone[NonNegativeFloat] | None = None
    vessels: ByZone[NonNegativeFloat] | None = None
    price_cv: Cv = 0.0
    price_autocorrelation: BelowOne = 0.0
    price_flexibility: BelowOne = 0.0
    discount_rate: BelowOne = 0.05
    currency: str = "$"
    note: str = ""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if bool(self.cost_per_vessel) != bool(self.vessels):
            raise ValueError("cost_per_vessel and vessels go together. Give both, or neither.")
        if self.pot_lifts and not self.cost_per_pot_lift:
            raise ValueError(
                "pot_lifts has no use without cost_per_pot_lift. Add that, or remove it."
            )
        return self


class Management(Section):
    """The acceptable risk applies to the first reference level."""

    strategies: dict[str, WrittenStrategy] = Field(
        default={"Status quo": {}}, validate_default=True
    )
    references: dict[str, Annotated[Reference, BeforeValidator(lambda v: _reference(v))]]
    acceptable_risk: Share
    risk_rule: RiskRule = RiskRule()
    horizon: Annotated[int, Field(ge=1, le=100)] = 5
    status_quo: Span | None = None
    # The most effort in a season, over status quo's
    max_effort_multiplier: ByZone[PositiveFloat] | None = None
    settlement: Scenario = Scenario()
    economics: EconomicsSection | None = None
    pool: dict[str, Share] = {}
    attribution: Literal["effort", "catch"] | None = None
    optimise: Optimise | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_a_probability(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or "probability_above" not in given:
            return given
        rest = dict(given)
        if "acceptable_risk" in rest or not (
            isinstance(above := rest.pop("probability_above"), float) and 0 < above < 1
        ):
            raise ValueError(
                "probability_above is a share, as 0.75, and stands in place of acceptable_risk."
            )
        return rest | {"acceptable_risk": round(1 - above, 12)}

    @field_validator("strategies", "references")
    @classmethod
    def _some(cls, named: dict[str, Any]) -> dict[str, Any]:
        if not named:
            raise ValueError(
                "this is empty. Name at least one, such as `status quo: {}` or `limit: 0.14`."
            )
        return named

    @field_validator("pool")
    @classmethod
    def _leaves_a_share(cls, weights: dict[str, float]) -> dict[str, float]:
        if sum(weights.values()) > 0.99:
            raise ValueError(
                "these weights leave none for the fit that is projected. Make their sum less "
                "than 1."
            )
        return weights


def _reference(given: Any) -> Any:
    return {"egg_ratio": {EVERY: given}} if isinstance(given, int | float) else given
