"""The options of a catch forecast."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from bayeslobster._util.schema import OneOrMore, Season, Section, Span
from bayeslobster.spec.strategy import Schedule

MOST_AR = 3
MOST_MA = 2


class Order(NamedTuple):
    ar: Annotated[int, Field(ge=0, le=MOST_AR)]
    differences: Annotated[int, Field(ge=0, le=1)]
    ma: Annotated[int, Field(ge=0, le=MOST_MA)]

    def __str__(self) -> str:
        return f"ARIMA({self.ar},{self.differences},{self.ma})"


class Intervention(Section):
    from_season: Season
    seasons: Annotated[int, Field(ge=1, le=100)] = 1  # over which its effect builds up evenly
    zone: OneOrMore[str] | None = None


class Hindcast(Section):
    origins: Annotated[int, Field(ge=0, le=100)] = 8
    effort: Literal["unknown", "recorded"] = "unknown"
    draws: Annotated[int, Field(ge=50, le=10_000)] = 300  # in each of two chains


def _phases(given: Any) -> Any:
    return {str(name): name for name in given} if isinstance(given, list) else given


def _orders(given: Any) -> Any:
    return [given] if isinstance(given, list) and given and isinstance(given[0], int) else given


class Options(Section):
    target: Literal["catch", "cpue"] = "catch"
    seasons: Span | None = None
    phases: Annotated[dict[str, OneOrMore[str]], BeforeValidator(_phases)] = {}
    relation: Literal["saturating", "log_log", "blended", "none"] = "saturating"
    puerulus_lags: Annotated[
        OneOrMore[Annotated[int, Field(ge=1, le=20)]], Field(min_length=1, max_length=6)
    ] = [3, 4]
    puerulus_series: dict[str, str] = {}
    effort_zones: OneOrMore[str] | None = None
    depletion: bool = False
    effort_power: bool = False  # whether catch follows an estimated power of effort
    orders: Annotated[list[Order], BeforeValidator(_orders), Field(min_length=1, max_length=24)] = [
        Order(1, 0, 0),
        Order(0, 0, 0),
        Order(2, 0, 1),
        Order(0, 1, 1),
    ]
    interventions: dict[str, Intervention] = {}
    intervention_form: Literal["multiplied", "added"] = "multiplied"
    scenarios: dict[str, Schedule] = {}
    hindcast: Hindcast = Hindcast()
