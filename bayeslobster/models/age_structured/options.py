"""The options of the age-structured model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayeslobster.population import options


class Options(options.Options):
    lengths: Literal["spread", "single"] = "spread"
    max_age: Annotated[int, Field(ge=2, le=100)] = 15
    plus_group: bool = True
    large_from_age: Annotated[int, Field(ge=1)] = 3

    @model_validator(mode="after")
    def _ages(self) -> Self:
        if self.large_from_age > self.max_age:
            raise ValueError("large_from_age is above max_age. Lower it.")
        return self
