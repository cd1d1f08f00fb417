"""Who catches tags: their effort, what they high-grade, and what they land."""

from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from bayeslobster.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems, fold
from bayeslobster.fishery.calendar import DAYS, Calendar
from bayeslobster.models.tagging.timeline import Timeline, row_days
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

Kind = Literal["commercial", "observed", "recreational", "research"]
KINDS: tuple[str, ...] = get_args(Kind)
COMMERCIAL, OBSERVED, RECREATIONAL, RESEARCH = range(4)
EFFORT_TABLES = ("effort", "pot_lifts")


class Fleets:
    """The kind of fleet that each of the user's labels names. A blank is commercial."""

    def __init__(self, labels: Mapping[Kind, Sequence[str]], place: str) -> None:
        given = [(fold(label), KINDS.index(kind)) for kind, own in labels.items() for label in own]
        if len(dict(given)) < len(set(given)):
            raise InputError(f"{place}: a label stands under two kinds of fleet. Keep one.")
        self.kind_of = {"": COMMERCIAL} | {kind: n for n, kind in enumerate(KINDS)} | dict(given)

    def kinds(self, data: Data, column: str = "fleet") -> pd.Series:
        labels = data.frame.get(column, pd.Series("", data.frame.index))
        kinds = labels.map({label: self.kind_of.get(fold(label), -1) for label in labels.unique()})
        Problems(
            f'{data.place(row, column)}: unknown fleet "{label}". Use one of {", ".join(KINDS)}, or say which it is '
            f"under `options`, as `fleets: {{research: [{label}]}}`."
            for row, label in labels[kinds < 0].sort_index().drop_duplicates().items()
        ).check()
        return kinds


def area_of(data: Data, areas: Sequence[str] | None) -> Array:
    """Each row's area. With no `areas`, all are one."""
    if areas is None or ("area" not in data.frame and len(areas) == 1):
        return np.zeros(len(data.frame), int)
    if "area" not in data.frame:
        raise InputError(
            f'{data.origin}: no column "area", and the model has {len(areas)} areas. Name the one that holds it in the '
            "spec, as `columns: {area: its title}`."
        )
    return pd.Index(areas).get_indexer(data.relabel("area", list(areas)).frame["area"])


class Effort:
    """Over [period, kind of fleet, area]. A row is spread evenly over its days, and a day with no row was unfished."""

    def __init__(
        self, spec: Spec, tables: Mapping[str, Data], fleets: Fleets, timeline: Timeline, areas: Sequence[str] | None
    ) -> None:
        sums = np.zeros((len(KINDS), len(areas or [0]), timeline.count, 3))
        sources = dict[int, str]()
        for name in (name for name in EFFORT_TABLES if name in tables):
            data = tables[name]
            frame, kinds = data.frame, fleets.kinds(data)
            for kind in kinds.unique():
                if sources.setdefault(kind, data.origin) != data.origin:
                    raise InputError(
                        f"{sources[kind]} and {data.origin}: both give {KINDS[kind]} effort, which would count twice. "
                        "Keep it in one, with `where`."
                    )
            graded = frame.get("high_grading", pd.Series(np.nan, frame.index))
            Problems(
                f"{data.place(row, 'high_grading')}: {share:g} is no share. Give a number from 0 up to 1."
                for row, share in graded[graded >= 1].items()
            ).check()
            first, after = row_days(name, data, spec, timeline.calendar)
            amounts = np.column_stack([graded.isna(), graded.notna(), graded.fillna(0)])
            amounts = amounts * np.reshape(np.asarray(frame.get("effort", 1.0)), (-1, 1))
            rows = pd.DataFrame(amounts).groupby([kinds.to_numpy(), area_of(data, areas), first, after]).sum()
            kind, area, first, after = (rows.index.get_level_values(n).to_numpy() for n in range(4))
            np.add.at(sums, (kind, area), rows.to_numpy()[:, None] * timeline.shares(first, after)[..., None])
        unstated, stated, graded = sums.transpose(3, 2, 0, 1)
        self.amount: Floats = unstated + stated
        total, commercial = np.where(self.amount > 0, self.amount, 1), np.arange(len(KINDS))[:, None] <= OBSERVED
        # The share high-graded is `graded` + `unstated` x the parameter.
        self.graded, self.unstated = graded / total, commercial * unstated / total


def landings(
    spec: Spec, data: Data, timeline: Timeline, areas: Sequence[str] | None, fleets: Sequence[int]
) -> tuple[Floats, list[str]]:
    """Tonnes over [area, whole season], which is NaN unless the table covers all of the season. Also gives cautions."""
    frame, calendar, wanted = data.frame, timeline.calendar, timeline.whole_seasons
    first, after = row_days("catch", data, spec, calendar)
    seasons = Timeline(Calendar(calendar.start, (0,)), wanted[0], len(wanted))
    shares, area = seasons.shares(first, after), area_of(data, areas)
    used = Fleets({}, "").kinds(data).isin(fleets).to_numpy()
    tonnes = np.zeros((len(areas or [0]), len(wanted)))
    np.add.at(tonnes, area[used], np.where(shares > 0, shares * frame["catch"].to_numpy()[:, None], 0)[used])
    # Days at either end of a season that the table lacks cannot be told from days without fishing.
    covered = (first.min() <= seasons.edges[:-1]) & (seasons.edges[:-1] + DAYS <= after.max())
    tonnes = np.where(covered & (tonnes > 0), tonnes, np.nan)
    lacking = ", ".join(str(season) for season, own in zip(wanted, tonnes.T, strict=True) if np.isnan(own).any())
    said = (
        f"{data.origin} has a blank, no catch, or not the whole season in {lacking}, so some legal biomass is not "
        "given. If a season's first or last months were closed, add rows of 0."
    )
    return tonnes, [said] if lacking else []
