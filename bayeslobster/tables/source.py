"""Where a table comes from, and what a model expects of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from bayeslobster.fishery.calendar import Day
from bayeslobster.schema import OneOrMore, Section

TONNES = {"t": 1.0, "kg": 1000.0}
"""How many of each unit make a tonne."""


def _file(value: Any) -> Any:
    if isinstance(value, str | PathLike):
        return str(value)
    if hasattr(value, "columns"):
        return value
    raise ValueError("this must be the name of a file.")


class Source(Section):
    """A file or DataFrame, and how to adapt it."""

    file: Annotated[Any, PlainValidator(_file), PlainSerializer(lambda f: f if isinstance(f, str) else "DataFrame")]
    sheet: str | None = None
    columns: dict[str, str] = {}
    where: dict[str, OneOrMore[str]] = {}
    unit: Literal["t", "kg"] | None = None
    decimal: Literal[".", ","] | None = None
    season_start: Day | None = None


type TableSource = Annotated[Source, BeforeValidator(lambda v: v if isinstance(v, Mapping | Source) else {"file": v})]


Key = Literal["season", "period", "span", "step", "month", "date", "day", "size", "label"]  # a span: season or month
Value = Literal["amount", "count", "number", "mass", "animals"]


@dataclass(frozen=True)
class Column:
    """An amount is 0 or more, and a number has any sign. Animals are a mass if a unit is stated, or else a count."""

    kind: Key | Value
    required: bool = False
    blank: bool = False  # whether a cell may be empty, meaning unknown
    choices: tuple[str, ...] = ()

    @property
    def may_be_mass(self) -> bool:
        return self.kind in ("mass", "animals")


@dataclass(frozen=True)
class Table:
    """A table's columns. No two rows may agree in all the columns that say when, where or what, unless `records`."""

    columns: Mapping[str, Column]
    required: bool = False
    records: bool = False  # whether rows are single records, of which several can look alike

    @property
    def keys(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.kind in get_args(Key)]
