"""The table of samples of two classes, and the options that say how to read it."""

import datetime
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import field_validator

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import first_date
from bayeslobster.observations.counts import Counts, Split
from bayeslobster.observations.depletion.cells import (
    Cells,
    Removals,
    check_counts,
    check_cumulative,
    check_effort,
    sampled_only,
)
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.layout import title_of
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "ratio_samples"
TOTALS = "ratio_totals"
_CLASSES = ["exploited", "reference"]
_COLUMNS = {
    "season": Column("season"),
    "day": Column("day", required=True),
    **dict.fromkeys(_CLASSES, Column("amount", required=True, blank=True)),
    "effort": Column("amount", blank=True),
    "removals": Column("animals"),
}
_OWN_COLUMNS = ("row", "area", "cell", "total", "label", "progress", "lunar_cosine", "lunar_sine")
_LUNAR_MONTH = 29.530589
_NEW_MOON = datetime.date(2000, 1, 6).toordinal() + 0.76
_LONG_GAP = 0.1  # of the days sampled
_TIMINGS = {
    "catch": (
        "There are no removals, so fishing is taken to follow the samples' own catch of the "
        "exploited class."
    ),
    "steady": "There are no removals, so the same number is taken to be removed each day.",
}


class Terms(Section):
    lunar: bool = False
    covariates: OneOrMore[str] = []

    @field_validator("covariates")
    @classmethod
    def _other_columns(cls, names: list[str]) -> list[str]:
        taken = {*_COLUMNS, *_OWN_COLUMNS}
        for name in names:
            if not title_of(name).replace("_", "").isalnum() or title_of(name) in taken:
                raise ValueError(
                    f'"{name}" cannot name a covariate, or is given twice. Rename its column.'
                )
            taken.add(title_of(name))
        return names


class Options(Terms):
    timing: Literal["catch", "steady"] | None = None  # of removals that the table does not give
    moult: bool = False
    hierarchical: bool = True


def table(options: Terms) -> Table:
    covariate = Column("number", required=True, blank=True)
    covariates = {title_of(name): covariate for name in options.covariates}
    return Table(_COLUMNS | covariates, required=True)


