"""A source and a table's declaration in, a validated DataFrame out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from bayeslobster.errors import InputError, Problems, match, normalise_label, suggest
from bayeslobster.tables import cells, dates, layout, screening, split_numbers, wide
from bayeslobster.tables.cells import is_missing
from bayeslobster.tables.files import Grid, frame_grid, read_grid
from bayeslobster.tables.source import MILLIMETRES, TONNES, Column, Source, Table, Value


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
        """Where a row or a cell is in the source, for a message."""
        if self.across:
            title = self.across[row % len(self.across)]
        else:
            title = self.headers.get(column, column) if column else ""
        row_place = f"{self.origin}, row {self.row_number(row)}"
        return f'{row_place}, column "{title}"' if title else row_place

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
    """Find the table in its file, parse its cells, and check the values."""
    grid, origin = _open(name, source, folder)
    header_place = _header_place(grid, table, source, origin)
    heading = " ".join(cell for _, row in grid.rows[:header_place] for cell in row)
    header, all_rows = layout.split_header(grid, header_place, origin)
    long = wide.lengthen(heading, header, all_rows, table, source, origin) if all_rows else None
    if long:
        _refuse_merged_values(grid, long.places, header, origin)
        header = long.header
        all_rows = long.rows
    if not all_rows:
        raise InputError(
            f"{origin}: there are no rows under the header. Add some, or leave the table out."
        )
    header, all_rows, date_parts = layout.join_dates(header, all_rows, table, source, origin)
    positions, units = layout.find_columns(header, table, source, origin)
    rows = layout.select(all_rows, header, source, origin)
    if table.records:  # a row with nothing in any column that is read is no record
        rows = _filled_rows(rows, positions.values()) or rows

    read_places = [*positions.values(), *date_parts]
    data = Data(
        pd.DataFrame(),
        origin,
        headers={column: header[n] for column, n in positions.items()},
        ignored=tuple(title for n, title in enumerate(header) if title and n not in read_places),
        masses=tuple(column for column, unit in units.items() if unit in TONNES),
        chosen=tuple(title for n, title in enumerate(header) if _has_one_value(rows, n)),
        across=long.across if long else (),
    )

    without_note = {column: n for column, n in positions.items() if column != "note"}
    values = _of_kinds(positions, table, *get_args(Value))
    if not long:
        additive = [n for column, n in values.items() if table.columns[column].is_additive]
        _refuse_merged_values(grid, additive, header, origin)
    if not long and grid.separator == "," and not source.decimal:
        _refuse_split_numbers(data, grid, header_place, rows, values, without_note.values())
    if not source.decimal:
        labels = [] if table.records else list(_of_kinds(without_note, table, "label").values())
        _refuse_points_for_thousands(data, rows, values, labels)

    number_columns = _of_kinds(positions, table, "size", "day", *get_args(Value))
    date_columns = _of_kinds(positions, table, "date")
    style = cells.Style(
        source.decimal or cells.decimal_mark(_texts(rows, number_columns), grid.separator),
        source.dates or dates.order_of(_texts(all_rows, date_columns)),
        source.seasons_from_dates,
        source.missing or (),
    )
    wanted = {normalise_label(label) for asked in source.where.values() for label in asked}
    totals = screening.totals(rows, set(without_note.values()), wanted)
    as_text = replace(data, frame=_recoded(_text_frame(rows, positions), source, origin))
    data = replace(data, frame=_parsed(as_text, table, style, totals))

    data = _with_labels(data, table, source)

    problems = Problems(screening.suspects(data, table, source, units) if screened else ())
    _convert_to_tonnes_and_mm(data.frame, units)
    problems.extend(screening.too_heavy(data) if screened else ())
    problems.extend(screening.stray_punctuation(data, table, wanted))
    problems.check()
    keys = [key for key in table.keys if key in data.frame]
    if not table.records:
        _refuse_repeats(data, keys)

    cautions = list(screening.similar_labels(data, table, wanted))
    if data.masses and (scaled := layout.scaled_mass(heading)):
        cautions.append(
            f'The heading of {origin} says "{scaled}", and its masses are read as plain '
            f"{units[data.masses[0]]}."
        )
    frame = data.frame.sort_values(keys, kind="stable")
    return replace(data, frame=frame, cautions=tuple(cautions))


def _with_labels(data: Data, table: Table, source: Source) -> Data:
    """Add the columns of the source's `labels`."""
    lacking = {
        name: column
        for name, column in table.columns.items()
        if column.kind == "label" and name not in data.frame
    }
    labels = {}
    for name, label in source.labels.items():
        if name not in lacking:
            fault = "the file has already" if name in data.frame else "is no label of this table"
            raise InputError(
                f'{data.origin}: `labels` names "{name}", which {fault}. {suggest(name, lacking)}'
            )
        choices = lacking[name].choices or [label]
        labels[name] = match(label, choices, name, f"{data.origin}, `labels`")
    return replace(data, frame=data.frame.assign(**labels))


def _open(name: str, source: Source, folder: Path) -> tuple[Grid, str]:
    """The source's cells, and what messages call it."""
    if not isinstance(source.file, str):
        return frame_grid(source.file), f"DataFrame {name}"
    grid = read_grid(folder / source.file, name, source.sheet, source.encoding)
    origin = f'{source.file}, sheet "{grid.sheet}"' if grid.sheet else source.file
    return grid, origin


def _header_place(grid: Grid, table: Table, source: Source, origin: str) -> int:
    """The row that names most columns, unless a row of seasons or sizes is a likelier header."""
    place, columns_named = layout.header_row(grid, table, source, origin)
    wide_place = wide.header_row(grid, table)
    if wide_place is None:
        return place
    is_wide = columns_named == 0 or (columns_named == 1 and wide_place < place)
    return wide_place if is_wide else place


