"""A source and a table's declaration in, a validated DataFrame out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from bayeslobster.errors import InputError, Problems, normalise_label
from bayeslobster.tables import cells, dates, layout, screening, split_numbers, wide
from bayeslobster.tables.cells import is_missing
from bayeslobster.tables.files import Grid, frame_grid, read_grid
from bayeslobster.tables.source import MILLIMETRES, TONNES, Source, Table, Value


@dataclass(frozen=True)
class Data:
    """A cleaned table. Masses are in tonnes, and the index is each row's number in its source."""

    frame: pd.DataFrame
    origin: str
    headers: dict[str, str]  # the source's own name for each column
    ignored: tuple[str, ...] = ()
    masses: tuple[str, ...] = ()  # the columns that are in tonnes
    chosen: tuple[str, ...] = ()  # the source's columns that have one value in all the rows read
    # Of a wide source, the titles that became rows, as `wide.Long` numbers them
    across: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    def row_number(self, row: Any) -> Any:
        """As the user sees it."""
        return row // len(self.across) if self.across else row

    def place(self, row: Any, column: str | None = None) -> str:
        title = (
            self.across[row % len(self.across)]
            if self.across
            else column and self.headers.get(column, column)
        )
        return f"{self.origin}, row {self.row_number(row)}" + (
            f', column "{title}"' if title else ""
        )

    def relabel(self, column: str, valid: list[str]) -> "Data":
        """Spell a column's labels as `valid` does. A label that matches nothing is an error."""
        spelling = {normalise_label(label): label for label in valid}
        labels = self.frame[column].map(lambda label: spelling.get(normalise_label(label)))
        unknown = self.frame.loc[labels.isna(), column].sort_index().drop_duplicates()
        advice = f"Use one of: {', '.join(valid)}. Or leave such rows out with `where`."
        Problems(
            f'{self.place(row, column)}: unknown {column} "{label}". {advice}'
            for row, label in unknown.items()
        ).check()
        return replace(self, frame=self.frame.assign(**{column: labels}))


def read_table(
    name: str, table: Table, source: Source, folder: Path, *, screened: bool = True
) -> Data:
    if isinstance(source.file, str):
        grid = read_grid(folder / source.file, name, source.sheet, source.encoding)
        origin = source.file + f', sheet "{grid.sheet}"' * bool(grid.sheet)
    else:
        grid = frame_grid(source.file)
        origin = f"DataFrame {name}"
    place, named = layout.header_row(grid, table, source, origin)
    if (of_wide := wide.header_row(grid, table)) is not None and (
        not named or (named == 1 and of_wide < place)
    ):
        place = of_wide
    above = " ".join(cell for _, row in grid.rows[:place] for cell in row)
    header, every = layout.split_header(grid, place, origin)
    if long := every and wide.lengthen(above, header, every, table, source, origin):
        _refuse_merged_values(grid, long.places, header, origin)
        header = long.header
        every = long.rows
    if not every:
        raise InputError(
            f"{origin}: there are no rows under the header. Add some, or leave the table out."
        )
    header, every, parts = layout.join_dates(header, every, table, source, origin)
    positions, units = layout.find_columns(header, table, source, origin)
    rows = layout.select(every, header, source, origin)
    if table.records:  # a row with nothing in any column that is read is no record
        rows = [
            (number, row)
            for number, row in rows
            if not all(is_missing(row[n]) for n in positions.values())
        ] or rows
    data = Data(
        pd.DataFrame(),
        origin,
        headers={name: header[n] for name, n in positions.items()},
        ignored=tuple(
            title
            for n, title in enumerate(header)
            if title and n not in [*positions.values(), *parts]
        ),
        masses=tuple(name for name in units if units[name] in TONNES),
        chosen=tuple(
            title
            for n, title in enumerate(header)
            if len({normalise_label(row[n]) for _, row in rows}) == 1
        ),
        across=long.across if long else (),
    )
    index = pd.Index([n for n, _ in rows], name="row")
    values = {
        name: n for name, n in positions.items() if table.columns[name].kind in get_args(Value)
    }
    if not long:
        _refuse_merged_values(
            grid,
            [n for name, n in values.items() if table.columns[name].is_additive],
            header,
            origin,
        )
    if not long and grid.separator == "," and not source.decimal:
        used = [n for name, n in positions.items() if name != "note"]
        _refuse_split_numbers(data, grid, place, rows, values, used)

    def texts(chosen: layout.Rows, *kinds: str) -> set[str]:
        return {
            row[n]
            for column, n in positions.items()
            if table.columns[column].kind in kinds
            for _, row in chosen
        }

    style = cells.Style(
        source.decimal
        or cells.decimal_mark(texts(rows, "size", "day", *get_args(Value)), grid.separator),
        source.dates or dates.order_of(texts(every, "date")),
        source.seasons_from_dates,
        source.missing or (),
    )
    if not source.decimal:
        labels = [
            n
            for name, n in positions.items()
            if table.columns[name].kind == "label" and name != "note"
        ]
        _refuse_points_for_thousands(data, rows, values, [] if table.records else labels)
    wanted = {normalise_label(value) for values in source.where.values() for value in values}
    text = pd.DataFrame(
        {column: [row[n] for _, row in rows] for column, n in positions.items()},
        index,
        dtype=object,
    )
    totals = screening.totals(
        rows, {n for column, n in positions.items() if column != "note"}, wanted
    )
    data = replace(data, frame=_parsed(replace(data, frame=text), table, style, totals))
    problems = Problems(screening.suspects(data, table, source, units) if screened else ())
    frame = data.frame
    # Rounding makes a value the same number in any unit.
    for column, unit in units.items():
        frame[column] = (
            frame[column] / TONNES[unit] if unit in TONNES else frame[column] * MILLIMETRES[unit]
        ).round(9)
    problems.extend(screening.too_heavy(data) if screened else ())
    problems.extend(screening.stray_punctuation(data, table, wanted))
    problems.check()
    keys = [key for key in table.keys if key in frame]
    if not table.records:
        _refuse_repeats(data, keys)
    cautions = tuple(screening.similar_labels(data, table, wanted))
    if data.masses and (scaled := layout.scaled_mass(above)):
        cautions += (
            (
                f'The heading of {origin} says "{scaled}", and its masses are read as plain '
                f"{units[data.masses[0]]}."
            ),
        )
    return replace(data, frame=frame.sort_values(keys, kind="stable"), cautions=cautions)


