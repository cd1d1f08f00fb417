"""Changes of state, such as maturing, or whites turning red."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from bayeslobster._util.arrays import Array, Values
from bayeslobster._util.schema import Name, OneOrMore, Section
from bayeslobster.errors import InputError, suggest
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.curves import WrittenCurve
from bayeslobster.parameters.declaration import SHARE, Parameter, fixed
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import Axes, Grid
from bayeslobster.parameters.variation import Variations
from bayeslobster.processes.curves import NamedCurve


class Transfer(Section):
    """Animals that do not change stay as they are, without a row."""

    name: Name | None = None
    from_state: str
    to_state: str
    sex: Literal["female", "male"] | None = None
    step: OneOrMore[PositiveInt] | None = None  # at whose end; by default the season's last
    per_year: bool = False  # in place of `step`: each step takes its part of a year's share
    curve: WrittenCurve | None = None

    @property
    def title(self) -> str:
        return self.name or f"{self.from_state}_to_{self.to_state}"

    def check(self, states: Sequence[str], steps: int, place: str) -> None:
        if not any(states):
            raise InputError(f"{place}: the model has no states. List them in the option `states`.")
        if self.from_state not in states:
            raise InputError(
                f'{place}: unknown state "{self.from_state}". {suggest(self.from_state, states)}'
            )
        if self.to_state not in states:
            raise InputError(
                f'{place}: "{self.to_state}" is not one of the `states`, so these animals would be '
                f"lost. {suggest(self.to_state, states)} For deaths, let natural_mortality vary."
            )
        if self.from_state == self.to_state:
            raise InputError(f"{place}: this leads from a state to itself. Mend or remove it.")
        if self.step and self.per_year:
            raise InputError(f"{place}: per_year spreads it over every step. Remove it, or `step`.")
        if max(self.step or [1]) > steps:
            raise InputError(f"{place}: the season has {steps} steps. Mend `step` or `steps`.")


def states_reached(states: Sequence[str], transfers: Sequence[Transfer], sex: str) -> set[str]:
    """By animals of one sex, which recruit to the first."""
    reached = set(states[:1])
    of_sex = [transfer for transfer in transfers if transfer.sex in (None, sex)]
    for _ in of_sex:
        reached |= {transfer.to_state for transfer in of_sex if transfer.from_state in reached}
    return reached


@dataclass(frozen=True)
class StateChange:
    """The share of a state that changes at the end of a step = `NAME.share` x any curve."""

    written: Transfer
    curve: NamedCurve | None
    steps: int

    @property
    def share(self) -> str:
        return f"{self.written.title}.share"

    @property
    def active(self) -> Array:
        """[step, sex] 1 where it happens."""
        in_step = np.isin(np.arange(1, self.steps + 1), self.written.step or self.steps)
        in_step |= self.written.per_year
        return 1.0 * np.outer(in_step, [self.written.sex in (None, sex) for sex in SEXES])

    def parameters(self) -> dict[str, Parameter]:
        share = Parameter("Share that changes state, where any curve is 1", SHARE, fixed(1))
        return {self.share: share} | (self.curve.parameters() if self.curve else {})

    def can_vary(self, axes: Axes) -> dict[str, Axes]:
        return {self.share: axes} | (self.curve.can_vary(axes) if self.curve else {})

    def at(self, values: Values, variations: Variations, grid: Grid) -> Array:
        """It broadcasts to the grid, whose last axes are [area, sex, class]."""
        share = variations.apply(self.share, values[self.share], values, grid)
        return share * self.curve.at(values, variations, grid) if self.curve else share

    def greatest(self, priors: Mapping[str, ResolvedPrior], variations: Variations) -> Array:
        """The most that the share can be, which broadcasts to [area, sex, class]."""
        bounds = [priors[self.share].distributions[0]]
        for term in variations.terms([self.share]):
            if not term.own_values:
                bounds = []  # a ratio can take it to 1
                break
            bounds += [d for name in term.form.parameters() for d in priors[name].distributions]
        most = max((d.arguments[0] if d.fixed else d.upper for d in bounds), default=1.0)
        if self.curve and self.curve.curve.shape == "table":
            return most * self.curve.at({}, variations, {})
        return most

    def describe(self) -> str:
        written = self.written
        animals = f"{written.sex}s" if written.sex else "animals"
        steps = ", ".join(map(str, written.step or [self.steps]))
        curve = f", on a {written.curve}" if written.curve else ""
        when = "through the year" if written.per_year else f"at the end of step {steps}"
        return (
            f"{written.title}: {animals} pass from {written.from_state} to {written.to_state} "
            f"{when}{curve}"
        )
