"""A workbook's sheet as rows of values."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bayeslobster.errors import InputError, fold, match

UNCALCULATED = "#UNCALCULATED"

type Place = tuple[int, int]  # row and column, from 0


def read_sheet(
    data: bytes, path: Path, table: str, sheet: str | None, most_bytes: int, most_cells: int
) -> tuple[list[list[Any]], str]:
    """Also gives the sheet's name, if there are several. The one that is named for the `table` is the default."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive and (size := sum(each.file_size for each in archive.infolist())) > most_bytes:
            raise InputError(f"{path}: unpacks to {size / 1e6:,.0f} MB, which is past the limit. Remove other sheets.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        own = [name for name in names if fold(name).replace(" ", "_") == table or len(names) == 1]
        if sheet is None and not own:
            raise InputError(f'{path}: has no sheet "{table}". Name one with `sheet`: {", ".join(names)}.')
        name = match(sheet or own[0], names, "sheet", str(path))
        (height, width), errors = (
            _survey(archive, name) if archive and "xl/workbook.xml" in archive.namelist() else ((0, 0), {})
        )
        # A sheet is read as a full rectangle, so one cell far from the rest can take all the memory there is.
        if height * width > most_cells:
            raise InputError(
                f"{path}: spans {height * width:,} cells, and the limit is {most_cells:,}. Look for a stray cell as "
                f"far out as row {height:,} or column {width:,}."
            )
        opened = book.get_sheet_by_name(name)
        rows: list[list[Any]] = opened.to_python(skip_empty_area=False)
    except (
        CalamineError,
        OSError,
        OverflowError,
        KeyError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
    ) as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Save it again, with no password.") from None
    rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in errors.items():
        rows[row][column] = text
    for (top, left), (bottom, _) in opened.merged_cell_ranges or ():
        for below in rows[top + 1 : bottom + 1]:
            if left < len(below) and isinstance(label := rows[top][left], str):
                below[left] = label
    return rows, name * (len(names) > 1)


def _survey(archive: zipfile.ZipFile, sheet: str) -> tuple[Place, dict[Place, str]]:
    """How far an xlsx sheet's values reach, and the cells that calamine would give as empty although they are not."""

    def elements(name: str, tag: str) -> list[Any]:
        return ElementTree.fromstring(archive.read(name)).findall(f".//{{*}}{tag}")

    links = {each.get("Id"): each.get("Target") for each in elements("xl/_rels/workbook.xml.rels", "Relationship")}
    (own,) = (each for each in elements("xl/workbook.xml", "sheet") if each.get("name") == sheet)
    target = next(links[value] for key, value in own.items() if key.endswith("}id"))
    height, width, errors = 0, 0, dict[Place, str]()
    for _, cell in ElementTree.iterparse(archive.open(target[1:] if target.startswith("/") else f"xl/{target}")):
        if cell.tag.endswith("}row"):
            cell.clear()
        elif cell.tag.endswith("}c") and len(cell) and (found := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))):
            row, column = int(found[2]), sum((ord(each) - 64) * 26**n for n, each in enumerate(reversed(found[1])))
            height, width, value = max(height, row), max(width, column), cell.findtext("{*}v")
            if cell.get("t") == "e" or (not value and cell.get("t") != "str" and cell.find("{*}f") is not None):
                errors[row - 1, column - 1] = value or UNCALCULATED
    return (height, width), errors
