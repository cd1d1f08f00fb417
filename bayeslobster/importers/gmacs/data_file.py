"""GMACS's data file. Years, seasons, fleets and classes keep its numbering, from 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.importers.gmacs.tokens import Tokens

BOTH, RETAINED, DISCARDED = range(3)
MASS = 1
_FATES = {BOTH: "all", RETAINED: "retained", DISCARDED: "discarded"}
_UNITS = {MASS: "mass", 2: "numbers"}
_OLD_FORMAT = {0: "rows of numbers"}
_MOST_YEARS = 298
_MOST_SEASONS = 24
_MOST_FLEETS = 38
_MOST_CLASSES = 300
_ROUNDING = 0.01


@dataclass(frozen=True)
class Dimensions:
    years: range
    seasons: int
    fleets: int
    classes: int


@dataclass(frozen=True)
class DataFile:
    """Each table has a column `place`, with its row's file and line."""

    size: Dimensions
    recruit_season: int
    growth_season: int
    mature_season: int
    edges: Floats
    mortality_shares: Floats  # [year, season]
    fleet_names: list[str]
    catch: pd.DataFrame
    catch_tables: int
    indices: pd.DataFrame
    index_series: int
    sizes: pd.DataFrame  # whose `shares` are arrays
    size_tables: int
    tags: pd.DataFrame

    @property
    def midpoints(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2


def read(tokens: Tokens) -> DataFile:
    size = _dimensions(tokens)
    recruit_season, growth_season, mature_season, _ = (
        tokens.integer(f"the season of {event}", 1, size.seasons)
        for event in ("recruitment", "growth", "mature biomass", "reported numbers")
    )
    tokens.option("the number of classes that males use", {size.classes: "all"})
    edges = tokens.numbers(size.classes + 1, "a class's edge", 1, 1000)
    if (np.diff(edges) <= 0).any():
        tokens.refuse("the classes' edges do not rise. Put them in order.")
    shares = _mortality_shares(tokens, size)
    names = [tokens.word("a fleet's name") for _ in range(size.fleets)]
    for _ in range(size.seasons):
        tokens.option("a season's kind of fishing", {1: "continuous"})
    catch = _catch(tokens, size)
    indices = _indices(tokens, size)
    sizes = _sizes(tokens, size)
    tags = _tags(tokens, size)
    tokens.flag("the format of the environmental data")
    tokens.none("the number of environmental series")
    tokens.end()
    timing = recruit_season, growth_season, mature_season
    return DataFile(size, *timing, edges, shares, names, *catch, *indices, *sizes, tags)


def _dimensions(tokens: Tokens) -> Dimensions:
    first = tokens.integer("the first year", 1800, 2200)
    last = tokens.integer("the last year", first + 2, first + _MOST_YEARS)
    seasons = tokens.integer("the number of seasons", 1, _MOST_SEASONS)
    fleets = tokens.integer("the number of fleets", 1, _MOST_FLEETS)
    for kind in ("sexes", "shell conditions", "maturity states"):
        tokens.option(f"the number of {kind}", {1: "one"})
    classes = tokens.integer("the number of size classes", 3, _MOST_CLASSES)
    return Dimensions(range(first, last + 1), seasons, fleets, classes)


def _mortality_shares(tokens: Tokens, size: Dimensions) -> Floats:
    kinds = {1: "one row", 2: "a row for each year"}
    by_year = tokens.option("the format of the seasons' shares of M", kinds) == 2
    rows = []
    for _ in size.years if by_year else [None]:
        rows.append(tokens.numbers(size.seasons, "a season's share of M", 0, 1))
        if abs(rows[-1].sum() - 1) > _ROUNDING:
            tokens.refuse(
                f"these shares of M sum to {rows[-1].sum():.3g}, and not to 1. Mend them."
            )
    return np.array(rows) * np.ones((len(size.years), 1))


def _when_and_who(tokens: Tokens, size: Dimensions, of: str, *, later: int = 0) -> dict[str, Any]:
    """The four values that begin a row. Some kinds may lie `later` than the last year."""
    row = {
        "year": tokens.integer(f"the year of {of}", size.years[0], size.years[-1] + later),
        "place": tokens.place,
    }
    last_season = size.seasons if row["year"] in size.years else 1
    row["season"] = tokens.integer(f"the season of {of}", 1, last_season)
    row["fleet"] = tokens.integer(f"the fleet of {of}", 1, size.fleets)
    tokens.option(f"the sex of {of}", {1: "male"})
    return row


def _tables(counts: list[int], row: Callable[[], dict[str, Any]]) -> pd.DataFrame:
    rows = [
        {"table": table, **row()} for table, count in enumerate(counts, 1) for _ in range(count)
    ]
    return pd.DataFrame(rows)


def _catch(tokens: Tokens, size: Dimensions) -> tuple[pd.DataFrame, int]:
    def row() -> dict[str, Any]:
        values = _when_and_who(tokens, size, "a catch")
        values["value"] = tokens.number("a catch", 0)
        if values["value"] == 0:
            tokens.refuse("a catch of 0, from which GMACS turns to effort, cannot be imported.")
        values["cv"] = tokens.positive("a catch's cv", 100)
        values["type"] = tokens.option("a catch's type", _FATES)
        values["units"] = tokens.option("a catch's unit", _UNITS)
        values["value"] *= tokens.positive("a catch's multiplier")
        tokens.none("a catch's effort")
        values["discard_mortality"] = tokens.number("a discard mortality", 0, 1)
        return values

    tokens.option("the format of the catch", _OLD_FORMAT)
    tables = tokens.count("the number of catch tables", 1)
    return _tables([tokens.count("a catch table's rows", 1) for _ in range(tables)], row), tables


def _indices(tokens: Tokens, size: Dimensions) -> tuple[pd.DataFrame, int]:
    def row() -> dict[str, Any]:
        series = tokens.integer("an index's series", 1, len(is_retained))
        values = _when_and_who(tokens, size, "an index", later=1)
        tokens.option("an index's maturity", {0: "all"})
        return values | {
            "series": series,
            "is_retained": is_retained[series - 1],
            "value": tokens.positive("an index"),
            "cv": tokens.positive("an index's cv", 100),
            "units": tokens.option("an index's unit", _UNITS),
            "timing": tokens.number("an index's timing", 0, values["year"] in size.years),
        }

    tokens.option("the format of the indices", _OLD_FORMAT)
    kinds = {1: "selected", 2: "selected and retained"}
    is_retained = [
        tokens.option("an index's type", kinds) == 2
        for _ in range(tokens.count("the number of indices"))
    ]
    return _tables([tokens.count("the rows of the indices")], row), len(is_retained)


def _sizes(tokens: Tokens, size: Dimensions) -> tuple[pd.DataFrame, int]:
    def row() -> dict[str, Any]:
        values = _when_and_who(tokens, size, "a size sample", later=1)
        values["type"] = tokens.option("a size sample's type", _FATES)
        tokens.option("a size sample's shell condition", {0: "all"})
        tokens.option("a size sample's maturity", {0: "all"})
        values["sample_size"] = tokens.positive("a sample size", 1e9)
        shares = tokens.numbers(size.classes, "a size's share")
        if not shares.any():
            tokens.refuse("this size sample has no animals. Remove it.")
        return values | {"shares": shares / shares.sum()}

    tokens.option("the format of the sizes", _OLD_FORMAT)
    tables = tokens.count("the number of size tables")
    counts = [tokens.count("a size table's rows", 1) for _ in range(tables)]
    for _ in range(tables):
        tokens.option("a size table's number of bins", {size.classes: "one for each class"})
    return _tables(counts, row), tables


def _tags(tokens: Tokens, size: Dimensions) -> pd.DataFrame:
    def row() -> dict[str, Any]:
        values = {"release_class": tokens.integer("a tag's class at release", 1, size.classes)}
        tokens.option("a tag's sex", {1: "male"})
        values["class"] = tokens.integer("a tag's class at recapture", 1, size.classes)
        values["years"] = tokens.integer("a tag's years at liberty", 1, 20)
        tokens.option("a tag's growth matrix", {1: "the only one"})
        return values | {
            "fleet": tokens.integer("a tag's fleet", 1, size.fleets),
            "year": tokens.integer("a tag's year of recapture", size.years[0], size.years[-1]),
            "count": tokens.number("a number of tags", 0, 1e9),
            "place": tokens.place,
        }

    has_tags = tokens.option("the type of the growth data", {0: "none", 3: "by class"})
    return _tables([tokens.integer("the rows of growth data", 0, 1e6 if has_tags else 0)], row)
