"""The periods of a tagging study, and the days of its tables' rows. Days count from the year 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import (
    DAYS,
    Calendar,
    day_name,
    day_numbers,
    day_of_year,
    month_days,
)
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import check_steps
from bayeslobster.tables.reader import Data

MOST_PERIODS = 1000


def monthly(start: int) -> Calendar:
    """Whole months, each in the season that holds its 15th."""
    firsts = month_days(np.arange(13))
    return Calendar.cut_at(int(firsts[firsts + 14 >= start][0]), firsts.tolist())


def period_of(calendar: Calendar, days: Array) -> Array:
    """Periods count from the first of season 0."""
    seasons, within = np.divmod(np.asarray(days, int) - calendar.start, DAYS)
    return seasons * calendar.steps + calendar.step_of_day[within]


def span_days(spans: pd.Series, season_start: int) -> tuple[Array, Array]:
    """The first day of each `1960` or `2015-03`, and the day after its last."""
    year = spans.str[:4].astype(int).to_numpy()
    month = pd.to_numeric(spans.str[5:]).to_numpy()
    whole = np.isnan(month)
    index = np.nan_to_num(month, nan=1).astype(int)
    first, after = (
        np.where(whole, season_start + n * DAYS, month_days(index - 1 + n)) for n in (0, 1)
    )
    return year * DAYS + first, year * DAYS + after


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    first: int
    count: int

    @classmethod
    def over(
        cls, calendar: Calendar, first_day: int, last_day: int, origin: str, *, whole: bool
    ) -> "Timeline":
        """With `whole`, a period that runs past the last day is left off."""
        first, last = (period_of(calendar, [first_day, last_day + whole]) - [0, whole]).tolist()
        if not 0 <= last - first < MOST_PERIODS:
            raise InputError(
                f"{origin}: the study would run from {first_day // DAYS} to {last_day // DAYS}, "
                f"which is not from 1 to {MOST_PERIODS} periods. Check the earliest and latest "
                "dates, and the option `last_period`."
            )
        return cls(calendar, first, last - first + 1)

    @cached_property
    def edges(self) -> Array:
        season, step = np.divmod(self.first + np.arange(self.count + 1), self.calendar.steps)
        return season * DAYS + self.calendar.start + np.array(self.calendar.step_starts)[step]

    @property
    def season(self) -> Array:
        return (self.first + np.arange(self.count)) // self.calendar.steps

    @property
    def step(self) -> Array:
        return (self.first + np.arange(self.count)) % self.calendar.steps

    @property
    def years(self) -> Floats:
        return np.diff(self.edges) / DAYS

    @property
    def times(self) -> Array:
        """For a figure's axis: the season or, if it has several periods, each one's start as a
        decimal year.
        """
        return self.edges[:-1] / DAYS if self.calendar.steps > 1 else self.season

    @cached_property
    def labels(self) -> list[Any]:
        """Seasons, months such as `2015-03`, or first days such as `15 Jan 2015`."""
        starts = self.edges[:-1].tolist()
        if self.calendar.steps == 1:
            return list(self.season.tolist())
        if self.calendar == monthly(self.calendar.start):
            return [
                f"{day // DAYS}-{np.searchsorted(month_days(np.arange(12)), day % DAYS) + 1:02}"
                for day in starts
            ]
        return [f"{day_name(day)} {day // DAYS}" for day in starts]

    @cached_property
    def whole_seasons(self) -> list[int]:
        seasons, counts = np.unique(self.season, return_counts=True)
        return list(seasons[counts == self.calendar.steps].tolist())

    @property
    def periods_of_seasons(self) -> Array:
        """[whole season, step]"""
        return np.flatnonzero(np.isin(self.season, self.whole_seasons)).reshape(
            -1, self.calendar.steps
        )

    def index(self, days: Array) -> Array:
        return period_of(self.calendar, days) - self.first


def row_days(name: str, data: Data, spec: Spec, calendar: Calendar) -> tuple[Array, Array]:
    """The first day of each row of a fishery table, and the day after its last."""
    frame = data.frame
    source = spec.data[name]
    own = source and source.season_start
    start = day_of_year(own) if own else calendar.start
    if "date" in frame:
        return (days := day_numbers(frame["date"]).astype(int)), days + 1
    first, after = span_days(
        frame["period"] if "period" in frame else frame["season"].astype(str), start
    )
    if "step" not in frame or (after - first < DAYS).any():
        return first, after
    steps = Calendar.cut_at(day_of_year(spec.season_start), map(day_of_year, spec.steps or ()))
    check_steps(data, steps, steps_given=spec.steps is not None)
    step = frame["step"].to_numpy() - 1
    first = first - start + (start := start if own else steps.start)
    first = first + (steps.start + np.array(steps.step_starts)[step] - start) % DAYS
    return first, first + np.bincount(steps.step_of_day)[step]
