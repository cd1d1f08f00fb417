"""Turns a wide table into a long one, with a row for each value.

A wide table has seasons, size classes or labels across its columns.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import get_args

from bayeslobster._util.schema import parse_season
from bayeslobster.errors import InputError, suggest
from bayeslobster.tables import layout
from bayeslobster.tables.cells import is_missing
from bayeslobster.tables.files import TYPED, Grid
from bayeslobster.tables.source import UNIT_WORDS, Source, Table, Value

_NUMBER = r"\d+(?:[.,]\d+)?"
# 76, 76-78, 120+, >=120, 76 mm, L76, or X76 as R writes it
_SIZE_CLASS = re.compile(
    rf"(?:(?:[lx]|cl|tw|len|length|size|bin)[ _]?|(?:>=?|\u2265) ?)?({_NUMBER})"
    rf" ?(?:\+|plus|and over|(?:-|\u2013|to) ?<?{_NUMBER})? ?(mm|cm)?\+?",
    re.IGNORECASE,
)
_NO_ZONE = re.compile(
    r"\b(tacc?|quotas?|limits?|allowances?|effort|cpue|values?|prices?)\b", re.IGNORECASE
)
_SAYS_TOTAL = re.compile(r"\b(sub)?totals?\b|^(sum|all)$", re.IGNORECASE)


@dataclass(frozen=True)
class Long:
    """A wide table, with a row for each cell under its `across` titles.

    Cell k of the file's row n becomes the row that is numbered n x len(across) + k.
    """

    header: list[str]
    rows: layout.Rows
    across: tuple[str, ...]
    places: list[int]  # of those titles among the file's columns


def _season(title: str) -> str | None:
    text = re.sub(r"^[xXyY](?=\d{4})", "", title)  # R begins a number's name with a letter
    text = re.sub(r" ?(\*+|\(\D*\))$", "", text)  # a mark, or a word such as (provisional)
    try:
        return text if 1800 < parse_season(text) < 2200 else None
    except ValueError:
        return None


def _size(title: str) -> str | None:
    """The lower edge of the class."""
    # R's name for 76-77
    in_r = re.fullmatch(r"X(\d+)\.(\d+)", title)
    if in_r and int(in_r[1]) < int(in_r[2]):
        return in_r[1] + TYPED
    size_class = _SIZE_CLASS.fullmatch(title.removesuffix(TYPED))
    if not size_class or _season(title):
        return None
    return size_class[1].replace(",", ".") + TYPED


def _kinds(table: Table) -> list[str]:
    """The columns that can be known across the top by their look."""
    return [name for name in ("season", "length", "to_length") if name in table.columns]


def _keys(header: list[str], column: str) -> dict[int, str]:
    read = _season if column == "season" else _size
    return {n: key for n, title in enumerate(header) if (key := read(title))}


def _is_run(header: list[str], column: str) -> bool:
    """Whether three or more titles follow each other evenly, as a row of data would not."""
    keys = _keys(header, column).values()
    numbers = [
        parse_season(key) if column == "season" else float(key.removesuffix(TYPED)) for key in keys
    ]
    gaps = {round(later - earlier, 6) for earlier, later in pairwise(numbers)}
    if len(numbers) < 3:
        return False
    if column == "season":
        return gaps in ({1}, {-1})
    return len(gaps) == 1 and min(gaps) > 0


def header_row(grid: Grid, table: Table) -> int | None:
    """The place of a header that names no column, and has only seasons or sizes."""
    for n, (_, row) in enumerate(grid.rows[: layout.HEADER_SEARCH]):
        if any(_is_run(row, column) for column in _kinds(table)):
            return n
    return None


def lengthen(
    above: str, header: list[str], rows: layout.Rows, table: Table, source: Source, origin: str
) -> Long | None:
    """The long form of the table, or None if it is not wide.

    `above` is any text over the header, which may give the unit.
    """
    values = [
        name
        for name, column in table.columns.items()
        if column.required and column.kind in get_args(Value)
    ]
    if source.across and (len(values) != 1 or source.across not in table.keys):
        choices = (
            suggest(source.across, table.keys)
            if len(values) == 1
            else "This table must have a row for each value."
        )
        raise InputError(f'{origin}: "{source.across}" cannot run across the columns. {choices}')
    if len(values) != 1:
        return None
    (value,) = values
    named = {
        n: column
        for n, title in enumerate(header)
        if (column := layout.column_of(title, table, source))
    }
    column, keys = _across(header, named, value, table, source)
    if not keys:
        return None

    kept = {n: title for n, title in enumerate(header) if n not in keys}
    if not source.across or source.across in _kinds(table):
        _refuse_stray_titles([title for n, title in kept.items() if n not in named], column, origin)
    hints = " ".join([above, *header])
    # The corner may name what runs across, or what the cells hold, and not the labels under it.
    corner = layout.title_of(kept.get(0, "?"))
    is_year = column == "season" and corner == "year"
    is_corner = named.get(0) in (column, value) or corner == "" or is_year
    if is_corner and corner not in map(layout.title_of, source.where):
        labels = [row[0] for _, row in rows]
        if any(layout.column_of(label, table, source) == value for label in labels):
            return _transposed(header, rows, keys, source.titles.get(column, column))
        kept[0] = _down_the_side(labels, column, set(named.values()), table)
        if kept[0] == "zone" and (other := next(filter(_NO_ZONE.search, labels), None)):
            raise InputError(
                f'{origin}: the row "{other}" would be read as a zone. Delete it, or title the '
                "first column."
            )
    titles = [
        *kept.values(),
        source.titles.get(column, column),
        _value_title(value, hints, table, source, origin),
    ]
    if column != "season" and re.search(r"\d ?cm\b", hints, re.IGNORECASE):
        titles[-2] += "_cm"
    # A size class with nothing written had none. Elsewhere an empty cell is unknown, or else there
    # was no sample.
    empty: str | None = "0" if column.endswith("length") else ""
    if table.columns[value].blank:
        empty = None
    long_rows = _stacked(rows, list(kept), keys, empty)
    return Long(titles, long_rows, tuple(header[n].removesuffix(TYPED) for n in keys), list(keys))


def _refuse_stray_titles(unread_titles: list[str], column: str, origin: str) -> None:
    """A title that begins like a season or a size was probably meant for one."""
    example = "2001 or 2001/02" if column == "season" else "its lower edge, as 60 or 60-75"
    for title in unread_titles:
        if re.match(r"[\d<>\u2264\u2265]", title):
            raise InputError(
                f'{origin}: column "{title}" is not read as the others are. Title it {example}, or '
                "delete it."
            )


def _stacked(
    rows: layout.Rows, kept: list[int], keys: dict[int, str], empty: str | None
) -> layout.Rows:
    """A row for each cell under the `keys`: the `kept` cells, the key, and the cell.

    An empty cell is read as `empty`. With "" it is left out, and with None it stays unknown.
    """
    long_rows = []
    for number, row in rows:
        if empty is not None and all(is_missing(row[n]) for n in keys):
            continue
        for k, (n, key) in enumerate(keys.items()):
            cell = empty if empty is not None and is_missing(row[n]) else row[n]
            if cell or empty is None:
                long_rows.append((number * len(keys) + k, [*(row[m] for m in kept), key, cell]))
    return long_rows


def _across(
    header: list[str], named: dict[int, str], value: str, table: Table, source: Source
) -> tuple[str, dict[int, str]]:
    """The column whose values are the titles, and by its place the value that each stands for."""
    if source.across and source.across not in _kinds(table):
        chosen_by = set(map(layout.title_of, source.where))
        others = {n: title for n, title in enumerate(header) if title and n not in named}
        labels = {
            n: label
            for n, label in others.items()
            if not _SAYS_TOTAL.search(label) and layout.title_of(label) not in chosen_by
        }
        return source.across, labels
    if any(column == value for n, column in named.items() if n > 0):
        return "", {}
    for column in [source.across] if source.across else _kinds(table):
        keys = {n: key for n, key in _keys(header, column).items() if n not in named}
        # A matrix of transitions has `length` down its side, and an untitled corner.
        is_down_the_side = any(
            name == column for n, name in named.items() if n > 0 or column == "length"
        )
        if column == "length" and "to_length" in table.columns:
            continue
        least_titles = 1 if source.across else 2
        if len(keys) >= least_titles and not is_down_the_side:
            return column, keys
    return "", {}


def _down_the_side(labels: list[str], across: str, named: set[str], table: Table) -> str:
    """The column that the first one must be, if it has no title of its own."""
    if across == "to_length":
        return "length"
    if across != "season" and "season" not in named and all(map(_season, labels)):
        return "season"
    needs_length = "length" in table.columns and table.columns["length"].required
    if across == "season" and needs_length and "length" not in named:
        return "length"
    fleet = table.columns.get("fleet")
    if fleet and all(label.casefold() in fleet.choices for label in labels):
        return "fleet"
    return "zone" if "zone" in table.columns and "zone" not in named and any(labels) else ""


def _transposed(header: list[str], rows: layout.Rows, keys: dict[int, str], title: str) -> Long:
    """A long table on its side, with each column's title at the start of a row.

    Faults are placed in the first.
    """
    titles = [title, *(row[0] for _, row in rows)]
    first = rows[0][0] * len(keys)
    long_rows = [
        (first + k, [key, *(row[n] for _, row in rows)]) for k, (n, key) in enumerate(keys.items())
    ]
    return Long(titles, long_rows, tuple(header[n] for n in keys), list(keys))


def _value_title(value: str, hints: str, table: Table, source: Source, origin: str) -> str:
    """With any unit that is written over the table or in its header."""
    if value in source.titles or not table.columns[value].may_be_mass:
        return source.titles.get(value, value)
    units = {UNIT_WORDS[word] for word in layout.title_of(hints).split("_") if word in UNIT_WORDS}
    if len(units) > 1:
        raise InputError(
            f"{origin}: its headings name both t and kg. Convert the table to one, and name only "
            "that."
        )
    if scaled := layout.scaled_mass(hints):
        raise InputError(
            f'{origin}: its heading says "{scaled}", and a mass must be in t or kg. Convert it.'
        )
    return f"{value}_{units.pop()}" if units else value
