"""What a sheet holds that calamine does not show.

It gives an error as an empty cell, and trusts a formula's value.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

UNCALCULATED = "#UNCALCULATED"

type Place = tuple[int, int]  # row and column, from 0

_MOST_REPEATS = 1000  # of one erroneous cell that are listed


@dataclass
class Hidden:
    height: int = 0  # how far the values reach
    width: int = 0
    errors: dict[Place, str] = field(default_factory=dict)
    # Corners, in a format whose calamine omits
    merged: list[tuple[Place, Place]] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)


def survey(data: bytes, archive: zipfile.ZipFile | None, sheet: str) -> Hidden:
    if archive is None:
        return _of_xls(data, sheet)
    if "xl/workbook.xml" in archive.namelist():
        return _of_xlsx(archive, sheet)
    if "content.xml" in archive.namelist():
        return _of_ods(archive, sheet)
    return Hidden()


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Hidden:
    def elements(name: str, tag: str) -> list[Any]:
        return ElementTree.fromstring(archive.read(name)).findall(f".//{{*}}{tag}")

    links = {
        each.get("Id"): each.get("Target")
        for each in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    (own,) = (each for each in elements("xl/workbook.xml", "sheet") if each.get("name") == sheet)
    target = next(links[value] for key, value in own.items() if key.endswith("}id"))
    # A program that cannot calculate stores 0 or nothing, and asks the spreadsheet to calculate on
    # opening.
    left_to_calculate = any(
        each.get("fullCalcOnLoad") in ("1", "true")
        for each in elements("xl/workbook.xml", "calcPr")
    )
    stand_ins = (None, "", "0") if left_to_calculate else (None, "")
    hidden = Hidden()
    for _, cell in ElementTree.iterparse(
        archive.open(target[1:] if target.startswith("/") else f"xl/{target}")
    ):
        if cell.tag.endswith("}row"):
            cell.clear()
        elif (
            cell.tag.endswith("}c")
            and len(cell)
            and (found := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "")))
        ):
            column = sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(found[1])))
            place = int(found[2]) - 1, column - 1
            hidden.reach(*place)
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                hidden.errors[place] = value or UNCALCULATED
            elif cell.find("{*}f") is not None and cell.get("t") != "str" and value in stand_ins:
                hidden.errors[place] = UNCALCULATED
    return hidden


def _of_xls(data: bytes, sheet: str) -> Hidden:
    import xlrd

    try:
        opened = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), on_demand=True
        ).sheet_by_name(sheet)
    except Exception as error:  # xlrd raises many kinds for a damaged file
        raise ValueError(error) from None
    hidden = Hidden(opened.nrows, opened.ncols)
    for row in range(opened.nrows):
        for column, kind in enumerate(opened.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                hidden.errors[row, column] = xlrd.error_text_from_code.get(
                    opened.cell_value(row, column), "#VALUE!"
                )
    return hidden


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> Hidden:
    hidden = Hidden()
    inside = False
    row = 0
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if element.tag.endswith("}table"):
            inside = event == "start" and _attributes(element).get("name") == sheet
        elif event == "end" and element.tag.endswith("}table-row"):
            if inside:
                rows = range(row, row + int(_attributes(element).get("number-rows-repeated", 1)))
                _add_ods_row(element, rows, hidden)
                row = rows.stop
            element.clear()
    return hidden


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Without their namespaces.

    Of the two `value-type`s that LibreOffice writes, the later says if it is an error.
    """
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _add_ods_row(element: ElementTree.Element, rows: range, hidden: Hidden) -> None:
    column = 0
    for cell in element:
        stated = _attributes(cell)
        columns = range(column, column + int(stated.get("number-columns-repeated", 1)))
        column = columns.stop
        text = "".join(line for paragraph in cell.findall("{*}p") for line in paragraph.itertext())
        if not (text or "formula" in stated or "value-type" in stated):
            continue
        hidden.reach(rows[-1], columns[-1])
        if (spanned := int(stated.get("number-rows-spanned", 1))) > 1:
            hidden.merged.append(((rows[0], columns[0]), (rows[0] + spanned - 1, columns[0])))
        error = None
        if stated.get("value-type") == "error" or (
            "formula" in stated and text.startswith(("#", "Err:"))
        ):
            error = text if text.startswith("#") else "#VALUE!"
        elif "formula" in stated and "value-type" not in stated and cell.find("{*}p") is None:
            error = UNCALCULATED
        if error:
            hidden.errors |= {
                (r, c): error for r in rows[:_MOST_REPEATS] for c in columns[:_MOST_REPEATS]
            }
