"""The text of one cell as a value. Each parser raises a ValueError that says how to mend the cell."""

import datetime
import math
import re
from collections.abc import Iterable

from bayeslobster.errors import fold, suggest
from bayeslobster.fishery.calendar import parse_month
from bayeslobster.schema import parse_season, parse_span
from bayeslobster.tables.source import Column

_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "-", "."}
_ABBREVIATIONS = {"f": "female", "m": "male", "u": "unknown", "y": "yes", "n": "no"}


def is_blank(text: str, column: Column) -> bool:
    # NA can be a zone's name.
    return not text if column.kind == "label" and not column.choices else text.casefold() in _BLANK


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a file's numbers show, or None if `1,234` could be read both ways."""
    numbers = [cell for cell in cells if re.fullmatch(r"[\d., ]+", cell)]
    fits = [mark for mark in ".," if all(_is_number(number, mark) for number in numbers)]
    if len(fits) == 1:
        return fits[0]
    if separator in (",", ""):
        return "."
    return "." if separator != ";" and not any("," in number for number in numbers) else None


def _is_number(text: str, decimal: str) -> bool:
    point, group = re.escape(decimal), "[ ,]" if decimal == "." else "[ .]"
    whole = rf"(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return bool(re.search(r"\d", text) and re.fullmatch(rf"[+-]?{whole}({point}\d*)?([eE][+-]?\d+)?", text))


def _read(text: str, decimal: str) -> float | None:
    if not _is_number(text, decimal):
        return None
    try:
        return float(re.sub("[ ,]" if decimal == "." else "[ .]", "", text).replace(",", "."))
    except ValueError:
        return None


def parse_number(text: str, decimal: str | None) -> float:
    readings = {_read(text.replace("\u2212", "-"), mark) for mark in decimal or ".,"}
    numbers = {number for number in readings if number is not None and math.isfinite(number)}
    if not numbers:
        raise ValueError(f'"{text}" is not a number. Write digits only, or leave the cell empty if it is unknown.')
    if len(numbers) > 1:
        raise ValueError(
            f'"{text}" can be read in two ways. Give the table `decimal: "."` or `decimal: ","` in the spec.'
        )
    return numbers.pop()


def parse_date(text: str) -> str:
    """In ISO form, without any time of day."""
    try:
        if found := re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)([ T]\d\d:[\d:.]+)?", text):
            return datetime.date(*map(int, found.groups()[:3])).isoformat()
    except ValueError:
        pass
    raise ValueError(f'"{text}" is not a date. Write the year first, as 2001-01-31.')


def parse(text: str, column: Column, decimal: str | None) -> object:
    if is_blank(text, column):
        if column.blank:
            return "" if column.kind in ("label", "date") else math.nan
        raise ValueError("the cell is empty. Fill it in, or remove the row.")
    match column.kind:
        case "season":
            return parse_season(text)
        case "span":
            return parse_span(text)
        case "month":
            return parse_month(text)
        case "period":
            if not (found := re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", text)):
                raise ValueError(f'"{text}" is not a month. Write it as 2015-03, or use a `season` column.')
            return found[0]
        case "step":
            if not re.fullmatch(r"0*[1-9]\d{0,2}(\.0+)?", text):
                raise ValueError(f'"{text}" is not a step. Number the steps of a season from 1.')
            return int(float(text))
        case "date":
            return parse_date(text)
        case "day":
            if not re.fullmatch(r"\d{1,7}(\.0+)?", text):
                raise ValueError(f'"{text}" is not a day. Count whole days, with the first of the season as 1.')
            return int(float(text))
        case "label" if column.choices:
            if (word := _ABBREVIATIONS.get(fold(text), fold(text))) not in column.choices:
                raise ValueError(f'"{text}" is not known. {suggest(text, column.choices)}')
            return word
        case "label":
            return text.removesuffix(".0") if re.fullmatch(r"\d+\.0", text) else text  # as pandas writes 1 among blanks
    if (number := parse_number(text, decimal)) < 0 and column.kind != "number":
        raise ValueError(f"{text} is negative. Leave the cell empty if the value is unknown.")
    if column.kind == "count" and (number % 1 or number > 2e9):
        raise ValueError(f"{text} is not a whole number of animals. Give the count itself, not a share or a rate.")
    return number
