"""Where a table comes from, and what a model expects of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator

from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.fishery.calendar import Day
from bayeslobster.tables.dates import Order

TONNES = {"t": 1.0, "kg": 1000.0}
"""How many of each unit make a tonne."""
UNIT_WORDS = {"t": "t", "tonne": "t", "tonnes": "t", "kg": "kg", "kgs": "kg", "kilograms": "kg"}
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "in": 25.4}


def _file(value: Any) -> Any:
    if isinstance(value, str | PathLike):
        return str(value)
    if hasattr(value, "columns"):
        return value
    raise ValueError("this must be the name of a file.")


def _title(value: Any) -> str | list[str]:
    if isinstance(value, list | tuple) and len(value) == 3:
        return list(map(str, value))
    if not isinstance(value, str | int):
        raise ValueError(
            "this must be a column's title or, for a date, a list of its year, month and day."
        )
    return str(value)


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Give a code page, as cp1250.') from None
    return name


class Source(Section):
    """A file or DataFrame, and how to adapt it."""

    file: Annotated[
        Any,
        PlainValidator(_file),
        PlainSerializer(lambda file: file if isinstance(file, str) else "DataFrame"),
    ]
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    columns: dict[str, Annotated[Any, AfterValidator(_title)]] = {}
    where: dict[str, OneOrMore[str]] = {}
    labels: dict[str, str] = {}  # that every row has, for columns that the file lacks
    recode: dict[str, dict[str, str]] = {}  # by column, what each of the file's own codes means
    # The column whose values are the titles of a wide table, unless seasons or sizes are
    across: str | None = None
    unit: Literal["t", "kg"] | None = None
    decimal: Literal[".", ","] | None = None
    length_unit: Literal["mm", "cm", "in"] | None = None
    dates: Order | None = None
    seasons_from_dates: bool = False
    # Codes that mean unknown; if any list is given, no others are suspected
    missing: OneOrMore[str] | None = None
    season_start: Day | None = None

    @property
    def titles(self) -> dict[str, str]:
        """Of the columns that the spec names one by one."""
        return {name: title for name, title in self.columns.items() if isinstance(title, str)}


def _as_source(given: Any) -> Any:
    """A file's name, or a DataFrame, may stand alone."""
    return given if isinstance(given, Mapping | Source) else {"file": given}


type TableSource = Annotated[Source, BeforeValidator(_as_source)]


# A span: season or month
Key = Literal["season", "period", "span", "step", "month", "date", "day", "size", "label"]
Value = Literal["amount", "count", "number", "mass", "animals"]


@dataclass(frozen=True)
class Column:
    """An amount is 0 or more, and a number has any sign.

    Animals are a mass if a unit is stated, or else a count.
    """

    kind: Key | Value
    required: bool = False
    blank: bool = False  # whether a cell may be empty, meaning unknown
    choices: tuple[str, ...] = ()
    other_choices: str = ""  # a sentence on how to get more
    # A label such as a tag's, in which spaces and thousands marks mean nothing, and NA is none
    is_number: bool = False
    is_rate: bool = False  # an index or an error, which cannot be the sum of several rows'

    @property
    def is_additive(self) -> bool:
        return self.kind in ("amount", "count", "mass", "animals") and not self.is_rate

    @property
    def may_be_mass(self) -> bool:
        return self.kind in ("mass", "animals")


@dataclass(frozen=True)
class Table:
    """A table's columns.

    No two rows may agree in all the columns that say when, where or what, unless `records`.
    """

    columns: Mapping[str, Column]
    required: bool = False
    records: bool = False  # whether rows are single records, of which several can look alike

    @property
    def keys(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.kind in get_args(Key)]
