"""Cells that can be read and are no data.

These are totals, codes for missing, values in another unit, and mistyped labels.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.labels import differ_by_a_letter, differ_by_punctuation
from bayeslobster.errors import normalise_label
from bayeslobster.tables.layout import Rows
from bayeslobster.tables.source import Source, Table

if TYPE_CHECKING:
    from bayeslobster.tables.reader import Data

_TOTAL = re.compile(r"(grand |sub[ -]?)?totals?:?|sum:?", re.IGNORECASE)
_SAYS_TOTAL = re.compile(r"\b(sub)?totals?\b|^(sum:?|all (zones|areas))$", re.IGNORECASE)
_CODES = [
    float("9" * digits + decimals) for digits in range(2, 10) for decimals in ("", ".9", ".99")
]
_APART = 3  # a code is at least so many times the size of any other value in its column
_MOST_TONNES = 500_000  # more than the world's yearly catch of all lobsters
# Beyond which a column holds names of boats or trips, and some are alike by chance
_MOST_LABELS = 200
# Nearly every set of lobsters has one longer than this, and none has one of so many cm
_MILLIMETRES = 25


def totals(rows: Rows, used: set[int], wanted: set[str]) -> set[int]:
    """The rows that say that they are totals.

    A label that `where` asks for is `wanted`, whatever it says.
    """
    row_numbers = set[int]()
    for n in range(len(rows[0][1])):
        texts = {row[n] for _, row in rows}
        says_total = _SAYS_TOTAL.search if n in used else _TOTAL.fullmatch
        if len(texts) == 1:
            continue
        marks = {text for text in texts if says_total(text) and normalise_label(text) not in wanted}
        if marks:
            row_numbers |= {number for number, row in rows if row[n] in marks}
    return row_numbers


def suspects(data: "Data", table: Table, source: Source, units: Mapping[str, str]) -> Iterator[str]:
    value_columns = [name for name in data.frame if name not in table.keys]
    size_columns = [name for name in data.frame if table.columns[name].kind == "size"]
    if source.missing is None:
        for name in value_columns + size_columns:
            yield from _codes_for_missing(data, name)
    yield from _unlabelled_total(data, value_columns)
    yield from _lengths_not_in_mm(data, units)


def _codes_for_missing(data: "Data", name: str) -> Iterator[str]:
    """Values such as 999 that stand far apart from the rest of their column."""
    column = data.frame[name]
    size = column.abs()
    is_code = size.isin(_CODES)
    largest_other = size[~is_code].max()
    if is_code.any() and largest_other > 0:
        codes = column[is_code & (size > _APART * largest_other)]
        for row, value in codes.drop_duplicates().items():
            yield (
                f"{data.place(row, name)}: {value:.12g} looks like a code for a missing value. "
                f"If it is, give the table `missing: [{value:.12g}]` in the spec. If it is "
                "real, give it `missing: []`."
            )


def _unlabelled_total(data: "Data", value_columns: list[str]) -> Iterator[str]:
    """One column can end in the sum of its other rows by chance, so it takes two."""
    frame = data.frame
    last_row = frame[value_columns].iloc[-1]
    rows_above = frame[value_columns].iloc[:-1]
    is_sum = np.isclose(last_row, rows_above.sum(), rtol=1e-6) & ((rows_above > 0).sum() >= 3)
    if is_sum.sum() >= 2:
        yield (
            f"{data.place(frame.index[-1])}: is the total of the rows above. Delete it, or filter "
            "with `where`."
        )


def _lengths_not_in_mm(data: "Data", units: Mapping[str, str]) -> Iterator[str]:
    frame = data.frame
    for name in frame:
        if name.endswith("length") and name not in units and 0 < frame[name].max() < _MILLIMETRES:
            yield (
                f'{data.origin}, column "{data.headers[name]}": no length is above '
                f"{frame[name].max():g}, so they do not seem to be in mm. Give the table "
                "`length_unit: cm`, `in` or `mm` in the spec."
            )


def _alike(
    data: "Data", table: Table, wanted: set[str], differ: Callable[[str, str], bool]
) -> Iterator[tuple[str, str, str]]:
    """The place and text of the rarer of two such labels, and the other.

    Two that `where` asks for are meant.
    """
    for name, labels in data.frame.items():
        column = table.columns[name]
        if (
            column.kind != "label"
            or column.is_number
            or name == "note"
            or labels.nunique() > _MOST_LABELS
        ):
            continue
        for common, rare in combinations(labels.value_counts().index, 2):
            if not differ(common, rare):
                continue
            if not {normalise_label(common), normalise_label(rare)} <= wanted:
                yield data.place(labels.index[labels == rare][0], name), rare, common


def stray_punctuation(data: "Data", table: Table, wanted: set[str]) -> Iterator[str]:
    for place, rare, common in _alike(data, table, wanted, differ_by_punctuation):
        yield (
            f'{place}: "{rare}" differs from "{common}" only in its punctuation. Spell them alike '
            "or, if they are really two, list both under `where`."
        )


def similar_labels(data: "Data", table: Table, wanted: set[str]) -> Iterator[str]:
    for place, rare, common in _alike(data, table, wanted, differ_by_a_letter):
        yield (
            f'Check {place}: "{rare}" is one letter from "{common}", and is read as another label.'
        )


def too_heavy(data: "Data") -> Iterator[str]:
    for name in data.masses:
        most = data.frame[name].max()
        if most > _MOST_TONNES:
            yield (
                f"{data.place(data.frame[name].idxmax(), name)}: {most:,.0f} t is more than the "
                "world's catch of lobsters. If the column is in kg, end its title in _kg, or "
                "give the table `unit: kg` in the spec."
            )
