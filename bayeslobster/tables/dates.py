"""Dates and months as people and spreadsheets write them."""

import datetime
import re
from collections.abc import Iterable
from typing import Literal

from bayeslobster._util.schema import parse_season, parse_span
from bayeslobster.fishery.calendar import parse_month

type Order = Literal["day_first", "month_first", "year_first"]

_TIME = re.compile(
    r"[ T:]\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$", re.IGNORECASE
)
_EITHER = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d|\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\w+)[-/.](\d\d?)")  # 2001-01-31
_DIGITS_ONLY = re.compile(r"(\d{4})(\d\d)(\d\d)")  # 20010131
_DAY_THEN_NAME = re.compile(  # 31 Jan 2001
    r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*([A-Za-z]{3,9})[-/., ]*(\d\d|\d{4})"
)
_NAME_THEN_DAY = re.compile(r"([A-Za-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})")  # Jan 31, 2001
_YEAR_MONTH = re.compile(r"(\d{4})[-/](\d\d?)")  # 2015-03
_YEAR_MONTH_DIGITS = re.compile(r"(19\d\d|20\d\d)(\d\d)")  # 201503
_NAME_YEAR = re.compile(r"([A-Za-z]{3,9})[-/ ](\d\d|\d{4})")  # Mar-15
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")  # 3/2015
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIALS = range(18_264, 54_789)  # 1950 to 2049
_LAST_SHORT_YEAR = 49  # is 2049, and 50 is 1950


class Ambiguous(ValueError):
    """It is one fault of a table, however many cells show it."""


def order_of(cells: Iterable[str]) -> Order | None:
    """The order that some day above 12 shows, if all such days show the same."""
    day_first = False
    month_first = False
    for cell in cells:
        may_be_year_first = re.match(r"\d\d-\d\d-\d\d\b", cell)
        date = _EITHER.fullmatch(_TIME.sub("", cell))
        if date and not may_be_year_first:
            first = int(date[1])
            second = int(date[2])
            day_first |= first > 12 >= second
            month_first |= second > 12 >= first
    if day_first == month_first:
        return None
    return "day_first" if day_first else "month_first"


def full_year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    century = 2000 if int(digits) <= _LAST_SHORT_YEAR else 1900
    return century + int(digits)


def _date(text: str, order: Order | None) -> datetime.date:
    text = _TIME.sub("", text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        return _SERIAL_ZERO + datetime.timedelta(int(text[:5]))
    if parts := _YEAR_FIRST.fullmatch(text) or _DIGITS_ONLY.fullmatch(text):
        year, month, day = parts.groups()
    elif parts := _EITHER.fullmatch(text):
        day, month, year = parts.groups()
        may_be_year_first = re.fullmatch(r"\d\d-\d\d-\d\d", text)
        if order is None and (int(day) != int(month) or may_be_year_first):
            third_way = " or `dates: year_first`" if may_be_year_first else ""
            raise Ambiguous(
                f'"{text}" can be read in several ways, and the other dates do not settle which. '
                f"Give the table `dates: day_first` or `dates: month_first`{third_way} in the spec."
            )
        if order == "month_first":
            day, month = month, day
        elif order == "year_first":
            day, year = year, day
    elif parts := _DAY_THEN_NAME.fullmatch(text):
        day, month, year = parts.groups()
    elif parts := _NAME_THEN_DAY.fullmatch(text):
        month, day, year = parts.groups()
    else:
        raise ValueError
    if not 1800 < full_year(year) < 2200:
        raise ValueError
    return datetime.date(full_year(year), parse_month(month), int(day))


def parse_date(text: str, order: Order | None) -> str:
    """In ISO form, without any time of day."""
    try:
        return _date(text, order).isoformat()
    except Ambiguous:
        raise
    except ValueError:
        in_order = f", with its {order.replace('_', ' ')}" if order and _EITHER.match(text) else ""
        raise ValueError(f'"{text}" is not a date{in_order}. Write it as 2001-01-31.') from None


def month_of(text: str, order: Order | None = None) -> str | None:
    """As `2015-03`. A spreadsheet makes a month a date, so its first or last day will do."""
    try:
        if parts := _YEAR_MONTH.fullmatch(text) or _YEAR_MONTH_DIGITS.fullmatch(text):
            return f"{parts[1]}-{parse_month(parts[2]):02}"
        if parts := _NAME_YEAR.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
            return f"{full_year(parts[2])}-{parse_month(parts[1]):02}"
        likely_order: Order = "day_first" if re.match(r"0?1\D", text) else "month_first"
        date = _date(text, order or order_of([text]) or likely_order)
    except ValueError:
        return None
    next_date = date + datetime.timedelta(1)
    return date.isoformat()[:7] if date.day == 1 or next_date.day == 1 else None


def span_of(text: str, order: Order | None) -> str:
    """A month, or a season. `2001/02` is a season and `2001-02` a month."""
    if re.fullmatch(r"\d{4}/\d\d", text) and int(text[5:]) == (int(text[:4]) + 1) % 100:
        return text[:4]
    return month_of(text, order) or parse_span(text)


def season_of(text: str, *, from_dates: bool) -> int:
    """A spreadsheet takes the season 2001/02 for February 2001, and does the like up to 2011/12."""
    try:
        return parse_season(text)
    except ValueError:
        month = month_of(text)
        if month is None or int(month[5:]) != (int(month[:4]) + 1) % 100:
            raise
    if not from_dates:
        raise Ambiguous(
            f'"{text}" is a date, which a spreadsheet probably made from the season '
            f"{month.replace('-', '/')}. If so, give the table `seasons_from_dates: true` in the "
            "spec."
        )
    return int(month[:4])