def _filled_rows(rows: layout.Rows, places: Collection[int]) -> layout.Rows:
    return [(number, row) for number, row in rows if not all(is_missing(row[n]) for n in places)]


def _has_one_value(rows: layout.Rows, place: int) -> bool:
    return len({normalise_label(row[place]) for _, row in rows}) == 1


def _of_kinds(positions: Mapping[str, int], table: Table, *kinds: str) -> dict[str, int]:
    return {name: n for name, n in positions.items() if table.columns[name].kind in kinds}


def _texts(rows: layout.Rows, positions: Mapping[str, int]) -> set[str]:
    """The distinct texts in these columns."""
    return {row[n] for n in positions.values() for _, row in rows}


def _text_frame(rows: layout.Rows, positions: Mapping[str, int]) -> pd.DataFrame:
    index = pd.Index([number for number, _ in rows], name="row")
    columns = {name: [row[n] for _, row in rows] for name, n in positions.items()}
    return pd.DataFrame(columns, index, dtype=object)


def _recoded(texts: pd.DataFrame, source: Source, origin: str) -> pd.DataFrame:
    """With each code of `recode` replaced by its meaning. Other cells stay as they are."""
    for column, meanings in source.recode.items():
        if column not in texts:
            raise InputError(
                f'{origin}: `recode` names "{column}", which is not a column that is read. '
                f"{suggest(column, texts.columns)}"
            )
        meaning_of = {layout.label_of(code): meaning for code, meaning in meanings.items()}
        texts[column] = [meaning_of.get(layout.label_of(text), text) for text in texts[column]]
    return texts


def _convert_to_tonnes_and_mm(frame: pd.DataFrame, units: Mapping[str, str]) -> None:
    """In place. Rounding makes a value the same number in any unit."""
    for column, unit in units.items():
        if unit in TONNES:
            frame[column] = (frame[column] / TONNES[unit]).round(9)
        else:
            frame[column] = (frame[column] * MILLIMETRES[unit]).round(9)


def _refuse_merged_values(
    grid: Grid, places: Collection[int], header: list[str], origin: str
) -> None:
    """A season or a zone holds for every row that its cell is merged over.

    An amount might be their sum.
    """
    row_cells = dict(grid.rows)
    Problems(
        f'{origin}, row {row}, column "{header[n]}": is merged with the cell above, so its amount '
        "could be each row's, or their sum. Unmerge the cells, and give each row its own."
        for row, n in sorted(grid.merged)
        if n in places
        and row in row_cells
        and not is_missing(row_cells[row][n])
        and row_cells[row][n] != header[n]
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
    splits = split_numbers.split_by_a_comma(rows, lengths, grid.rows[header_place][1], names, used)
    Problems(
        f'{data.place(row, names[n])}: "{text}" seems to be one number, which its comma has split '
        'in two. Put quotes round it. If it is two, give the table `decimal: "."` in the spec.'
        for row, n, text in splits
    ).check()


def _refuse_points_for_thousands(
    data: Data, rows: layout.Rows, values: Mapping[str, int], labels: list[int]
) -> None:
    """Refuse a `1.118` that looks like 1118.

    Each series is judged alone, as a small fleet may be recorded to the kg beside a large one in
    whole tonnes.
    """
    series = defaultdict[tuple[str, ...], list[list[str]]](list)
    for _, row in rows:
        series[tuple(normalise_label(row[n]) for n in labels)].append(row)
    problems = Problems()
    for name, n in values.items():
        suspects = (
            split_numbers.point_may_part_thousands([row[n] for row in series_rows])
            for series_rows in series.values()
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
    """The table's texts as values. All faults are reported together, in the order of the rows."""
    faults = list[tuple[int, str]]()
    columns = dict[str, pd.Series]()
    for name in data.frame:
        columns[name], column_faults = _parsed_column(data, name, table.columns[name], style)
        faults += [(row, message) for row, message in column_faults if row not in totals]
    remedy = "Delete it, or choose the others with `where`."
    faults += [(row, f"{data.place(row)}: is a row of totals. {remedy}") for row in totals]
    Problems(message for _, message in sorted(faults, key=lambda fault: fault[0])).check()
    for name, values in columns.items():
        if table.columns[name].kind == "label":
            columns[name] = _one_spelling(values)
    return pd.DataFrame(columns)


def _parsed_column(
    data: Data, name: str, column: Column, style: cells.Style
) -> tuple[pd.Series, list[tuple[int, str]]]:
    """A column's values, and its faults with their rows. Each distinct text is read once."""
    texts = data.frame[name]
    value_of = {}
    faults = list[tuple[int, str]]()
    ambiguity_reported = False
    for text, places in texts.groupby(texts, sort=False).indices.items():
        try:
            value_of[text] = cells.parse(text, column, style)
        except cells.Ambiguous as error:
            if not ambiguity_reported:
                faults.append((texts.index[places].tolist()[0], str(error)))
            ambiguity_reported = True
        except ValueError as error:
            faults += [(row, str(error)) for row in texts.index[places]]
    if column.kind == "span":
        # 2011-12 is read as a month, and 2012-13 as a season.
        widths = {len(str(span)) for text, span in value_of.items() if text[4:5] == "-"}
        if len(widths) > 1:
            mixed = "some of these read as months and some as seasons. Write a season as 2010/11."
            faults.append((texts.index[0], mixed))
    values = pd.Series([value_of.get(text) for text in texts], texts.index)
    return values, [(row, f"{data.place(row, name)}: {fault}") for row, fault in faults]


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
