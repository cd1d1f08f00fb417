"""A stock-recruit curve that is part of the fit.

Larvae mix, so every area follows the whole stock's egg production. The curve passes through the
equilibrium that the stock starts from. With y for egg production over that equilibrium's, and s for
its spawning ratio, which is 1 if it is unfished, recruits or settlement are multiplied by

    Beverton-Holt    y / (a + (1 - a) y),    a = (1 - h) / (4 h s)
    Ricker           y exp(b (1 - y)),       b = log(5 h) / 0.8 + log(s)

These are the usual curves of steepness h, which is recruits at 20% of unfished eggs, over unfished
recruits. If a > 1 or b < 0, no stock of that steepness could have lasted at the first season's
fishing. The curve is then its limit, a line through the origin.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bayeslobster._util.arrays import Array, namespace
from bayeslobster._util.schema import Section
from bayeslobster.parameters.declaration import Domain, Parameter, normal

STEEPNESS = "steepness"


class StockRecruit(Section):
    curve: Literal["beverton_holt", "ricker"]
    acts_on: Literal["recruits", "settlement"] = "recruits"
    lag: Annotated[int, Field(ge=1, le=20)] | None = None  # seasons from the eggs to those

    def parameters(self) -> dict[str, Parameter]:
        domain = Domain(0.2, 1, "above 0.2 and at most 1", (1,))
        if self.curve == "ricker":
            domain = Domain(0.2, np.inf, "above 0.2")
        meaning = "Recruits at 20% of unfished eggs, over unfished recruits"
        return {STEEPNESS: Parameter(meaning, domain, normal(0.75, 0.15))}


@dataclass(frozen=True)
class EggCurve:
    """Its parameters broadcast with the egg production that it is given."""

    shape: str
    steepness: Array
    spawning_ratio: Array

    @property
    def compensation(self) -> Array:
        """1 - a, or b. It is 0 or less where no such curve exists."""
        if self.shape == "ricker":
            xp = namespace(self.steepness, self.spawning_ratio)
            return xp.log(5 * self.steepness) / 0.8 + xp.log(self.spawning_ratio)
        return 1 - (1 - self.steepness) / (4 * self.steepness * self.spawning_ratio)

    def log_multiple(self, relative_eggs: Array) -> Array:
        xp = namespace(relative_eggs, self.steepness, self.spawning_ratio)
        compensation = xp.maximum(self.compensation, 0)
        eggs = relative_eggs + 1e-30
        if self.shape == "ricker":
            return xp.log(eggs) + compensation * (1 - eggs)
        return xp.log(eggs / (1 - compensation + compensation * eggs))
