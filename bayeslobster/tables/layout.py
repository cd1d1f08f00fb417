"""Where a table lies in a grid: its header, its columns, and the rows that the spec chooses."""

import re
from typing import get_args

from bayeslobster.errors import InputError, Problems, normalise_label, suggest
from bayeslobster.tables.cells import is_missing
from bayeslobster.tables.dates import full_year
from bayeslobster.tables.files import TYPED, Grid
from bayeslobster.tables.source import MILLIMETRES, UNIT_WORDS, Column, Source, Table, Value

type Rows = list[tuple[int, list[str]]]

HEADER_SEARCH = 31
_FOOTNOTE = re.compile(
    r"(data )?(sources?|notes?) ?:|[*\u2020]+ [^\W\d]|[*\u2020]+[^\W\d]+ [^\W\d]+ ", re.IGNORECASE
)
# Words of a title, with underscores between them, that make a mass something other than plain t or
# kg.
_OTHER_MASS = re.compile(
    r"000|(^|_)(hundreds?|thousands?|millions?|billions?|mio|mln|mkg|kt|lbs?|pounds?|grams?|cwt)(_|$)|_g$"
    r"|(^|_)(mill?|m(?=_kg)|k|100s?)_(t|kg|tonnes)(_|$)|(^|_)(x_?100|x?_?10_[2369]|1e_?0?\d)(_|$)|10[\u00b2\u00b3\u2076]"
)
_OTHER_TITLES = {"log_sd": ("sd_log", "log_se", "se_log", "logsd", "sdlog")}
_IF_WIDE = (
    " If the values are spread over several columns, say what their titles are, as `across: zone`."
)
_DATE_PARTS = ("year", "month", "day"), ("y", "m", "d")


def title_of(text: str) -> str:
    """`Catch (t)` and `catch_t` are one title."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_") or text


def _titles(column: str, table: Table, source: Source) -> list[str]:
    if column in source.titles:
        return [title_of(source.titles[column])]
    units = list[str]()
    if table.columns[column].may_be_mass:
        units = list(UNIT_WORDS)
    elif column.endswith("length"):
        units = list(MILLIMETRES)
    return [column, *(f"{column}_{unit}" for unit in units), *_OTHER_TITLES.get(column, ())]


def column_of(title: str, table: Table, source: Source) -> str | None:
    """The table's column that a title stands for."""
    for column in table.columns:
        if title_of(title) in _titles(column, table, source):
            return column
    return None


def _date_parts(column: str, table: Table, source: Source) -> list[list[str]]:
    """The titles of a year, month and day that could stand for a column.

    `release_year` serves `release_date`.
    """
    named = source.columns.get(column)
    if isinstance(named, list):
        return [list(map(title_of, named))]
    if named is not None or table.columns[column].kind != "date":
        return []
    prefix = column.removesuffix("date")
    return [[prefix + part for part in parts] for parts in _DATE_PARTS]


def join_dates(
    header: list[str], rows: Rows, table: Table, source: Source, origin: str
) -> tuple[list[str], Rows, list[int]]:
    """Add a column for each date that is written in three.

    Gives the new header and rows, and the places of the years, months and days.
    """
    titles = list(map(title_of, header))
    part_places = []
    for column in table.columns:
        is_stated = isinstance(source.columns.get(column), list)
        present = [
            parts for parts in _date_parts(column, table, source) if set(parts) <= set(titles)
        ]
        if is_stated and not (present and table.columns[column].kind == "date"):
            raise InputError(
                f"{origin}: `columns` gives {column} as {', '.join(source.columns[column])}. A "
                "list must name the year, month and day of a date, among "
                f"{', '.join(filter(None, header))}."
            )
        if present and (is_stated or column not in titles):
            places = list(map(titles.index, present[0]))
            part_places += places
            header = ["" if title_of(title) == column else title for title in header] + [column]
            rows = [(number, [*row, _joined([row[n] for n in places])]) for number, row in rows]
    return header, rows, part_places


def _joined(parts: list[str]) -> str:
    parts = [part.removesuffix(".0") for part in parts]
    year = str(full_year(parts[0])) if re.fullmatch(r"\d\d", parts[0]) else parts[0]
    return "" if all(map(is_missing, parts)) else "-".join([year, *parts[1:]])


def header_row(grid: Grid, table: Table, source: Source, origin: str) -> tuple[int, int]:
    """The place of the early row that names most columns, and how many it names.

    So a title above the header does no harm.
    """
    if not grid.rows:
        raise InputError(f"{origin}: the file is empty. It needs a header and at least one row.")
    wanted = set[str]()
    for column in table.columns:
        wanted.update(_titles(column, table, source), *_date_parts(column, table, source))
    early_rows = [row for _, row in grid.rows[:HEADER_SEARCH]]
    filled_cells = [sum(map(bool, row)) for row in early_rows]
    least_cells = min(max(filled_cells), 2)  # a lone "Catch (t)" is a title
    scores = [
        len(wanted & set(map(title_of, row))) if filled >= least_cells else 0
        for row, filled in zip(early_rows, filled_cells, strict=True)
    ]
    best = scores.index(max(scores))
    if earlier := [n for n in range(best - 1) if scores[n] > 1]:
        first = grid.rows[earlier[0]][0]
        second = grid.rows[best][0]
        raise InputError(
            f"{origin}: rows {first} and {second} are different headers. Put all the rows under "
            "one."
        )
    return best, scores[best]


def _without_footnotes(rows: Rows) -> Rows:
    """A footnote runs to the end, and may hold the separator. Its later lines are text alone."""
    end = len(rows)
    for n in reversed(range(len(rows))):
        first, *rest = (cell for cell in rows[n][1] if cell)
        if _FOOTNOTE.match(first) or (first.startswith("*") and not rest):
            end = n
        elif rest or first[0].isdigit():
            break
    return rows[:end]


