"""The options of the age-structured model."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from bayeslobster.schema import OneOrMore, Season, Section


class Options(Section):
    conditioning: Literal["catch", "effort"] | None = None
    lengths: Literal["spread", "single"] = "spread"
    max_age: Annotated[int, Field(ge=2, le=100)] = 15
    plus_group: bool = True
    large_from_age: Annotated[int, Field(ge=1)] = 3
    puerulus_lags: Annotated[OneOrMore[Annotated[int, Field(ge=0, le=20)]], Field(min_length=1)] = [2, 3]
    puerulus_series: dict[str, str] = {}
    creep_from: Season | None = None
    start: Literal["fished", "unfished"] = "fished"
    initial_catch_cv: PositiveFloat = 0.2
    unfished: Literal["dynamic", "equilibrium"] = "dynamic"

    @model_validator(mode="after")
    def _ages(self) -> Self:
        if self.large_from_age > self.max_age:
            raise ValueError("large_from_age is above max_age. Lower it.")
        return self
