"""How a spec names a function of size or age, such as selectivity or maturation."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from bayeslobster._util.schema import Section


class Curve(Section):
    """It lies from 0 to 1, unless it is scaled. `processes.curves` has the equations."""

    shape: Literal["logistic", "double_normal", "ramp", "gamma", "free", "table"]
    of: Literal["length", "age"] = "length"
    falling: bool = False  # one minus the shape
    at: Annotated[list[NonNegativeFloat], Field(min_length=1)] | None = None  # knots
    values: list[Annotated[float, Field(ge=0, le=1)]] | None = None  # at them
    one_at: PositiveFloat | None = None  # it is divided by its height in the class nearest this

    @model_validator(mode="after")
    def _keys_of_its_shape(self) -> Self:
        needed = {"free": ["at"], "table": ["at", "values"]}.get(self.shape, [])
        for key in ("at", "values"):
            if (getattr(self, key) is None) == (key in needed):
                advice = "needs `{}`. Add it" if key in needed else "has no use for `{}`. Remove it"
                raise ValueError(f"a {self.shape} curve {advice.format(key)}.")
        if any(low >= high for low, high in pairwise(self.at or [])):
            raise ValueError("the numbers of `at` must rise. Put them in order.")
        if self.values is not None and len(self.values) != len(self.at or []):
            raise ValueError("`at` and `values` differ in length. Give a value at each.")
        return self

    def __str__(self) -> str:
        shape = {"free": "free curve", "table": "table"}.get(self.shape, self.shape)
        return f"{'falling ' * self.falling}{shape.replace('_', ' ')} in {self.of}"


def _as_curve(given: Any) -> Any:
    """A shape may stand alone."""
    return given if isinstance(given, Mapping | Curve) else {"shape": given}


type WrittenCurve = Annotated[Curve, BeforeValidator(_as_curve)]