def split_header(grid: Grid, place: int, origin: str) -> tuple[list[str], Rows]:
    """The header at that place among the grid's rows, and the rows under it, all of one width."""
    _, header = grid.rows[place]
    rows = _without_footnotes(grid.rows[place + 1 :])
    width = max(n for n, title in enumerate(header, 1) if title)
    Problems(
        f"{origin}, row {number}: has more cells than the header. Put quotes round a value that "
        "holds the separator."
        for number, row in rows
        if any(row[width:]) and grid.separator
    ).check()
    # Files that were joined end to end repeat their header.
    body = [
        (number, (row + [""] * width)[:width])
        for number, row in rows
        if row != header and any(row[:width])
    ]
    return header[:width], body


def scaled_mass(heading: str) -> str | None:
    """Any part of a heading that gives a mass in pounds, or in a multiple of t or kg.

    A unit is looked for in brackets, and after "in".
    """
    for phrase in re.finditer(r"\(([^)]*)\)|\bin ((?:\S+ ?){1,3})", heading):
        words = phrase[1] or phrase[2]
        # An amount, as in "(1,000 t TACC)" or "in 2000", is no unit.
        without_amounts = re.sub(r"\b(19|20)\d\d\b|\b[1-9][\d,]* ?(t|kg) \w+", "", words)
        if _OTHER_MASS.search(title_of(without_amounts)):
            return phrase[0].strip()
    return None


def find_columns(
    header: list[str], table: Table, source: Source, origin: str
) -> tuple[dict[str, int], dict[str, str]]:
    """Where each column is, and the unit of each mass and of each length that states one."""
    problems = Problems(
        f'{origin}: `columns` names "{column}", which this table does not have. '
        f"{suggest(column, table.columns)}"
        for column in source.columns
        if column not in table.columns
    )
    positions = {}
    units = {}
    claimed = {title_of(title) for title in source.titles.values()}
    for name, column in table.columns.items():
        titles = set(_titles(name, table, source))
        if name not in source.titles:
            titles -= claimed
        places = [n for n, title in enumerate(header) if title_of(title) in titles]
        if len(places) > 1:
            both = " and ".join(f'"{header[n]}"' for n in places)
            problems.append(
                f"{origin}: columns {both} both give {name}. Rename one, or choose with `columns`."
            )
        elif places:
            positions[name] = places[0]
        elif (column.required and name not in source.labels) or name in source.columns:
            sought = source.titles.get(name, name)
            may_be_wide = column.kind in get_args(Value) and "zone" in table.columns
            hint = _IF_WIDE if may_be_wide else ""
            problems.append(_no_column(f'"{sought}"', name, header, origin) + hint)
        if name in positions:
            with problems.gather():
                if unit := _unit(name, column, header[positions[name]], source, origin):
                    units[name] = unit
    when = "date" if "date" in table.columns else "season"
    time_columns = {when, "period"}
    if time_columns <= table.columns.keys() and time_columns.isdisjoint(positions):
        problems.append(_no_column(f'"{when}" or "period"', when, header, origin))
    problems.check()
    return positions, units


def _no_column(sought: str, name: str, header: list[str], origin: str) -> str:
    return (
        f"{origin}: no column {sought} among {', '.join(filter(None, header))}. "
        f"Name the one that holds it in the spec, as `columns: {{{name}: its title}}`."
    )


def _unit(name: str, column: Column, title: str, source: Source, origin: str) -> str | None:
    suffix = title_of(title).rpartition("_")[2]
    place = f'{origin}, column "{title}"'
    if name.endswith("length"):
        unit = suffix if suffix in MILLIMETRES else source.length_unit
        if source.length_unit not in (None, unit):
            raise InputError(f"{place}: `length_unit` says otherwise. Remove it.")
        return unit
    if not column.may_be_mass:
        return None
    if _OTHER_MASS.search(title_of(title)):
        raise InputError(f"{place}: a mass must be in t or kg. Convert it.")
    stated = {UNIT_WORDS[unit] for unit in (suffix, source.unit) if unit in UNIT_WORDS}
    if len(stated) > 1 or (column.kind == "mass" and not stated):
        raise InputError(
            f"{place}: the unit is {'given two ways' if stated else 'not stated'}. End the title "
            "in _t or _kg, or else give the table `unit: t` or `unit: kg` in the spec."
        )
    return next(iter(stated), None)


def label_of(text: str) -> str:
    return normalise_label(text.removesuffix(TYPED)).removesuffix(".0")


def select(rows: Rows, header: list[str], source: Source, origin: str) -> Rows:
    """Apply `where`, which may call a column by the file's title or by the table's name for it."""
    titles = [title_of(title) for title in header]
    selected = rows
    for column, values in source.where.items():
        title = title_of(source.titles.get(column, column))
        if title not in titles:
            raise InputError(
                f'{origin}: `where` names no column "{column}". '
                f"{suggest(column, filter(None, header))}"
            )
        n = titles.index(title)
        present = {label_of(row[n]): row[n] for _, row in rows}
        Problems(
            f'{origin}, column "{header[n]}": `where` asks for "{value}", which no row has. '
            f"{suggest(value, present.values())}"
            for value in values
            if label_of(value) not in present
        ).check()
        wanted = set(map(label_of, values))
        selected = [(number, row) for number, row in selected if label_of(row[n]) in wanted]
    if not selected:
        raise InputError(f"{origin}: no row meets every condition of `where`. Remove one.")
    return selected
