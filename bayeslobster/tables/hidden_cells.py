"""What a sheet holds that calamine does not show.

It gives an error as an empty cell, and trusts a formula's value.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from itertools import product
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
    sheet_path = _xlsx_sheet_path(archive, sheet)
    # A program that cannot calculate stores 0 or nothing, and asks the spreadsheet to calculate on
    # opening.
    settings = _elements(archive, "xl/workbook.xml", "calcPr")
    left_to_calculate = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in settings)
    stand_ins = (None, "", "0") if left_to_calculate else (None, "")
    hidden = Hidden()
    for _, cell in ElementTree.iterparse(archive.open(sheet_path)):
        if cell.tag.endswith("}row"):
            cell.clear()
        elif cell.tag.endswith("}c") and len(cell) and (place := _place_of(cell.get("r", ""))):
            hidden.reach(*place)
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                hidden.errors[place] = value or UNCALCULATED
            elif cell.find("{*}f") is not None and cell.get("t") != "str" and value in stand_ins:
                hidden.errors[place] = UNCALCULATED
    return hidden


def _elements(archive: zipfile.ZipFile, name: str, tag: str) -> list[Any]:
    return ElementTree.fromstring(archive.read(name)).findall(f".//{{*}}{tag}")


def _xlsx_sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    """Which file of the archive holds the sheet."""
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): link.get("Target") for link in links}
    entries = _elements(archive, "xl/workbook.xml", "sheet")
    (sheet_entry,) = (entry for entry in entries if entry.get("name") == sheet)
    target: str = next(targets[value] for key, value in sheet_entry.items() if key.endswith("}id"))
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _place_of(address: str) -> Place | None:
    """Of a cell such as `AB12`."""
    parts = re.fullmatch(r"([A-Z]+)(\d+)", address)
    if not parts:
        return None
    column = 0
    for letter in parts[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(parts[2]) - 1, column - 1


def _of_xls(data: bytes, sheet: str) -> Hidden:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True)
        worksheet = book.sheet_by_name(sheet)
    except Exception as error:  # xlrd raises many kinds for a damaged file
        raise ValueError(error) from None
    hidden = Hidden(worksheet.nrows, worksheet.ncols)
    for row in range(worksheet.nrows):
        for column, kind in enumerate(worksheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = worksheet.cell_value(row, column)
                hidden.errors[row, column] = xlrd.error_text_from_code.get(code, "#VALUE!")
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
        attributes = _attributes(cell)
        columns = range(column, column + int(attributes.get("number-columns-repeated", 1)))
        column = columns.stop
        text = "".join(line for paragraph in cell.findall("{*}p") for line in paragraph.itertext())
        if not (text or "formula" in attributes or "value-type" in attributes):
            continue
        hidden.reach(rows[-1], columns[-1])
        spanned = int(attributes.get("number-rows-spanned", 1))
        if spanned > 1:
            hidden.merged.append(((rows[0], columns[0]), (rows[0] + spanned - 1, columns[0])))
        if error := _ods_error(cell, attributes, text):
            places = product(rows[:_MOST_REPEATS], columns[:_MOST_REPEATS])
            hidden.errors |= dict.fromkeys(places, error)


def _ods_error(cell: ElementTree.Element, attributes: dict[str, str], text: str) -> str | None:
    value_type = attributes.get("value-type")
    is_formula = "formula" in attributes
    if value_type == "error" or (is_formula and text.startswith(("#", "Err:"))):
        return text if text.startswith("#") else "#VALUE!"
    if is_formula and value_type is None and cell.find("{*}p") is None:
        return UNCALCULATED
    return None
