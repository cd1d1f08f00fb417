"""Cells that can be read and are no data: totals, codes for missing, values in another unit, and
mistyped labels.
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
    found = set[int]()
    for n in range(len(rows[0][1])):
        texts = {row[n] for _, row in rows}
        says = _SAYS_TOTAL.search if n in used else _TOTAL.fullmatch
        if len(texts) > 1 and (
            marks := {text for text in texts if says(text) and normalise_label(text) not in wanted}
        ):
            found |= {number for number, row in rows if row[n] in marks}
    return found


def suspects(data: "Data", table: Table, source: Source, units: Mapping[str, str]) -> Iterator[str]:
    frame = data.frame
    values = frame[[name for name in frame if name not in table.keys]]
    for name, column in frame[
        [*values, *(key for key in frame if table.columns[key].kind == "size")]
    ].items():
        code = column.abs().isin(_CODES)
        if source.missing is None and code.any() and (others := column[~code].abs()).max() > 0:
            for row, value in (
                column[code & (column.abs() > _APART * others.max())].drop_duplicates().items()
            ):
                yield (
                    f"{data.place(row, name)}: {value:.12g} looks like a code for a missing value. "
                    f"If it is, give the table `missing: [{value:.12g}]` in the spec. If it is "
                    "real, give it `missing: []`."
                )
    # One column can end in the sum of the others by chance, so it takes two.
    added = values.iloc[:-1].sum()
    summed = np.isclose(values.iloc[-1], added, rtol=1e-6) & ((values.iloc[:-1] > 0).sum() >= 3)
    if summed.sum() >= 2:
        yield (
            f"{data.place(frame.index[-1])}: is the total of the rows above. Delete it, or filter "
            "with `where`."
        )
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
        for usual, rare in combinations(labels.value_counts().index, 2):
            if (
                differ(usual, rare)
                and not {normalise_label(usual), normalise_label(rare)} <= wanted
            ):
                yield data.place(labels.index[labels == rare][0], name), rare, usual


def stray_punctuation(data: "Data", table: Table, wanted: set[str]) -> Iterator[str]:
    for place, rare, usual in _alike(data, table, wanted, differ_by_punctuation):
        yield (
            f'{place}: "{rare}" differs from "{usual}" only in its punctuation. Spell them alike '
            "or, if they are really two, list both under `where`."
        )


def similar_labels(data: "Data", table: Table, wanted: set[str]) -> Iterator[str]:
    for place, rare, usual in _alike(data, table, wanted, differ_by_a_letter):
        yield (
            f'Check {place}: "{rare}" is one letter from "{usual}", and is read as another label.'
        )


def too_heavy(data: "Data") -> Iterator[str]:
    for name in data.masses:
        if (most := data.frame[name].max()) > _MOST_TONNES:
            yield (
                f"{data.place(data.frame[name].idxmax(), name)}: {most:,.0f} t is more than the "
                "world's catch of lobsters. If the column is in kg, end its title in _kg, or "
                "give the table `unit: kg` in the spec."
            )
