"""The text of one cell as a value.

Each parser raises a ValueError that says how to mend the cell.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bayeslobster.errors import normalise_label, suggest
from bayeslobster.fishery.calendar import parse_month
from bayeslobster.tables import dates
from bayeslobster.tables.dates import Ambiguous
from bayeslobster.tables.files import TYPED
from bayeslobster.tables.hidden_cells import UNCALCULATED
from bayeslobster.tables.source import Column

_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "\\n", "-", "\u2013", "\u2014", "."}
_FORMULA_ERRORS = {
    "#REF!",
    "#VALUE!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
    UNCALCULATED,
}
_ABBREVIATIONS = {
    "f": "female",
    "m": "male",
    "u": "unknown",
    "y": "yes",
    "n": "no",
    "1.0": "1",
    "0.0": "0",
}
# What may part the thousands, with each decimal mark
_GROUPS = {".": "[ ,'\u2019]", ",": "[ .'\u2019]"}


class Style(NamedTuple):
    """How one table is written. None stands for what its cells do not settle."""

    decimal: str | None
    order: dates.Order | None
    seasons_from_dates: bool
    missing: Sequence[str]


def is_missing(text: str) -> bool:
    return text.casefold() in _BLANK


def _is_blank(text: str, column: Column, style: Style) -> bool:
    if column.kind == "label" and not column.choices and not column.is_number:
        return not text or (column.blank and text in style.missing)  # NA can be a zone's name
    if is_missing(text) or not style.missing or column.is_number:
        return is_missing(text)
    number = _read(text, style.decimal or ".")  # -999.0 is the code -999
    return any(
        normalise_label(text) == normalise_label(code)
        or (number is not None and number == _read(code, "."))
        for code in style.missing
    )


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a file's numbers show, or None if `1,234` could be read both ways."""
    numbers = [
        cell for cell in cells if re.fullmatch(r"[+-]?[\d., '\u2019]*\d[.,]?([eE][+-]?\d+)?", cell)
    ]
    possible_marks = [mark for mark in ".," if all(_is_number(number, mark) for number in numbers)]
    if len(possible_marks) == 1:
        return possible_marks[0]
    if separator in (",", ""):
        return "."
    if separator == ";" or any("," in number for number in numbers):
        return None
    return "."


def _is_number(text: str, decimal: str) -> bool:
    point = re.escape(decimal)
    group = _GROUPS[decimal]
    whole = rf"(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return bool(
        re.search(r"\d", text) and re.fullmatch(rf"[+-]?{whole}({point}\d*)?([eE][+-]?\d+)?", text)
    )


def _read(text: str, decimal: str) -> float | None:
    if not _is_number(text, decimal):
        return None
    try:
        return float(re.sub(_GROUPS[decimal], "", text).replace(",", "."))
    except ValueError:
        return None


def parse_number(text: str, decimal: str | None) -> float:
    readings = {_read(text.replace("\u2212", "-"), mark) for mark in decimal or ".,"}
    numbers = {number for number in readings if number is not None and math.isfinite(number)}
    if not numbers:
        raise ValueError(
            f'"{text}" is not a number. Write digits only, or leave the cell empty if it is '
            "unknown."
        )
    if len(numbers) > 1:
        raise Ambiguous(
            f'"{text}" can be read in two ways. Give the table `decimal: "."` or `decimal: ","` in '
            "the spec."
        )
    return numbers.pop()


def _without_exponent(text: str) -> str:
    """A whole number that a program wrote as `1.985e+03`."""
    if not re.fullmatch(r"\d([.,]\d+)?[eE]\+0\d", text):
        return text
    number = float(text.replace(",", "."))
    return str(int(number)) if number.is_integer() else text


def parse(text: str, column: Column, style: Style) -> object:
    if text.endswith(TYPED):
        text = text.removesuffix(TYPED)
        style = style._replace(decimal=".")
    if text in _FORMULA_ERRORS:
        raise ValueError(
            f"a formula gave {text}. Mend it, or empty the cell, and save the file from a "
            "spreadsheet."
        )
    if _is_blank(text, column, style):
        if column.blank:
            return "" if column.kind in ("label", "date") else math.nan
        raise ValueError("the cell is empty. Fill it in, or remove the row.")
    if column.kind in ("season", "span", "month", "step", "day", "label") and not column.is_number:
        text = _without_exponent(text)
    match column.kind:
        case "season":
            return dates.season_of(_plain_year(text), from_dates=style.seasons_from_dates)
        case "span":
            return dates.span_of(_plain_year(text), style.order)
        case "month":
            return parse_month(text)
        case "period":
            return _parse_period(text, style)
        case "step":
            return _parse_step(text)
        case "date":
            return dates.parse_date(text, style.order)
        case "day":
            return _parse_day(text, style)
        case "label" if column.choices:
            return _parse_choice(text, column)
        case "label":
            return _parse_label(text, column)
    return _parse_value(text, column, style)


def _plain_year(text: str) -> str:
    """A spreadsheet's format can give a year decimals, or part its thousands."""
    year = re.fullmatch(r"(\d)[ ,.']?(\d{3})(?:[.,]0+)?", text)
    return "".join(year.groups()) if year else text


def _parse_period(text: str, style: Style) -> str:
    month = dates.month_of(text, style.order)
    if not month:
        raise ValueError(f'"{text}" is not a month. Write it as 2015-03, or use a `season` column.')
    return month


def _parse_step(text: str) -> int:
    step = re.sub(r"[.,]0+$", "", text)
    if not re.fullmatch(r"0*[1-9]\d{0,2}", step):
        raise ValueError(f'"{text}" is not a step. Number the steps of a season from 1.')
    return int(step)


def _parse_day(text: str, style: Style) -> int:
    if re.fullmatch(r"\d[\d., ]{0,9}", text):
        day = parse_number(text, style.decimal)
        if day.is_integer():
            return int(day)
    raise ValueError(f'"{text}" is not a day. Count whole days, with the first of the season as 1.')


def _parse_choice(text: str, column: Column) -> str:
    label = normalise_label(text)
    choice = _ABBREVIATIONS.get(label, label)
    if choice not in column.choices:
        advice = f"{suggest(text, column.choices)} {column.other_choices}".strip()
        raise ValueError(f'"{text}" is not known. {advice}')
    return choice


def _parse_label(text: str, column: Column) -> str:
    if column.is_number:
        text = re.sub(r" |(?<=\d)[,.'](?=\d{3}\b)", "", text)
    # Among blanks, pandas writes 1 as 1.0.
    return text.removesuffix(".0") if re.fullmatch(r"\d+\.0", text) else text


def _parse_value(text: str, column: Column, style: Style) -> float:
    number = parse_number(text, style.decimal)
    if number < 0 and column.kind != "number":
        raise ValueError(
            f"{text} is negative. If it means unknown, empty the cell, or list it under `missing`."
        )
    if column.kind == "count" and (number % 1 or number > 2e9):
        raise ValueError(
            f"{text} is not a whole number of animals. Give the count itself, not a share or a "
            "rate."
        )
    return number
