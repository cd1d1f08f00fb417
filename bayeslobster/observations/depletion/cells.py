"""A table's depletions, one for each area and season, and what was removed in each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, namespace
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import InputError, Problems
from bayeslobster.tables.reader import Data

_FAR = 20  # times a typical season's removals


class Cells:
    """A cell is one area in one season. A table without those columns is a single cell."""

    def __init__(self, data: Data) -> None:
        frame = data.frame
        self.data = data
        self.dims = tuple(dim for dim in ("area", "season") if dim in frame)
        if self.dims:
            self.of_row = frame.groupby(list(self.dims)).ngroup()
        else:
            self.of_row = pd.Series(0, frame.index)
        first_rows = frame.loc[self.of_row.drop_duplicates().sort_values().index]
        self.places: list[dict[str, Any]] = first_rows[list(self.dims)].to_dict("records") or [{}]
        self.labels = [" ".join(map(str, place.values())) or WHOLE_STOCK for place in self.places]
        area_names = [place.get("area", WHOLE_STOCK) for place in self.places]
        self.areas = list(dict.fromkeys(area_names))
        self.area = np.array([self.areas.index(name) for name in area_names])

    def __len__(self) -> int:
        return len(self.places)

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        coords: dict[str, Sequence[Any]] = {"cell": self.labels, "area": self.areas}
        if "season" in self.dims:
            coords["season"] = sorted({place["season"] for place in self.places})
        return coords

    def within(self, cell: int) -> str:
        return f" in {self.labels[cell]}" if self.dims else ""

    def as_file(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.rename(columns={name: f"{name}_t" for name in self.data.masses})

    def on_grid(self, values: Array) -> Array:
        """[..., cell] as [..., area, season], with only the dimensions that the table has.

        It is NaN where there is no cell.
        """
        if not self.dims:
            return values[..., 0]
        coords = self.coords
        cell_at = np.full([len(coords[dim]) for dim in self.dims], -1)
        for cell, place in enumerate(self.places):
            cell_at[tuple(coords[dim].index(place[dim]) for dim in self.dims)] = cell
        return namespace(values).where(cell_at >= 0, values[..., cell_at], np.nan)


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
        if_fished = pd.Series(self.total).where(self.total > 0)
        typical = if_fished.groupby(cells.area).transform("median").to_numpy()
        if np.isnan(typical).any():
            unfished_area = cells.areas[cells.area[np.isnan(typical)][0]]
            where = f" in area {unfished_area}" if "area" in cells.dims else ""
            raise InputError(
                f'{data.origin}, column "{data.headers["removals"]}": nothing was removed{where}, '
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
        later_seasons = np.flatnonzero(np.diff(cells.area) == 0) + 1
        at_start = removed.groupby(cells.of_row).min().to_numpy()[later_seasons]
        previous_total = self.total[later_seasons - 1]
        if len(later_seasons) and np.all((at_start >= previous_total) & (previous_total > 0)):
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
    cautions = []
    if unused:
        cautions.append(f"{data.origin} has no sample of {unused}, for which nothing is estimated.")
    return replace(data, frame=data.frame[cells.of_row.map(used)]), cautions


def check_cumulative(cells: Cells, order: pd.Series) -> None:
    """Removals may not fall from one row to the next, among those with a place in `order`."""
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
