"""A file or DataFrame as a grid of text, whatever its encoding and separator."""

import codecs
import csv
import io
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayeslobster.errors import InputError, match

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


@dataclass(frozen=True)
class Grid:
    rows: list[tuple[int, list[str]]]  # (row number as the user sees it, cells), without the empty rows
    separator: str = ""  # none for a workbook or DataFrame


def read_text(path: Path) -> str:
    """Text in UTF-8, in the encoding that a byte-order mark names, or else in Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)] or ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            if "\0" not in (text := data.decode(encoding)):
                return text
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")


def read_grid(path: Path, sheet: str | None) -> Grid:
    if path.suffix.casefold() in _WORKBOOKS:
        return _grid(_read_sheet(path, sheet))
    if sheet is not None:
        raise InputError(f"{path}: only a workbook has sheets. Remove `sheet` from the spec.")
    text = read_text(path)
    try:
        separator = max(",;\t|", key=lambda candidate: _columns_found(text, candidate))
        return _grid(list(_split(text, separator)), separator)
    except csv.Error as error:
        raise InputError(f"{path}: this is not a table ({error}). Save it as CSV.") from None


def frame_grid(frame: pd.DataFrame) -> Grid:
    """Rows are numbered by position, from 0."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return _grid([list(frame.columns), *frame.astype(object).to_numpy().tolist()], first=-1)


def _split(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _columns_found(text: str, separator: str) -> tuple[int, int]:
    """How many of the first rows agree on a width of more than one, and that width."""
    widths = Counter(len(row) for row in _split(text[:20_000], separator) if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _read_sheet(path: Path, sheet: str | None) -> list[list[Any]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_path(path)
        if sheet is None and len(book.sheet_names) > 1:
            raise InputError(f"{path}: has several sheets. Name one with `sheet`: {', '.join(book.sheet_names)}.")
        name = match(sheet or book.sheet_names[0], book.sheet_names, "sheet", str(path))
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, OSError) as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Check the path and the format.") from None


def _grid(rows: list[list[Any]], separator: str = "", first: int = 1) -> Grid:
    text = ((number, [_text(cell) for cell in row]) for number, row in enumerate(rows, first))
    return Grid([(number, cells) for number, cells in text if any(cells)], separator)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    if pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and math.isfinite(cell) and cell.is_integer() else str(cell)
