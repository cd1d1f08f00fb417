"""Collector counts, and the plain and Winsorized means of them."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from bayeslobster._util.schema import Section
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import first_date
from bayeslobster.observations.catch import seasons_of
from bayeslobster.preparation import records
from bayeslobster.preparation.result import Ledger
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "collectors"
VISIT = ["site", "season", "month"]
TABLE = Table(
    {
        "zone": Column("label"),
        "site": Column("label", required=True),
        "season": Column("season"),
        "period": Column("period"),
        "month": Column("month"),
        "collector": Column("label"),
        "count": Column("count", required=True, blank=True),
        "effort": Column("amount"),
    },
    required=True,
    records=True,
)
_MOST_CELLS = 5000
_COMPLETE = 0.9


class Options(Section):
    method: Literal["hierarchical", "mean", "winsorized"] = "hierarchical"
    winsorize: Annotated[int, Field(ge=1)] = 1  # collectors at each end
    collector_area: PositiveFloat = 1


class Collectors:
    """`rows` has a count and its effort for each collector and visit.

    Without months, each season has one visit.
    """

    def __init__(self, spec: Spec, options: Options, data: Data) -> None:
        frame = data.frame
        self.ledger = Ledger()
        if "period" in frame:
            dated = records.dated(frame, spec.season_start)
            frame = frame.assign(season=dated["season"], month=dated["date"].dt.month)
        frame = frame.assign(
            month=frame.get("month", 0), effort=frame.get("effort", 1.0) * options.collector_area
        )
        _check(data, frame)
        unused = frame["count"].isna() | (frame["effort"] == 0)
        self.ledger.record("counts", "rows", "had no count or no effort", unused)
        self.rows = rows = frame[~unused]
        if not rows["count"].any():
            raise InputError(
                f"{data.origin}: no collector has any settlement, so there is no index. Check the "
                "counts."
            )
        self.seasons = seasons_of(replace(data, frame=rows))
        self.sites = sorted(set(rows["site"]))
        if len(self.seasons) * len(self.sites) > _MOST_CELLS:
            raise InputError(
                f"{data.origin}: has over {_MOST_CELLS} site-seasons. Merge sites, or choose some "
                "with `where`."
            )
        first = first_date(2001, spec.season_start)
        self.months = sorted(set(rows["month"]), key=lambda month: (month - first.month) % 12)
        self.zone_of = rows.groupby("site")["zone"].first() if "zone" in rows else None

    def means(self, winsorize: int = 0) -> pd.DataFrame:
        """The `index` and its `sd` by site and season.

        The index is the sum over months of the mean count for a unit of effort. It is unknown where
        the months that were missed usually hold more than a tenth of the settlement.
        """
        rows = self.rows.assign(rate=self.rows["count"] / self.rows["effort"])
        visits = rows.groupby(VISIT)[["rate", "effort"]].apply(_visit, winsorize).reset_index()
        by_month = visits.groupby("month")["mean"].mean()
        visits["share"] = visits["month"].map(by_month / by_month.sum())
        sums = visits.groupby(["site", "season"])[["mean", "variance", "share"]].sum(skipna=False)
        table = pd.DataFrame({"index": sums["mean"], "sd": np.sqrt(sums["variance"])})
        return table.where(sums["share"] >= _COMPLETE).reindex(self.cells)

    @property
    def cells(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self.sites, self.seasons], names=["site", "season"])


def _visit(rows: pd.DataFrame, winsorize: int) -> pd.Series:
    """Only the collectors that keep their own counts are degrees of freedom."""
    rates = rows["rate"].to_numpy()
    weights = rows["effort"].to_numpy()
    count = len(rows)
    ends = min(winsorize, max(count // 2 - 1, 0))
    ordered = np.sort(rates)
    rates = np.clip(rates, ordered[ends], ordered[-1 - ends])
    mean = np.average(rates, weights=weights)
    kept = count - 2 * ends
    squares = np.sum((weights / weights.mean() * (rates - mean)) ** 2)
    variance = squares / (kept * (kept - 1)) if kept > 1 else np.nan
    return pd.Series({"mean": mean, "variance": variance})


def _check(data: Data, frame: pd.DataFrame) -> None:
    problems = Problems()
    if "collector" in frame:
        problems.extend(
            f"{data.place(row)}: this collector already has a count for that site, season and "
            "month. Merge the two rows, or name the column of months under `columns`."
            for row in frame.index[frame.duplicated([*VISIT, "collector"])]
        )
    if "zone" in frame:
        first_zone = frame.groupby("site")["zone"].transform("first")
        problems.extend(
            f'{data.place(row, "zone")}: site "{site}" is also in another zone. Give each site one.'
            for row, site in frame.loc[frame["zone"] != first_zone, "site"]
            .drop_duplicates()
            .items()
        )
    problems.check()