class Samples:
    """`frame` is every row, by season and day, and `rows` are those with a sample."""

    def __init__(self, spec: Spec, options: Options, data: Data) -> None:
        counted = _counted(data)
        self.with_effort = "effort" in data.frame
        if self.with_effort:
            check_effort(data, counted)
        data, self.cautions = sampled_only(data, data.frame[_CLASSES].sum(axis=1) > 0)
        self.cells = cells = Cells(data)
        frame = data.frame.assign(cell=cells.of_row, total=data.frame[_CLASSES].sum(axis=1))
        frame = frame.assign(label=[cells.labels[cell] for cell in frame["cell"]])
        _check_enough(cells, frame)
        self.removals = None
        self.notes = list[str]()
        if "removals" in frame:
            if options.timing:
                raise InputError(
                    f"{spec.place('options', 'timing')}: the table's removals give the timing. "
                    "Remove it."
                )
            check_cumulative(cells, frame["day"])
            self.removals = Removals(cells)
            self.frame = frame.assign(progress=self.removals.progress)
        else:
            sampled = frame[counted.loc[frame.index]]
            self.frame = sampled.assign(progress=self._assumed_progress(sampled, options))
        # An empty sample says nothing of the ratio, but with its effort it is a catch rate.
        is_sample = counted.loc[self.frame.index] if self.with_effort else self.frame["total"] > 0
        self.is_sample = is_sample.to_numpy()
        self.rows = rows = self.frame[self.is_sample]
        self.has_ratio = (rows["total"] > 0).to_numpy()
        self.terms = self._terms(spec, options)
        self.totals = None
        if self.with_effort:
            self.totals = Counts(
                TOTALS,
                "Catch rate of both classes",
                "per unit of effort",
                rows.assign(value=rows["total"]),
                along="day",
                along_title="Day",
            )
        self.split = Split(
            NAME,
            "The exploited class",
            "share of the sample",
            rows.assign(value=rows["exploited"])[self.has_ratio],
            along="day",
            along_title="Day",
            totals=self.totals,
        )

    def _assumed_progress(self, frame: pd.DataFrame, options: Options) -> pd.Series:
        """The share of the fishing that is done by each sample, if the table has no removals."""
        days = frame.groupby("cell")["day"]
        near_daily = days.size().min() > 2 and (2 * days.size() > days.max() - days.min()).all()
        timing = options.timing or ("catch" if near_daily else "steady")
        if timing == "catch" and not options.timing:
            gap = days.diff()
            gap_share = gap / (days.transform("max") - days.transform("min"))
            row = gap_share.idxmax()
            if gap_share[row] > _LONG_GAP and gap[row] > 7:
                self.cautions.append(
                    f"No sample was taken in the {gap[row] - 1:.0f} days before "
                    f"{self.cells.data.place(row)}, and they count as unfished. If they were "
                    "fished, the estimate is biased: give `removals`, or state `timing`."
                )
        self.notes.append(f"{_TIMINGS[timing]} Exploitation is from the first sample to the last.")
        done = frame.groupby("cell")["exploited"].cumsum() if timing == "catch" else frame["day"]
        return from_0_to_1(done, frame["cell"])

    def table_with(self, observations: Mapping[str, Floats]) -> pd.DataFrame:
        split = self.split.given(observations)
        frame = self.cells.data.frame.copy()
        frame.loc[split.rows.index, "exploited"] = observations[NAME]
        frame.loc[split.rows.index, "reference"] = split.total - observations[NAME]
        return self.cells.as_file(frame)

    def _terms(self, spec: Spec, options: Options) -> dict[str, Floats]:
        """What catchability may follow, for each sample.

        A covariate is in standard deviations from its mean.
        """
        terms = {}
        rows = self.rows
        data = self.cells.data
        if options.lunar:
            seasons = rows["season"] if "season" in rows else [2000] * len(rows)
            starts = [first_date(season, spec.season_start).toordinal() for season in seasons]
            day = np.array(starts) + rows["day"] - 1
            phase = 2 * np.pi * (day.to_numpy() - _NEW_MOON) / _LUNAR_MONTH
            terms = {"lunar_cosine": np.cos(phase), "lunar_sine": np.sin(phase)}
        problems = Problems()
        for name in map(title_of, options.covariates):
            column = rows[name]
            problems.extend(
                f"{data.place(row, name)}: a sample needs its covariate. Give it, or leave the "
                "sample's cells empty."
                for row in column.index[column.isna()]
            )
            if column.nunique() < 2:
                problems.append(
                    f'{data.origin}, column "{data.headers[name]}": never varies. Remove this '
                    "covariate."
                )
            terms[name] = ((column - column.mean()) / column.std(ddof=0)).to_numpy()
        problems.check()
        return terms


def from_0_to_1(values: pd.Series, cell: pd.Series) -> pd.Series:
    least = values.groupby(cell).transform("min")
    greatest = values.groupby(cell).transform("max")
    return ((values - least) / (greatest - least)).fillna(0)


def _counted(data: Data) -> pd.Series:
    """Whether each row has both classes counted."""
    advice = "Give counts, not catch rates. `prepare logbook` turns weights into counts."
    check_counts(data, _CLASSES, advice)
    given = data.frame[_CLASSES].notna()
    Problems(
        f"{data.place(row, given.loc[row].idxmin())}: only one class was counted. Give both, or "
        "leave both empty."
        for row in given.index[given.sum(axis=1) == 1]
    ).check()
    return given.all(axis=1)


def _check_enough(cells: Cells, frame: pd.DataFrame) -> None:
    problems = Problems()
    for cell, rows in frame.groupby("cell"):
        if (rows["total"] > 0).sum() < 2 or not rows[_CLASSES].sum().all():
            problems.append(
                f"{cells.data.place(rows.index[0])}: a change in ratio{cells.within(cell)} needs "
                "two samples, and some animals of each class. Add samples, or leave these rows "
                "out with `where`."
            )
    problems.check()
