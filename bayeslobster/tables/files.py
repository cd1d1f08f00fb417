"""A file or DataFrame as a grid of text, whatever its format, encoding and separator."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayeslobster._util.labels import without_controls
from bayeslobster.errors import InputError
from bayeslobster.tables.workbooks import read_sheet

MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ZIP = b"PK\3\4"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], "")
_FULL_WIDTH = {0xFEE0 + n: chr(n) for n in range(33, 127)}
_PLAIN = _INVISIBLE | _FULL_WIDTH
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # of text that was copied from a terminal
# Ends the text of a fraction that was stored as a number, and so has a point whatever the locale
TYPED = "\u2060"


@dataclass(frozen=True)
class Grid:
    # (row number as the user sees it, cells), without empty rows and code fences
    rows: list[tuple[int, list[str]]]
    separator: str = ""  # none for a workbook or DataFrame
    sheet: str = ""  # if the workbook has several
    # The row number and column of each cell that repeats the one above
    merged: frozenset[tuple[int, int]] = frozenset()


def _read_bytes(path: Path, most: int) -> bytes:
    try:
        size = path.stat().st_size
        if size > most:
            raise InputError(
                f"{path}: is {size / 1e6:,.0f} MB, and the limit is {most / 1e6:,.0f}. Check the "
                "path, or split the file."
            )
        if not path.is_file():
            raise InputError(f"{path}: is not a file. Check the path.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path, most_bytes: int) -> str:
    return _decode(_read_bytes(path, most_bytes), path, None)


def _encodings_to_try(data: bytes, stated: str | None) -> list[str]:
    """A byte-order mark settles the encoding, or else the spec does.

    Failing both, it is UTF-16 if every other byte is 0, and otherwise UTF-8 or Windows-1252.
    """
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    if stated:
        return [stated]
    start = data[:200]
    zeros = {"utf-16-be": start[0::2].count(0), "utf-16-le": start[1::2].count(0)}
    utf_16 = [encoding for encoding, count in zeros.items() if count > len(start) / 4]
    return utf_16 or ["utf-8", "cp1252"]


def _decode(data: bytes, path: Path, stated: str | None) -> str:
    for encoding in _encodings_to_try(data, stated):
        try:
            text = data.decode(encoding)
            if "\0" not in text:
                return text.removesuffix("\x1a")  # the mark with which DOS ended a file
        except UnicodeError:
            continue
    raise InputError(
        f"{path}: this is not text in {stated or 'a known encoding'}. Save it as UTF-8 or, if it "
        "is a table, name its code page in the spec, as `encoding: cp1250`."
    )


def read_grid(
    path: Path, table: str, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    """The content gives the format."""
    if not path.exists() and (as_on_windows := Path(str(path).replace("\\", "/"))).exists():
        path = as_on_windows
    data = _read_bytes(path, MOST_BYTES)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        worksheet = read_sheet(data, path, table, sheet, 2 * MOST_BYTES, MOST_CELLS)
        merged = frozenset((row + 1, column) for row, column in worksheet.filled)
        return Grid(_grid(worksheet.rows).rows, sheet=worksheet.name, merged=merged)
    if sheet is not None:
        raise InputError(f"{path}: only a workbook has sheets. Remove `sheet` from the spec.")
    if data.startswith(_PARQUET):
        return _read_parquet(data, path)
    text = _decode(data, path, encoding)
    try:
        separator = max(";\t|,", key=lambda candidate: _columns_found(text, candidate))
        separator = separator if separator in text else ","
        _check_cells(text.count(separator) + text.count("\n"), path)
        return _grid(_whole_rows(text, separator, path), separator)
    except csv.Error as error:
        raise InputError(
            f"{path}: this is not a table ({error}). Look for an unclosed quote."
        ) from None


def frame_grid(frame: pd.DataFrame, first: int = 0) -> Grid:
    """Rows are numbered by position."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    # As doubles, these would gain digits that nobody wrote
    singles = frame.select_dtypes("float32").columns
    if len(singles):
        frame = frame.astype(dict.fromkeys(singles, str)).astype(dict.fromkeys(singles, float))
    return _grid([list(frame.columns), *frame.astype(object).to_numpy().tolist()], first=first - 1)


def _check_cells(count: int, path: Path) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{path}: has {count:,} cells, and the limit is {MOST_CELLS:,}. Keep only those that "
            "are needed."
        )


def _whole_rows(text: str, separator: str, path: Path) -> Iterator[list[str]]:
    """A stray quote makes one cell of the rows that follow it."""
    for number, row in enumerate(_split(text, separator), 1):
        for cell in row:
            if any(line.count(separator) >= len(row) - 1 for line in cell.splitlines()[1:]):
                raise InputError(
                    f"{path}, row {number}: a quote opens here, and takes in later rows. Remove or "
                    "close it."
                )
        yield row


def _split(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _columns_found(text: str, separator: str) -> tuple[int, int]:
    """How many of the first rows agree on a width of more than one, and that width."""
    widths = Counter(len(row) for row in _split(text[:20_000], separator) if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _read_parquet(data: bytes, path: Path) -> Grid:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        _check_cells(file.metadata.num_rows * file.metadata.num_columns, path)
        return frame_grid(file.read().to_pandas(integer_object_nulls=True), first=1)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error}). Export it again.") from None


def _grid(rows: Any, separator: str = "", first: int = 1) -> Grid:
    numbered_rows = []
    for number, row in enumerate(rows, first):
        cells = [_text(cell) for cell in row]
        if any(cells) and not cells[0].startswith("```"):
            numbered_rows.append((number, cells))
    return Grid(numbered_rows, separator)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        visible = cell if cell.isascii() and cell.isprintable() else _visible(cell)
        return " ".join(visible.split())
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and math.isfinite(cell):
        return str(int(cell)) if cell.is_integer() else f"{cell}{TYPED}"
    return str(cell)


def _visible(text: str) -> str:
    """Without the invisible characters that pasting leaves, and with one form of each letter."""
    text = _COLOURS.sub("", " ".join(text.split()))
    text = without_controls(text, "").translate(_PLAIN)
    return unicodedata.normalize("NFC", text)
