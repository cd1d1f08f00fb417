"""A source and a table's declaration in, a validated DataFrame out."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import pandas as pd

from bayeslobster.errors import InputError, Problems, fold
from bayeslobster.tables import cells, dates, layout, screening
from bayeslobster.tables.files import frame_grid, read_grid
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

    def place(self, row: object, column: str | None = None) -> str:
        return f"{self.origin}, row {row}" + (f', column "{self.headers.get(column, column)}"' if column else "")

    def relabel(self, column: str, valid: list[str]) -> "Data":
        """Spell a column's labels as `valid` does. A label that matches nothing is an error."""
        spelling = {fold(label): label for label in valid}
        labels = self.frame[column].map(lambda label: spelling.get(fold(label)))
        unknown = self.frame.loc[labels.isna(), column].sort_index().drop_duplicates()
        advice = f"Use one of: {', '.join(valid)}. Or leave such rows out with `where`."
        Problems(
            f'{self.place(row, column)}: unknown {column} "{label}". {advice}' for row, label in unknown.items()
        ).check()
        return replace(self, frame=self.frame.assign(**{column: labels}))


def read_table(name: str, table: Table, source: Source, folder: Path, *, screened: bool = True) -> Data:
    if isinstance(source.file, str):
        grid = read_grid(folder / source.file, name, source.sheet, source.encoding)
        origin = source.file + f', sheet "{grid.sheet}"' * bool(grid.sheet)
    else:
        grid, origin = frame_grid(source.file), f"DataFrame {name}"
    header, every = layout.split_header(grid, table, source, origin)
    if not every:
        raise InputError(f"{origin}: there are no rows under the header. Add some, or leave the table out.")
    header, every, parts = layout.join_dates(header, every, table, source, origin)
    positions, units = layout.find_columns(header, table, source, origin)
    rows = layout.select(every, header, source, origin)
    ignored = tuple(title for n, title in enumerate(header) if title and n not in [*positions.values(), *parts])
    chosen = tuple(title for n, title in enumerate(header) if len(set(map(fold, {row[n] for _, row in rows}))) == 1)
    headers, index = {name: header[n] for name, n in positions.items()}, pd.Index([n for n, _ in rows], name="row")
    data = Data(
        pd.DataFrame(), origin, headers, ignored, tuple(name for name in units if units[name] in TONNES), chosen
    )

    def texts(chosen: layout.Rows, *kinds: str) -> set[str]:
        return {row[n] for column, n in positions.items() if table.columns[column].kind in kinds for _, row in chosen}

    style = cells.Style(
        source.decimal or cells.decimal_mark(texts(rows, "size", "day", *get_args(Value)), grid.separator),
        source.dates or dates.order_of(texts(every, "date")),
        source.seasons_from_dates,
        source.missing or (),
    )
    wanted = {fold(value) for values in source.where.values() for value in values}
    text = pd.DataFrame({column: [row[n] for _, row in rows] for column, n in positions.items()}, index, dtype=object)
    totals = screening.totals(rows, {n for column, n in positions.items() if column != "note"}, wanted)
    data = replace(data, frame=_parsed(replace(data, frame=text), table, style, totals))
    problems, frame = Problems(screening.suspects(data, table, source, units) if screened else ()), data.frame
    # Rounding makes a value the same number in any unit.
    for column, unit in units.items():
        frame[column] = (frame[column] / TONNES[unit] if unit in TONNES else frame[column] * MILLIMETRES[unit]).round(9)
    problems.extend(screening.too_heavy(data) if screened else ())
    problems.check()
    keys = [key for key in table.keys if key in frame]
    if not table.records:
        _refuse_repeats(data, keys)
    return replace(data, frame=frame.sort_values(keys, kind="stable"))


def _parsed(data: Data, table: Table, style: cells.Style, totals: set[int]) -> pd.DataFrame:
    """Each distinct text of a column is read once."""
    faults, columns = list[tuple[int, str]](), dict[str, pd.Series]()
    for name, texts in data.frame.items():
        read, unclear = {}, False
        for text, rows in texts.groupby(texts, sort=False).indices.items():
            try:
                read[text] = cells.parse(text, table.columns[name], style)
            except cells.Ambiguous as error:
                faults += [(row, f"{data.place(row, name)}: {error}") for row in texts.index[rows[: 1 - unclear]]]
                unclear = True
            except ValueError as error:
                faults += [(row, f"{data.place(row, name)}: {error}") for row in texts.index[rows]]
        columns[name] = pd.Series([read.get(text) for text in texts], texts.index)
        if table.columns[name].kind == "span" and len({len(str(read[each])) for each in read if each[4:5] == "-"}) > 1:
            words = "some of these read as months and some as seasons. Write a season as 2010/11."
            faults.append((texts.index[0], f"{data.place(texts.index[0], name)}: {words}"))
    faults = [(row, words) for row, words in faults if row not in totals]
    remedy = "Delete it, or choose the others with `where`."
    faults += [(row, f"{data.place(row)}: is a row of totals. {remedy}") for row in totals]
    Problems(words for _, words in sorted(faults, key=lambda fault: fault[0])).check()
    return pd.DataFrame(
        {name: _one_spelling(each) if table.columns[name].kind == "label" else each for name, each in columns.items()}
    )


def _one_spelling(labels: pd.Series) -> pd.Series:
    """Write labels that differ only in case as they are most often written."""
    ranked = sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0]), reverse=True)
    spelling = {fold(label): label for label, _ in ranked}
    return labels.map({label: spelling[fold(label)] for label, _ in ranked})


def _refuse_repeats(data: Data, keys: list[str]) -> None:
    frame, problems = data.frame, Problems()
    groups = [frame[key] for key in keys] or [pd.Series(0, frame.index)]
    first = frame.index.to_series().groupby(groups, dropna=False).transform("first")
    for row, earlier in first[first != first.index].items():
        if frame.loc[row].equals(frame.loc[earlier]):
            problems.append(f"{data.place(row)}: is a duplicate of row {earlier}. Delete one, or filter with `where`.")
        else:
            problems.append(
                f"{data.place(row)}: has the same {', '.join(keys) or 'scope'} as row {earlier}. Merge them, "
                "filter with `where`, or name the column that tells them apart under `columns`."
            )
    problems.check()
