"""A workbook's sheet as rows of values."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bayeslobster.errors import InputError, match, normalise_label
from bayeslobster.tables import hidden_cells
from bayeslobster.tables.hidden_cells import Place


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]
    name: str  # if the workbook has several
    filled: set[Place]  # the cells that took their value from the top of a merged range


def read_sheet(
    data: bytes, path: Path, table: str, sheet: str | None, most_bytes: int, most_cells: int
) -> Sheet:
    """The one that is named for the `table` is the default."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        size = sum(member.file_size for member in archive.infolist()) if archive else 0
        if size > most_bytes:
            raise InputError(
                f"{path}: unpacks to {size / 1e6:,.0f} MB, which is past the limit. Remove other "
                "sheets."
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        default_sheets = [
            name
            for name in names
            if normalise_label(name).replace(" ", "_") == table or len(names) == 1
        ]
        if sheet is None and not default_sheets:
            raise InputError(
                f'{path}: has no sheet "{table}". Name one with `sheet`: {", ".join(names)}.'
            )
        name = match(sheet or default_sheets[0], names, "sheet", str(path))
        hidden = hidden_cells.survey(data, archive, name)
        # A sheet is read as a full rectangle, so one cell far from the rest can take all the memory
        # there is.
        if hidden.height * hidden.width > most_cells:
            raise InputError(
                f"{path}: spans {hidden.height * hidden.width:,} cells, and the limit is "
                f"{most_cells:,}. Look for a stray cell as far out as row {hidden.height:,} or "
                f"column {hidden.width:,}."
            )
        worksheet = book.get_sheet_by_name(name)
        rows: list[list[Any]] = worksheet.to_python(skip_empty_area=False)
    except InputError:
        raise
    except (
        CalamineError,
        OSError,
        OverflowError,
        KeyError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
    ) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None
    missing_rows: list[list[Any]] = [[]] * (hidden.height - len(rows))
    rows = [row + [""] * (hidden.width - len(row)) for row in rows + missing_rows]
    for (row, column), text in hidden.errors.items():
        rows[row][column] = text
    filled = set()
    for (top, left), (bottom, _) in worksheet.merged_cell_ranges or hidden.merged:
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if left < len(rows[row]) and any(cell != "" for cell in rows[row]):
                rows[row][left] = rows[top][left]
                filled.add((row, left))
    return Sheet(rows, name if len(names) > 1 else "", filled)
