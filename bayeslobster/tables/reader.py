"""A source and a table's declaration in, a validated DataFrame out."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayeslobster.errors import InputError, Problems, fold, suggest
from bayeslobster.tables import cells
from bayeslobster.tables.files import Grid, frame_grid, read_grid
from bayeslobster.tables.source import TONNES, Source, Table

_HEADER_SEARCH = 30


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


def read_table(name: str, table: Table, source: Source, folder: Path) -> Data:
    if isinstance(source.file, str):
        grid, origin = read_grid(folder / source.file, source.sheet), source.file
        origin += f', sheet "{source.sheet}"' if source.sheet else ""
    else:
        grid, origin = frame_grid(source.file), f"DataFrame {name}"
    header, rows = _split_header(grid, table, source, origin)
    positions, units = _find_columns(header, table, source, origin)
    rows = _select(rows, header, source, origin)
    ignored = tuple(title for n, title in enumerate(header) if title and n not in positions.values())
    chosen = tuple(title for n, title in enumerate(header) if len({fold(row[n]) for _, row in rows}) == 1)
    data = Data(
        pd.DataFrame(), origin, {name: header[n] for name, n in positions.items()}, ignored, tuple(units), chosen
    )

    numeric = [n for column, n in positions.items() if column not in table.keys or table.columns[column].kind == "size"]
    decimal = source.decimal or cells.decimal_mark((row[n] for _, row in rows for n in numeric), grid.separator)
    problems, records = Problems(), {}
    for number, row in rows:
        record = records[number] = dict[str, object]()
        for column, n in positions.items():
            try:
                record[column] = cells.parse(row[n], table.columns[column], decimal)
            except ValueError as error:
                problems.append(f"{data.place(number, column)}: {error}")
    problems.check()

    frame = pd.DataFrame.from_dict(records, orient="index").rename_axis("row")
    for column in frame:
        if column in units:
            # Rounding makes a mass in kg and the same mass in tonnes the same number.
            frame[column] = (frame[column] / TONNES[units[column]]).round(9)
        elif table.columns[column].kind == "label":
            frame[column] = _one_spelling(frame[column])
    keys = [key for key in table.keys if key in frame]
    if not table.records:
        _refuse_repeats(replace(data, frame=frame), keys)
    return replace(data, frame=frame.sort_values(keys, kind="stable"))


def title_of(text: str) -> str:
    """`Catch (t)` and `catch_t` are one title."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_") or text


def _titles(column: str, table: Table, source: Source) -> list[str]:
    if column in source.columns:
        return [title_of(source.columns[column])]
    return [column, *(f"{column}_{unit}" for unit in TONNES if table.columns[column].may_be_mass)]


def _split_header(
    grid: Grid, table: Table, source: Source, origin: str
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header is the early row that names most columns, so a title above it does no harm."""
    if not grid.rows:
        raise InputError(f"{origin}: the file is empty. It needs a header and at least one row.")
    wanted = {title for column in table.columns for title in _titles(column, table, source)}
    scores = [len(wanted & set(map(title_of, row))) for _, row in grid.rows[:_HEADER_SEARCH]]
    (_, header), *rows = grid.rows[scores.index(max(scores)) :]
    if not rows:
        raise InputError(f"{origin}: there are no rows under the header. Add some, or leave the table out.")
    width = max(n for n, title in enumerate(header, 1) if title)
    Problems(
        f"{origin}, row {number}: has more cells than the header. Put quotes round a value that holds the separator."
        for number, row in rows
        if any(row[width:])
    ).check()
    return header, [(number, row + [""] * (len(header) - len(row))) for number, row in rows]


def _find_columns(
    header: list[str], table: Table, source: Source, origin: str
) -> tuple[dict[str, int], dict[str, str]]:
    """Where each column is, and the unit of each mass."""
    problems = Problems(
        f'{origin}: `columns` names "{column}", which this table does not have. {suggest(column, table.columns)}'
        for column in source.columns
        if column not in table.columns
    )
    positions, units = {}, {}
    claimed = {title_of(title) for title in source.columns.values()}
    for name, column in table.columns.items():
        titles = set(_titles(name, table, source)) - (set() if name in source.columns else claimed)
        found = [n for n, title in enumerate(header) if title_of(title) in titles]
        if len(found) > 1:
            both = " and ".join(f'"{header[n]}"' for n in found)
            problems.append(f"{origin}: columns {both} both give {name}. Rename one, or choose with `columns`.")
        elif found:
            positions[name] = found[0]
        elif column.required or name in source.columns:
            sought = source.columns.get(name, name)
            problems.append(
                f'{origin}: no column "{sought}" among {", ".join(filter(None, header))}. '
                f"Name the one that holds it in the spec, as `columns: {{{name}: its title}}`."
            )
        if name in positions and column.may_be_mass:
            suffix = title_of(header[found[0]]).rpartition("_")[2]
            stated = {unit for unit in (suffix, source.unit) if unit in TONNES}
            if len(stated) == 1:
                units[name] = stated.pop()
            elif stated or column.kind == "mass":
                fault = "given two ways" if stated else "not stated"
                problems.append(
                    f'{origin}, column "{header[found[0]]}": the unit is {fault}. '
                    "End the title in _t or _kg, or else give the table `unit: t` or `unit: kg` in the spec."
                )
    usual = "date" if "date" in table.columns else "season"
    if {usual, "period"} <= table.columns.keys() and not positions.keys() & {usual, "period"}:
        problems.append(
            f'{origin}: no column "{usual}" or "period" among {", ".join(filter(None, header))}. '
            f"Name the one that holds it in the spec, as `columns: {{{usual}: its title}}`."
        )
    problems.check()
    return positions, units


def _select(
    rows: list[tuple[int, list[str]]], header: list[str], source: Source, origin: str
) -> list[tuple[int, list[str]]]:
    """Apply `where`, which may call a column by the file's title or by the table's name for it."""
    titles = [title_of(title) for title in header]
    selected = rows
    for column, values in source.where.items():
        title = title_of(source.columns.get(column, column))
        if title not in titles:
            raise InputError(f'{origin}: `where` names no column "{column}". {suggest(column, filter(None, header))}')
        n = titles.index(title)
        present = {fold(row[n]): row[n] for _, row in rows}
        Problems(
            f'{origin}, column "{header[n]}": `where` asks for "{value}", which no row has. '
            f"{suggest(value, present.values())}"
            for value in values
            if fold(value) not in present
        ).check()
        wanted = set(map(fold, values))
        selected = [(number, row) for number, row in selected if fold(row[n]) in wanted]
    if not selected:
        raise InputError(f"{origin}: no row meets every condition of `where`. Remove one.")
    return selected


def _one_spelling(labels: pd.Series) -> pd.Series:
    """Write labels that differ only in case as they are most often written."""
    ranked = sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0]), reverse=True)
    spelling = {fold(label): label for label, _ in ranked}
    return labels.map(lambda label: spelling[fold(label)])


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
