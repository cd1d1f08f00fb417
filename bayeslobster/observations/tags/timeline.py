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
    is_season = np.isnan(month)
    month_number = np.nan_to_num(month, nan=1).astype(int)
    first = np.where(is_season, season_start, month_days(month_number - 1))
    after = np.where(is_season, season_start + DAYS, month_days(month_number))
    return year * DAYS + first, year * DAYS + after


def day_after(span: str, season_start: int) -> int:
    """The day after the last of one season or month."""
    _, after = span_days(pd.Series([span]), season_start)
    return int(after[0])


@dataclass(frozen=True)
class Timeline:
    """A run of `count` periods, each a step of the calendar, from the period `first`."""

    calendar: Calendar
    first: int
    count: int

    @classmethod
    def over(
        cls, calendar: Calendar, first_day: int, last_day: int, origin: str, *, whole: bool
    ) -> "Timeline":
        """With `whole`, a period that runs past the last day is left off."""
        first, last = period_of(calendar, [first_day, last_day]).tolist()
        if whole:
            last = int(period_of(calendar, last_day + 1)) - 1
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
        """For a figure's axis: each period's start as a decimal year, or its season if whole."""
        return self.edges[:-1] / DAYS if self.calendar.steps > 1 else self.season

    @cached_property
    def labels(self) -> list[Any]:
        """Seasons, months such as `2015-03`, or first days such as `15 Jan 2015`."""
        starts = self.edges[:-1].tolist()
        if self.calendar.steps == 1:
            return list(self.season.tolist())
        if self.calendar == monthly(self.calendar.start):
            months = np.searchsorted(month_days(np.arange(12)), self.edges[:-1] % DAYS) + 1
            return [f"{day // DAYS}-{month:02}" for day, month in zip(starts, months, strict=True)]
        return [f"{day_name(day)} {day // DAYS}" for day in starts]

    @cached_property
    def whole_seasons(self) -> list[int]:
        seasons, counts = np.unique(self.season, return_counts=True)
        return list(seasons[counts == self.calendar.steps].tolist())

    @property
    def periods_of_seasons(self) -> Array:
        """[whole season, step]"""
        periods = np.flatnonzero(np.isin(self.season, self.whole_seasons))
        return periods.reshape(-1, self.calendar.steps)

    def index(self, days: Array) -> Array:
        return period_of(self.calendar, days) - self.first


def row_days(name: str, data: Data, spec: Spec, calendar: Calendar) -> tuple[Array, Array]:
    """The first day of each row of a fishery table, and the day after its last."""
    frame = data.frame
    source = spec.data[name]
    stated_start = source and source.season_start
    season_start = day_of_year(stated_start) if stated_start else calendar.start
    if "date" in frame:
        days = day_numbers(frame["date"]).astype(int)
        return days, days + 1
    spans = frame["period"] if "period" in frame else frame["season"].astype(str)
    first, after = span_days(spans, season_start)
    if "step" not in frame or (after - first < DAYS).any():
        return first, after
    steps = Calendar.cut_at(day_of_year(spec.season_start), map(day_of_year, spec.steps or ()))
    check_steps(data, steps, steps_given=spec.steps is not None)
    step = frame["step"].to_numpy() - 1
    new_year = first - season_start
    if not stated_start:
        season_start = steps.start
    days_into_season = (steps.start + np.array(steps.step_starts)[step] - season_start) % DAYS
    first = new_year + season_start + days_into_season
    return first, first + np.bincount(steps.step_of_day)[step]