def _refuse_merged_values(
    grid: Grid, places: Collection[int], header: list[str], origin: str
) -> None:
    """A season or a zone holds for every row that its cell is merged over.

    An amount might be their sum.
    """
    cells = dict(grid.rows)
    Problems(
        f'{origin}, row {row}, column "{header[n]}": is merged with the cell above, so its amount '
        "could be each row's, or their sum. Unmerge the cells, and give each row its own."
        for row, n in sorted(grid.merged)
        if n in places
        and row in cells
        and not is_missing(cells[row][n])
        and cells[row][n] != header[n]
    ).check()


def _refuse_split_numbers(
    data: Data,
    grid: Grid,
    header_place: int,
    rows: layout.Rows,
    values: Mapping[str, int],
    used: Collection[int],
) -> None:
    in_file = dict(grid.rows)
    lengths = {number: len(in_file[number]) for number, _ in rows}
    names = {n: name for name, n in values.items()}
    found = split_numbers.split_by_a_comma(rows, lengths, grid.rows[header_place][1], names, used)
    Problems(
        f'{data.place(row, names[n])}: "{text}" seems to be one number, which its comma has split '
        'in two. Put quotes round it. If it is two, give the table `decimal: "."` in the spec.'
        for row, n, text in found
    ).check()


def _refuse_points_for_thousands(
    data: Data, rows: layout.Rows, values: Mapping[str, int], labels: list[int]
) -> None:
    """Each series is judged alone, as a small fleet may be recorded to the kg beside a large one in
    whole tonnes.
    """
    series = defaultdict[tuple[str, ...], list[list[str]]](list)
    for _, row in rows:
        series[tuple(normalise_label(row[n]) for n in labels)].append(row)
    problems = Problems()
    for name, n in values.items():
        suspects = (
            split_numbers.point_may_part_thousands([row[n] for row in each])
            for each in series.values()
        )
        if text := next(filter(None, suspects), None):
            first = next(number for number, row in rows if row[n] == text)
            problems.append(
                f'{data.place(first, name)}: "{text}" can be read in two ways, and beside the '
                f"whole numbers here it looks like {text.replace('.', '')}. Give the table "
                '`decimal: ","` if so, or else `decimal: "."`.'
            )
    problems.check()


def _parsed(data: Data, table: Table, style: cells.Style, totals: set[int]) -> pd.DataFrame:
    """Each distinct text of a column is read once."""
    faults = list[tuple[int, str]]()
    columns = dict[str, pd.Series]()
    for name, texts in data.frame.items():
        read = {}
        unclear = False
        for text, rows in texts.groupby(texts, sort=False).indices.items():
            try:
                read[text] = cells.parse(text, table.columns[name], style)
            except cells.Ambiguous as error:
                faults += [
                    (row, f"{data.place(row, name)}: {error}")
                    for row in texts.index[rows[: 1 - unclear]]
                ]
                unclear = True
            except ValueError as error:
                faults += [(row, f"{data.place(row, name)}: {error}") for row in texts.index[rows]]
        columns[name] = pd.Series([read.get(text) for text in texts], texts.index)
        if (
            table.columns[name].kind == "span"
            and len({len(str(read[each])) for each in read if each[4:5] == "-"}) > 1
        ):
            words = "some of these read as months and some as seasons. Write a season as 2010/11."
            faults.append((texts.index[0], f"{data.place(texts.index[0], name)}: {words}"))
    faults = [(row, words) for row, words in faults if row not in totals]
    remedy = "Delete it, or choose the others with `where`."
    faults += [(row, f"{data.place(row)}: is a row of totals. {remedy}") for row in totals]
    Problems(words for _, words in sorted(faults, key=lambda fault: fault[0])).check()
    return pd.DataFrame(
        {
            name: _one_spelling(each) if table.columns[name].kind == "label" else each
            for name, each in columns.items()
        }
    )


def _one_spelling(labels: pd.Series) -> pd.Series:
    """Write labels that differ only in case as they are most often written."""
    ranked = sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0]), reverse=True)
    spelling = {normalise_label(label): label for label, _ in ranked}
    return labels.map({label: spelling[normalise_label(label)] for label, _ in ranked})


def _refuse_repeats(data: Data, keys: list[str]) -> None:
    frame = data.frame
    problems = Problems()
    groups = [frame[key] for key in keys] or [pd.Series(0, frame.index)]
    first = frame.index.to_series().groupby(groups, dropna=False).transform("first")
    for row, earlier in first[first != first.index].items():
        number = data.row_number(earlier)
        if frame.loc[row].equals(frame.loc[earlier]):
            problems.append(
                f"{data.place(row)}: is a duplicate of row {number}. Delete one, or filter with "
                "`where`."
            )
        else:
            problems.append(
                f"{data.place(row)}: has the same {', '.join(keys) or 'scope'} as row {number}. "
                "Merge them, filter with `where`, or name the column that tells them apart under "
                "`columns`."
            )
    problems.check()
