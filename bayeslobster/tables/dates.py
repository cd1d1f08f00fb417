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
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIALS = range(18_264, 54_789)  # 1950 to 2049
_LAST_SHORT_YEAR = 49  # is 2049, and 50 is 1950


class Ambiguous(ValueError):
    """It is one fault of a table, however many cells show it."""


def order_of(cells: Iterable[str]) -> Order | None:
    """The order that some day above 12 shows, if all such days show the same."""
    # These may have the year first
    cells = [cell for cell in cells if not re.match(r"\d\d-\d\d-\d\d\b", cell)]
    pairs = [
        (int(found[1]), int(found[2]))
        for cell in cells
        if (found := _EITHER.fullmatch(_TIME.sub("", cell)))
    ]
    day_first, month_first = (any(pair[n] > 12 >= pair[1 - n] for pair in pairs) for n in (0, 1))
    return None if day_first == month_first else "day_first" if day_first else "month_first"


def full_year(digits: str) -> int:
    return int(digits) + (
        0 if len(digits) == 4 else 2000 if int(digits) <= _LAST_SHORT_YEAR else 1900
    )


def _date(text: str, order: Order | None) -> datetime.date:
    text = _TIME.sub("", text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        return _SERIAL_ZERO + datetime.timedelta(int(text[:5]))
    if found := re.fullmatch(r"(\d{4})[-/.](\w+)[-/.](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        year, month, day = found.groups()
    elif found := _EITHER.fullmatch(text):
        day, month, year = found.groups()
        short = re.fullmatch(r"\d\d-\d\d-\d\d", text)
        if order is None and (int(day) != int(month) or short):
            raise Ambiguous(
                f'"{text}" can be read in several ways, and the other dates do not settle which. '
                "Give the table "
                "`dates: day_first` or `dates: "
                f"month_first`{' or `dates: year_first`' * bool(short)} in the spec."
            )
        if order == "month_first":
            day, month = month, day
        elif order == "year_first":
            day, year = year, day
    elif found := re.fullmatch(
        r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*([A-Za-z]{3,9})[-/., ]*(\d\d|\d{4})", text
    ):
        day, month, year = found.groups()
    elif found := re.fullmatch(r"([A-Za-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})", text):
        month, day, year = found.groups()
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
        like = f", with its {order.replace('_', ' ')}" if order and _EITHER.match(text) else ""
        raise ValueError(f'"{text}" is not a date{like}. Write it as 2001-01-31.') from None


def month_of(text: str, order: Order | None = None) -> str | None:
    """As `2015-03`. A spreadsheet makes a month a date, so its first or last day will do."""
    try:
        if found := re.fullmatch(r"(\d{4})[-/](\d\d?)", text) or re.fullmatch(
            r"(19\d\d|20\d\d)(\d\d)", text
        ):
            return f"{found[1]}-{parse_month(found[2]):02}"
        if found := re.fullmatch(r"([A-Za-z]{3,9})[-/ ](\d\d|\d{4})", text) or re.fullmatch(
            r"(\d\d?)[-/](\d{4})", text
        ):
            return f"{full_year(found[2])}-{parse_month(found[1]):02}"
        day = _date(
            text,
            order
            or order_of([text])
            or ("day_first" if re.match(r"0?1\D", text) else "month_first"),
        )
    except ValueError:
        return None
    return day.isoformat()[:7] if 1 in (day.day, (day + datetime.timedelta(1)).day) else None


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
