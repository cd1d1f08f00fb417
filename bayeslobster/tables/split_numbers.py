"""Numbers that a thousands mark has disguised.

They are `1.118` for 1118, and an unquoted `1,118` that fills two cells.
"""

import re
import statistics
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import log

from bayeslobster.tables.layout import Rows

_WHOLE = re.compile(r"[1-9]\d*")
_FIRST_GROUP = re.compile(r"[1-9]\d{0,2}")
_LATER_GROUP = re.compile(r"\d{3}(\.\d+)?")
# Titles of columns of no numbers
_OF_TEXT = re.compile(r"^$|note|comment|remark|source|flag|status", re.IGNORECASE)
_WITH_A_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def _nearer(first: float, second: float, other_values: Sequence[float]) -> bool:
    """Whether the first reading is nearer than the second, by ratio, to the other values."""
    middle = log(statistics.median(other_values))
    return abs(log(first) - middle) < abs(log(second) - middle)


def point_may_part_thousands(cells: Sequence[str]) -> str | None:
    """A cell such as `1.118`, if it fits the column's whole numbers better as 1118.

    There is none if any cell shows that the point is a decimal one.
    """
    pointed = [cell for cell in cells if "." in cell and cell[0].isdigit()]
    whole = [float(cell) for cell in cells if _WHOLE.fullmatch(cell)]
    if not (pointed and whole and all(map(_WITH_A_POINT.fullmatch, pointed))):
        return None
    as_decimal = statistics.median(map(float, pointed))
    return pointed[0] if _nearer(1000 * as_decimal, as_decimal, whole) else None


def split_by_a_comma(
    rows: Rows,
    lengths: Mapping[int, int],
    header: Sequence[str],
    numbers: Collection[int],
    used: Collection[int],
) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each number that seems to have spilled into the next cell.

    `lengths` are the rows' counts of cells in the file, `numbers` the places of the columns of
    values, and `used` those of all the columns that are read.
    """
    normal_length = max(min(lengths.values()), len(header))
    for n in numbers:
        if n + 1 >= len(rows[0][1]):
            continue
        suspects = {
            number: row
            for number, row in rows
            if _FIRST_GROUP.fullmatch(row[n]) and row[n + 1][:1].isdigit()
        }
        others = [row for number, row in rows if number not in suspects]
        other_values = [
            float(row[n]) for row in others if re.fullmatch(r"[1-9]\d*(\.\d+)?", row[n])
        ]
        next_has_numbers = any(row[n + 1][:1].isdigit() for row in others)
        next_is_spare = n + 1 not in used and not next_has_numbers
        all_are_groups = all(_LATER_GROUP.fullmatch(row[n + 1]) for row in suspects.values())
        for number, row in suspects.items():
            is_group = bool(_LATER_GROUP.fullmatch(row[n + 1]))
            too_long = lengths[number] > normal_length
            better_joined = (
                is_group
                and bool(other_values)
                and _nearer(float(row[n] + row[n + 1]), float(row[n]), other_values)
            )
            # If every row is one cell too long, each has spilled or else ends in a comma.
            all_too_long = (
                not others
                and lengths[number] > len(header)
                and bool(_OF_TEXT.search(header[n + 1]))
            )
            if (
                (too_long and (next_is_spare or better_joined))
                or (next_is_spare and better_joined)
                or (all_too_long and all_are_groups)
            ):
                yield number, n, f"{row[n]},{row[n + 1]}"
