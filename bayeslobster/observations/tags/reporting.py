"""Options and parameters of tags that a fishery recovers: reporting, mixing and catchability."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from bayeslobster._util.arrays import Array, Values
from bayeslobster._util.schema import OneOrMore, as_list, parse_span
from bayeslobster.observations.tags import loss
from bayeslobster.observations.tags.fleets import Kind
from bayeslobster.parameters.declaration import (
    ABOVE_0_TO_1,
    NOT_NEGATIVE,
    POSITIVE,
    Parameter,
    beta,
    halfnormal,
    lognormal,
)
from bayeslobster.spec.priors import Prior

LEVEL = "tags.catchability"
STEP_SD = "tags.catchability_step_sd"
SD = "tags.catchability_sd"
_PATTERNS = ("constant", "by_season", "by_period")
REPORTING = Parameter("Share of caught tags that are reported", ABOVE_0_TO_1, beta(2, 2))
OVERDISPERSION = Parameter("Extra variance, over the multinomial's", NOT_NEGATIVE, halfnormal(1))

type Span = Annotated[str, BeforeValidator(parse_span)]


class TagOptions(loss.Options):
    last_period: Span | None = None
    fleets: dict[Kind, OneOrMore[str]] = {}


class Options(TagOptions):
    # One of `_PATTERNS`, or the periods in which it changes
    reporting: str | list[str] = "constant"
    reference_harvest_rate: Annotated[float, Field(gt=0, lt=1)] | None = None

    @field_validator("reporting", mode="before")
    @classmethod
    def _pattern_or_changes(cls, given: Any) -> Any:
        if given in _PATTERNS:
            return given
        try:
            return sorted({parse_span(period) for period in as_list(given)})
        except ValueError:
            raise ValueError(
                f"write {', '.join(_PATTERNS)}, or the periods when it changed, as [2016-07]."
            ) from None


def reporting(values: Values, design: Values) -> Array:
    """The share of caught tags that are reported, over [..., period or 1]."""
    rate = values["reporting_rate"]
    return (
        rate[..., design["reporting_period"]] if "reporting_period" in design else rate[..., None]
    )


def mixing(periods: int) -> Parameter:
    meaning = "Capture of tags that have not mixed, relative to others"
    return Parameter(meaning, POSITIVE, lognormal(1, 2), "lag", list(map(str, range(periods))))


def fishing_prior(effort: float, least: float = 0.02) -> Prior:
    """For a catchability, given a year's effort: fishing mortality from `least` to 4."""
    return Prior(distribution="lognormal", lower=least / effort, upper=4 / effort)
