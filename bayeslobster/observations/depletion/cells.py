"""A table's depletions, one for each area and season, and what was removed in each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import InputError, Problems
from bayeslobster.tables.reader import Data

_FAR = 20


class Cells:
    """A cell is one area in one season. A table without those columns is a single cell."""

    def __init__(self, data: Data) -> None:
        frame = data.frame
        self.data = data
        self.dims = tuple(dim for dim in ("area", "season") if dim in frame)
        self.of_row = (
            frame.groupby(list(self.dims)).ngroup() if self.dims else pd.Series(0, frame.index)
        )
        firsts = frame.loc[self.of_row.drop_duplicates().sort_values().index]
        self.places: list[dict[str, Any]] = firsts[list(self.dims)].to_dict("records") or [{}]
        self.labels = [" ".join(map(str, place.values())) or WHOLE_STOCK for place in self.places]
        self.areas = list(dict.fromkeys(place.get("area", WHOLE_STOCK) for place in self.places))
        self.area = np.array(
            [self.areas.index(place.get("area", WHOLE_STOCK)) for place in self.places]
        )

    def __len__(self) -> int:
        return len(self.places)

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        seasons = (
            {"season": sorted({place["season"] for place in self.places})}
            if "season" in self.dims
            else {}
        )
        return {"cell": self.labels, "area": self.areas, **seasons}

    def within(self, cell: int) -> str:
        return f" in {self.labels[cell]}" if self.dims else ""

    def as_file(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.rename(columns={name: f"{name}_t" for name in self.data.masses})

    def on_grid(self, values: Floats) -> xr.DataArray:
        """[chain, draw, cell] as [chain, draw, area, season], with only the dimensions that the
        table has.
        """
        coords = {dim: list(self.coords[dim]) for dim in self.dims}
        grid = np.full((*values.shape[:2], *map(len, coords.values())), np.nan)
        for cell, place in enumerate(self.places):
            at: Any = (..., *(coords[dim].index(place[dim]) for dim in self.dims))
            grid[at] = values[..., cell]
        return xr.DataArray(grid, coords, ("chain", "draw", *self.dims), attrs={"has_gaps": 1})


class Removals:
    """Cumulative removals as a season's `total`, and each row's `progress` towards it.

    Abundance is `scale` / exploitation. In a season with no removals, `scale` is those of a typical
    season, so that the same prior gives it a typical abundance.
    """

    def __init__(self, cells: Cells) -> None:
        data = cells.data
        removed = data.frame["removals"]
        self.unit = "t" if "removals" in data.masses else "animals"
        self.total = removed.groupby(cells.of_row).max().to_numpy()
        typical = (
            pd.Series(self.total)
            .where(self.total > 0)
            .groupby(cells.area)
            .transform("median")
            .to_numpy()
        )
        if np.isnan(typical).any():
            area = f" in area {cells.areas[cells.area[np.isnan(typical)][0]]}" * (
                "area" in cells.dims
            )
            raise InputError(
                f'{data.origin}, column "{data.headers["removals"]}": nothing was removed{area}, '
                "so there is no depletion to measure. Give the catch taken in the season up to "
                "each row."
            )
        self.scale = np.where(self.total > 0, self.total, typical)
        self.progress = removed / self.scale[cells.of_row]
        far = np.flatnonzero(np.abs(np.log(self.scale / typical)) > np.log(_FAR))
        self.cautions = [
            f"Check the removals in {data.origin} for a slip: those{cells.within(cell)} are "
            f"{self.scale[cell] / typical[cell]:.2g} times a typical season's."
            for cell in far.tolist()
        ]
        later = np.flatnonzero(np.diff(cells.area) == 0) + 1
        first = removed.groupby(cells.of_row).min().to_numpy()[later]
        last = self.total[later - 1]
        if len(later) and np.all((first >= last) & (last > 0)):
            self.cautions.append(
                f"In {data.origin} each season's removals carry on from the last season's. Each "
                "should start from 0."
            )

    @property
    def note(self) -> str:
        if self.unit == "t":
            return "Removals are a mass, so abundance is in tonnes."
        return (
            "Removals, and so abundance, are numbers of animals. For a mass, end the column's "
            "title in _t or _kg."
        )


def sampled_only(data: Data, sampled: pd.Series) -> tuple[Data, list[str]]:
    """Leave out the cells that have no sample, and say so."""
    if not sampled.any():
        raise InputError(
            f"{data.origin}: no row has a sample with any animals in it. Check the columns."
        )
    cells = Cells(data)
    used = sampled.groupby(cells.of_row).any()
    unused = ", ".join(label for label, kept in zip(cells.labels, used, strict=True) if not kept)
    said = (
        [f"{data.origin} has no sample of {unused}, for which nothing is estimated."]
        if unused
        else []
    )
    return replace(data, frame=data.frame[cells.of_row.map(used)]), said


def check_cumulative(cells: Cells, order: pd.Series) -> None:
    """Removals may not fall from one row to the next, among the rows that have a place
    in `order`.
    """
    data = cells.data
    rows = order.dropna().sort_values(kind="stable").index
    removed = data.frame.loc[rows, "removals"]
    before = removed.groupby(cells.of_row).shift()
    Problems(
        f"{data.place(row, 'removals')}: this is less than at the sample before. Give all that had "
        "been removed in the season by the time of each sample, not what was removed since the "
        "last."
        for row in removed.index[removed < before]
    ).check()


def check_counts(data: Data, columns: Sequence[str], advice: str) -> None:
    Problems(
        f"{data.place(row, column)}: {value:g} is not a whole number of animals. {advice}"
        for column in columns
        for row, value in data.frame[column].dropna().items()
        if value % 1 or value > 2e9
    ).check()


def check_effort(data: Data, sampled: pd.Series) -> None:
    Problems(
        f"{data.place(row, 'effort')}: a sample needs an effort above 0. Give it, or leave the "
        "sample's cells empty."
        for row in data.frame.index[sampled & ~(data.frame["effort"] > 0)]
    ).check()
