"""The table of surveys, and the options that say how to read it."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import Counts
from bayeslobster.observations.depletion.cells import (
    Cells,
    Removals,
    check_counts,
    check_cumulative,
    check_effort,
    sampled_only,
)
from bayeslobster.observations.lognormal import DEFAULT_CV, Lognormal
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "depletion_surveys"
_AMOUNT = Column("amount", blank=True)
TABLE = Table(
    {
        "area": Column("label"),
        "season": Column("season"),
        "survey": Column("label", required=True),
        "effort": Column("amount", required=True, blank=True),
        "count": _AMOUNT,
        "catch_rate": _AMOUNT,
        "cv": _AMOUNT,
        "removals": Column("animals", required=True),
    },
    required=True,
)
ASSUMED = {
    "by_survey": (
        "Each survey has its own catchability, in the same proportion to the others in every "
        "season."
    ),
    "constant": (
        "Catchability is the same in every survey. If it falls in the season, exploitation is "
        "overstated."
    ),
    "by_season": (
        "Catchability is the same throughout a season. If it falls, exploitation is overstated."
    ),
}


class SurveyOptions(Section):
    catchability: Literal["by_survey", "constant", "by_season"] = "by_survey"
    observation: Literal["negative_binomial", "poisson", "lognormal"] = "negative_binomial"
    surveys: OneOrMore[str] | None = None  # the only ones to fit; the rest give removals alone


class Options(SurveyOptions):
    hierarchical: bool = True


class Surveys:
    """`rows` are the surveys that are fitted, by cell and then in time order.

    `place` is the option `surveys`.
    """

    def __init__(
        self, options: SurveyOptions, data: Data, place: str, *, by_mode: bool = False
    ) -> None:
        self.options = options
        self.fractional = by_mode and options.observation == "poisson"
        self.notes: list[str] = []
        value = self._values(data, options)
        if options.surveys is not None:
            labels = data.frame["survey"]
            chosen = [match(label, labels, "survey", place) for label in options.surveys]
            value = value.where(labels.isin(chosen))
        data, self.cautions = sampled_only(data, value.notna() & (value > 0).any())
        self.cells = cells = Cells(data)
        self.removals = Removals(cells)
        rank = _ranks(cells)
        rows = data.frame.assign(value=value, cell=cells.of_row, progress=self.removals.progress)
        rows = rows.assign(rank=rows["survey"].map(rank)).dropna(subset="value")
        self.rows = rows.sort_values(["cell", "progress", "rank"], kind="stable")
        self.labels = sorted(set(rows["survey"]), key=rank.__getitem__)
        self.observed = self._observed(options)
        self.later_surveys = self.labels[1:] if options.catchability == "by_survey" else []
        self.later = pd.Index(self.later_surveys).get_indexer(self.rows["survey"])
        by_season = options.catchability == "by_season"
        self.catchability_of_cell = np.arange(len(cells)) if by_season else cells.area
        changes = data.frame.sort_index()["removals"].groupby(cells.of_row).diff()
        changes_by_cell = changes.groupby(cells.of_row)
        rise_and_fall = ((changes_by_cell.min() < 0) & (changes_by_cell.max() > 0)).all()
        unnumbered = pd.to_numeric(rows["survey"], errors="coerce").isna().all()
        if rise_and_fall and unnumbered:
            self.cautions.append(
                f"By their removals the surveys run {', '.join(list(rank)[:6])}, which is not "
                f"their order in {data.origin}. If that is wrong, give all that had been removed "
                "by each, not what was since the last."
            )

    def table_with(self, observations: Floats) -> pd.DataFrame:
        column = "catch_rate" if self.options.observation == "lognormal" else "count"
        frame = self.cells.data.frame.drop(columns=["count", "catch_rate"], errors="ignore")
        frame[column] = pd.Series(observations, self.rows.index)
        return self.cells.as_file(frame)

    def _values(self, data: Data, options: SurveyOptions) -> pd.Series:
        """Counts, or for the lognormal catch rates, whichever of the two each row gives."""
        if not {"count", "catch_rate"} & set(data.frame):
            raise InputError(
                f'{data.origin}: no column "count" or "catch_rate". Name the one that holds it in '
                "the spec, as `columns: {count: its title}`."
            )
        columns = data.frame.reindex(columns=["count", "catch_rate", "effort"])
        count = columns["count"]
        rate = columns["catch_rate"]
        effort = columns["effort"]
        if options.observation == "lognormal":
            check_effort(data, count.notna() & rate.isna())
            return rate.fillna(count / effort)
        check_effort(data, count.notna() | rate.notna())
        if "cv" in data.frame:
            self.notes.append(
                f"The column cv of {data.origin} is not used, since it applies only to the "
                "lognormal."
            )
        if "count" in data.frame and not self.fractional:
            advice = "Call the column catch_rate if it is one. For weights, use the lognormal."
            check_counts(data, ["count"], advice)
        if (count.isna() & rate.notna()).any():
            self.notes.append(
                f"Counts are catch rate times effort{'' if self.fractional else ', rounded'}. That "
                "needs catch rates in animals: for rates by weight, use `observation: "
                "lognormal`."
            )
        return count.fillna(rate * effort if self.fractional else (rate * effort).round())

    def _observed(self, options: SurveyOptions) -> ObservationModel:
        """A series runs through a season, unless there are fewer surveys than seasons."""
        cells = self.cells
        rows = self.rows
        if len(self.labels) >= len(cells.coords.get("season", [0])):
            label = [cells.labels[cell] for cell in rows["cell"]]
            along = "removals"
            title = f"Removed so far ({self.removals.unit})"
        else:
            label = (rows["area"] + " " if "area" in rows else "") + rows["survey"]
            along = "season"
            title = "Season"
        rows = _with_table_unit(rows.assign(label=label), options)
        naming = (NAME, "Survey catch rate", "per unit of effort")
        if options.observation != "lognormal":
            return Counts(*naming, rows, along=along, along_title=title)
        Problems(
            f"{cells.data.place(series.index[0])}: every catch rate of {label} is 0, which a "
            "lognormal cannot describe. Use counts, or leave these cells empty."
            for label, series in rows.groupby("label")
            if not series["value"].any()
        ).check()
        cv = rows["cv"].where(rows["cv"] > 0).fillna(DEFAULT_CV) if "cv" in rows else DEFAULT_CV
        return Lognormal(*naming, rows.assign(cv=cv), along=along, along_title=title)


def _with_table_unit(rows: pd.DataFrame, options: SurveyOptions) -> pd.DataFrame:
    """A row may give a count where a catch rate is fitted, or the reverse."""
    given = rows.reindex(columns=["count", "catch_rate", "effort"])
    if options.observation == "lognormal":
        fitted, other, factor = given["catch_rate"], given["count"], given["effort"]
    else:
        fitted, other, factor = given["count"], given["catch_rate"], 1 / given["effort"]
    return rows.assign(
        as_written=fitted.fillna(other), to_table_unit=factor.where(fitted.isna(), 1)
    )


def _ranks(cells: Cells) -> dict[str, int]:
    """The order of the surveys.

    Numbers and dates give their own, and names take theirs from the removals.
    """
    data = cells.data
    frame = data.frame.sort_index()
    # The digits of 2001-01-31 make a number that sorts as the date does.
    digits = frame["survey"].map(lambda text: re.sub(r"^(\d{4})-(\d\d)-(\d\d).*", r"\1\2\3", text))
    stated = pd.to_numeric(digits, errors="coerce")
    check_cumulative(cells, stated)
    labels = list(frame.loc[stated.sort_values(kind="stable").index, "survey"].unique())
    frame = frame.assign(cell=cells.of_row)
    removed = frame.pivot(index="cell", columns="survey", values="removals")[labels].to_numpy()
    # [survey, survey] whether less had been removed by the first, in any cell
    before = (removed[:, :, None] < removed[:, None, :]).any(axis=0)
    Problems(
        f'{data.origin}, column "{data.headers["removals"]}": more had been removed by survey '
        f'"{labels[one]}" than by "{labels[other]}" in one season, and less in another. Give all '
        "that had been removed in the season by the time of each survey, not what was removed "
        "since the last."
        for one, other in np.argwhere(np.triu(before & before.T))
    ).check()
    order = np.argsort(before.sum(axis=0), kind="stable")
    return {labels[survey]: rank for rank, survey in enumerate(order)}
