"""The `management` section of a spec.

It holds strategies, reference levels, the risk rule, future settlement and economics.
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

from bayeslobster._util.schema import EVERY, ByZone, Season, Section, Span
from bayeslobster.spec.optimise import Optimise
from bayeslobster.spec.strategy import Cv, WrittenStrategy
from bayeslobster.spec.variation import Future
from bayeslobster.tables.source import TableSource

RATIOS = ("egg_ratio", "b_over_bmsy", "b_over_k")
_BASELINES = ("seasons", "at", "spawning_ratio")


type Share = Annotated[float, Field(gt=0, lt=1)]
type BelowOne = Annotated[float, Field(ge=0, lt=1)]


class Reference(Section):
    """A level of a ratio, or else of a quantity.

    The quantity is by default egg production, or a surplus-production model's biomass.
    """

    egg_ratio: ByZone[Share] | None = None
    b_over_bmsy: ByZone[PositiveFloat] | None = None
    b_over_k: ByZone[Share] | None = None
    quantity: str | None = None
    level: ByZone[PositiveFloat] | None = None  # in the quantity's unit
    seasons: Span | None = None  # its mean over these
    at: Literal["unfished", "msy", "mey"] | None = None  # its equilibrium there
    spawning_ratio: Share | None = None  # its equilibrium at this share of eggs per recruit
    fraction: PositiveFloat | None = None  # of that mean or equilibrium
    recruits_of: Span | None = None  # the seasons whose mean recruitment that equilibrium has
    risk_of: Literal["below", "above"] | None = None  # by default below, or above a harvest rate

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [key for key in (*RATIOS, "level", *_BASELINES) if getattr(self, key)]
        if len(kinds) != 1 or (self.fraction and kinds[0] not in _BASELINES):
            raise ValueError(
                f"give one of `{'`, `'.join(RATIOS)}` and `level`, or else one of "
                f"`{'`, `'.join(_BASELINES)}` with an optional `fraction`."
            )
        if self.ratio and self.quantity:
            raise ValueError(f"{self.ratio} is itself the quantity. Remove `quantity`.")
        if self.recruits_of and (not self.point or self.quantity == "harvest_rate"):
            raise ValueError("recruits_of sets the size of an equilibrium's stock. Remove it.")
        if self.at == "unfished" and self.quantity == "harvest_rate":
            raise ValueError("an unfished stock has no harvest rate. Choose another point.")
        return self

    @property
    def is_above(self) -> bool:
        """Whether the risk is of being above the level."""
        return self.risk_of == "above" if self.risk_of else self.quantity == "harvest_rate"

    @property
    def point(self) -> str | float | None:
        """Any equilibrium that the level is taken from."""
        return self.at or self.spawning_ratio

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
    if word in ("true", "yes", "on"):
        return {}
    if word in ("false", "no", "off"):
        return None
    return given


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


def _reference(given: Any) -> Any:
    """A number alone is an egg ratio."""
    return {"egg_ratio": {EVERY: given}} if isinstance(given, int | float) else given


class Management(Section):
    """The acceptable risk applies to the first reference level."""

    strategies: dict[str, WrittenStrategy] = Field(
        default={"Status quo": {}}, validate_default=True
    )
    references: dict[str, Annotated[Reference, BeforeValidator(_reference)]]
    acceptable_risk: Share
    risk_rule: RiskRule = RiskRule()
    horizon: Annotated[int, Field(ge=1, le=100)] = 5
    status_quo: Span | None = None
    # The most effort in a season, over status quo's
    max_effort_multiplier: ByZone[PositiveFloat] | None = None
    settlement: Scenario = Scenario()
    future: dict[str, Future] = {}  # of each parameter that varies in time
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
        above = rest.pop("probability_above")
        if "acceptable_risk" in rest or not (isinstance(above, float) and 0 < above < 1):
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
