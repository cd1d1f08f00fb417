"""The tables of prices and costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

COSTS = ("bait", "fuel", "gear")
_SCOPE = {"zone": Column("label"), "month": Column("month")}
_AMOUNT = Column("amount", required=True)
_PRICE = Column("amount", required=True, is_rate=True)

TABLES = {
    "prices": Table(
        {**_SCOPE, "grade": Column("label"), "price": _PRICE, "sd": Column("amount", is_rate=True)}
    ),
    "costs": Table(
        {**_SCOPE, "month": Column("month", required=True), "vessels": _AMOUNT}
        | dict.fromkeys(COSTS, _AMOUNT)
    ),
}


def on_grid(data: Data, column: str, zones: Sequence[str], grades: Sequence[str] = ("",)) -> Floats:
    """A column over [zone, month, grade], and NaN where there is no row.

    A key that is left out means all.
    """
    if "grade" in data.frame:
        if list(grades) == [""]:
            raise InputError(
                f'{data.origin}, column "{data.headers["grade"]}": the spec does not give the '
                "sizes in each grade. Give their smallest lengths under `economics`, as `grades: "
                "{A: 76, B: 79}`."
            )
        data = data.relabel("grade", list(grades))
    if "zone" in data.frame:
        data = data.relabel("zone", list(zones))
    axes = {"zone": zones, "month": range(1, 13), "grade": grades}
    grid = np.full([len(labels) for labels in axes.values()], np.nan)
    for row in data.frame.to_dict("records"):
        cell = tuple(
            pd.Index(labels).get_loc(row[key]) if key in row else slice(None)
            for key, labels in axes.items()
        )
        grid[cell] = row.get(column, 0.0)
    return grid
