"""Likely data-entry errors: a wrong unit, an extra zero, a code for missing, an unread column."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster.tables.layout import title_of
from bayeslobster.tables.reader import Data

_FACTOR = 5
_NEIGHBOURS = 4
# Settlement is left out, because it really does vary this much.
_VALUES = {
    "catch": "catch",
    "effort": "effort",
    "cpue": "cpue",
    "survey": "index",
    "egg_index": "index",
}
_GROUPINGS = {
    ("year", "season"): ("season", "period", "date", "at_liberty"),
    ("area", "zone", "region"): ("area", "zone", "region", "series"),
}
_SERIES = ("area", "series", "sex", "step")


def outliers(tables: Mapping[str, Data]) -> list[str]:
    """A caution for each table with seasons far from the median of the nearest others."""
    cautions = []
    for name, column in _VALUES.items():
        if (data := tables.get(name)) is None:
            continue
        frame = data.frame.dropna(subset=column).reset_index()
        removals = name in ("catch", "effort")
        suspects = []
        within_zone = ("fleet", "fate") if removals else _SERIES
        keys = ["zone", *(key for key in within_zone if key in frame)]
        for (zone, *_), rows in frame.groupby(keys):
            series = rows.groupby("season")[column].agg("sum" if removals else "mean")
            for season, ratio in far(series[series > 0] if removals else series).items():
                first = rows.loc[rows["season"] == season, "row"].min()
                suspects.append(
                    f"zone {zone} in {season} (row {data.row_number(first)}) is {ratio:.2g} times "
                    "its neighbours"
                )
        if suspects:
            more = f", and {len(suspects) - 5} more" if len(suspects) > 5 else ""
            listed = "; ".join(suspects[:5])
            cautions.append(f"Check the {column} in {data.origin} for a slip: {listed}{more}.")
    return cautions


def unread_groupings(tables: Mapping[str, Data]) -> list[str]:
    """A caution for each unused column that seems to say when or where, if no other does."""
    return [
        f'The column "{title}" of {data.origin} is not used, so its rows are all taken together. '
        "Choose some of them with `where`, or name it under `columns`."
        for data in tables.values()
        for words, read in _GROUPINGS.items()
        if not any(column.endswith(read) for column in data.frame)
        for title in data.ignored
        if title_of(title) in words and title not in data.chosen
    ]


def far(series: pd.Series) -> dict[int, float]:
    """Each season that is far from the median of the nearest others, and its ratio to that."""
    ratios = {}
    seasons = series.index.to_numpy()
    values = series.to_numpy()
    for season, value in zip(seasons, values, strict=True):
        nearest = np.argsort(np.abs(seasons - season), kind="stable")[1 : _NEIGHBOURS + 1]
        median = np.median(values[nearest]) if len(nearest) > 2 else 0
        if median > 0 and not 1 / _FACTOR <= value / median <= _FACTOR:
            ratios[season] = value / median
    return ratios
