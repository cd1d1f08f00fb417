"""Early seasons that run as one step, as suits a time whose catch is known only by the year.

Such a season keeps the calendar's steps. Its first has all of its recruits, fishing and natural
deaths, and nothing dies in the others. Whatever is counted in the season is counted in that step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Ints
from bayeslobster.errors import InputError, Problems
from bayeslobster.parameters.terms import BASELINE
from bayeslobster.spec.spec import Spec

KEY = "single_step_until"

type Seasons = Sequence[int] | Ints


@dataclass(frozen=True)
class SingleStep:
    last_season: int = BASELINE  # by default there is none

    def __bool__(self) -> bool:
        return self.last_season > BASELINE

    def holds(self, seasons: Seasons) -> NDArray[np.bool_]:
        """Whether each season is one step. `BASELINE` has the calendar's steps."""
        return (np.asarray(seasons) > BASELINE) & (np.asarray(seasons) <= self.last_season)

    def step_in(self, seasons: Seasons, steps: Array) -> Ints:
        """The step, from 0, in which each is counted."""
        return np.where(self.holds(seasons), 0, steps)

    def merged(self, amounts: Array, seasons: Seasons, steps: int) -> Array:
        """[season, step, ...] with each such season's sum in its first step."""
        if not self:
            return amounts
        holds = self.holds(seasons).reshape(-1, *[1] * (amounts.ndim - 1))
        if not holds.any():
            return amounts
        is_first = (np.arange(steps) == 0).reshape(-1, *[1] * (amounts.ndim - 2))
        return amounts * ~holds + amounts.sum(axis=1, keepdims=True) * (holds & is_first)

    def mean_over_steps(self, seasons: Ints, steps: Ints, durations: Floats) -> Floats:
        """[row, row] weights that give each row of such a season the mean of its steps' rows."""
        of_season = (seasons[:, None] == seasons) * durations[steps]
        return np.where(self.holds(seasons)[:, None], of_season, np.eye(len(seasons)))

    def check(self, spec: Spec, seasons: Sequence[int], *, catch_conditioned: bool) -> None:
        if not self:
            return
        place = spec.place("options", KEY)
        problems = Problems()
        if not seasons[0] <= self.last_season < seasons[-1]:
            problems.append(f"{place}: choose a season from {seasons[0]} to {seasons[-1] - 1}.")
        if not catch_conditioned:
            problems.append(f"{place}: this needs a model that is conditioned on catch. Remove it.")
        for n, row in enumerate(spec.regulations):
            is_for_some_days = row.boundaries() or row.protect_berried
            if row.selects and is_for_some_days and (row.from_season or 0) <= self.last_season:
                problems.append(
                    f"{spec.place('regulations', n)}: this holds on some days only, and until "
                    f"{self.last_season} a season is one step. Give it `from_season: "
                    f"{self.last_season + 1}`, or lower `{KEY}`."
                )
        problems.check()

    def refuse_timed(self, seasons: Seasons, origin: str) -> None:
        """Of data that need the course of the fishing within their seasons."""
        if self.holds(seasons).any():
            raise InputError(
                f"{origin}: these data begin in {min(seasons)}, and need that season's steps. "
                f"Lower `{KEY}`, or leave the early rows out."
            )
