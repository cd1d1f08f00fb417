"""Days, steps and months within a season. Every year has 365 days."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from bayeslobster._util.arrays import Floats

DAYS = 365
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH_OF_DAY = np.repeat(np.arange(12), [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def parse_month(text: object) -> int:
    """1-12, from a number or an English name."""
    word = str(text).strip().casefold()
    if re.fullmatch(r"\d+(\.0+)?", word) and 1 <= float(word) <= 12:
        return int(float(word))
    for number, name in enumerate(_MONTHS, 1):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(
        f'"{text}" is not a month. Write a number from 1 to 12, or a name such as Nov.'
    )


def day_of_year(text: object) -> int:
    """Days since 1 January, from `15 Nov` or `November 15`. 29 February counts as the 28th."""
    words = sorted(str(text).split(), key=str.isalpha)
    if len(words) == 2 and words[0].isdecimal() and words[1].isalpha():
        day = int(words[0])
        month = parse_month(words[1])
        days = np.flatnonzero(month - 1 == _MONTH_OF_DAY)
        if 1 <= day <= len(days) + (month == 2):
            return int(days[min(day, len(days)) - 1])
    raise ValueError(f'"{text}" is not a day of the year. Write it as "15 Nov".')


def day_name(day: int) -> str:
    month = _MONTH_OF_DAY[day % DAYS]
    day_of_month = day % DAYS - int(month_days(month)) + 1
    return f"{day_of_month} {_MONTHS[month][:3].title()}"


def first_date(season: int, start: str) -> datetime.date:
    """The real date of a season's day 1, for records that are dated to the day."""
    return (datetime.date(2001, 1, 1) + datetime.timedelta(day_of_year(start))).replace(year=season)


def month_days(months: Any) -> Any:
    """The day of the year on which each month, from 0, begins. Month 12 begins on day 365."""
    return np.searchsorted(_MONTH_OF_DAY, months)


def month_positions(days: Any) -> Floats:
    """Days since the year 0 as months since then, with a fraction."""
    years, within = np.divmod(days, DAYS)
    return np.asarray(12 * years + np.interp(within, month_days(np.arange(13)), np.arange(13)))


def day_numbers(dates: Any) -> Floats:
    """Days since the year 0, from ISO dates. A blank gives NaN, and 29 February is the 28th."""
    days = np.asarray(dates, "datetime64[D]")
    months = days.astype("datetime64[M]")
    years, month = np.divmod(months.astype(int), 12)
    within = np.minimum(month_days(month) + (days - months).astype(int), month_days(month + 1) - 1)
    return np.where(np.isnat(days), np.nan, (1970.0 + years) * DAYS + within)


def date_names(days: Any) -> list[str]:
    years, within = np.divmod(np.asarray(days, int), DAYS)
    months = _MONTH_OF_DAY[within]
    days_of_month = within - month_days(months)
    return [
        f"{year}-{month + 1:02}-{day + 1:02}"
        for year, month, day in zip(years, months, days_of_month, strict=True)
    ]


type Day = Annotated[str, BeforeValidator(lambda text: day_name(day_of_year(text)))]


@dataclass(frozen=True)
class Calendar:
    """A season and its steps. Arrays over days begin on the season's first day."""

    start: int  # day of the year
    step_starts: tuple[int, ...]  # days since `start`

    @classmethod
    def cut_at(cls, start: int, days: Iterable[int]) -> "Calendar":
        """A new step begins on each of these days of the year."""
        return cls(start, tuple(sorted({0, *((day - start) % DAYS for day in days)})))

    @property
    def steps(self) -> int:
        return len(self.step_starts)

    @property
    def step_names(self) -> list[str]:
        return [day_name(self.start + offset) for offset in self.step_starts]

    @cached_property
    def step_of_day(self) -> NDArray[np.intp]:
        return np.searchsorted(self.step_starts, np.arange(DAYS), side="right") - 1

    @property
    def month_of_day(self) -> NDArray[np.intp]:
        """0-11."""
        return np.roll(_MONTH_OF_DAY, -self.start)

    @cached_property
    def durations(self) -> Floats:
        """Years."""
        return np.bincount(self.step_of_day) / DAYS

    def step_of(self, day: int) -> int:
        return int(self.step_of_day[(day - self.start) % DAYS])

    def window(self, first: str | None, last: str | None) -> NDArray[np.bool_]:
        """The days from `first` to `last`, both included.

        It may run over the end of the season into its start.
        """
        begin = (day_of_year(first) - self.start) % DAYS if first else 0
        end = (day_of_year(last) - self.start) % DAYS if last else DAYS - 1
        return (np.arange(DAYS) - begin) % DAYS <= (end - begin) % DAYS

    def place(self, year: int, day: int) -> tuple[int, int]:
        """The season and step that hold the date `day` days after 1 January of `year`."""
        return year + (day - self.start) // DAYS, self.step_of(day)


def mid_month(month: int) -> int:
    """The day of the year of the 15th."""
    return int(month_days(month - 1)) + 14
