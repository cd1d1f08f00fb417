"""Effort and catch, shared out among a study's days, and the seasons that they cover."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import DAYS, date_names
from bayeslobster.fishery.regulations import fishing_by_day, rules_by_day
from bayeslobster.observations.screening.outliers import far
from bayeslobster.observations.tags.fleets import (
    COMMERCIAL,
    KINDS,
    OBSERVED,
    RECREATIONAL,
    RESEARCH,
    Fleets,
    area_of,
)
from bayeslobster.observations.tags.timeline import Timeline, row_days
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

EFFORT_TABLES = ("effort", "pot_lifts")
_PARTS = ["unstated", "stated", "graded"]
_WEEK = 7
_NO_SLIP = 3  # so many recaptures that their dates are not to blame


class Fishing:
    """`amount` is effort over [period, kind of fleet, area].

    Days count from the first of the timeline.

    `covered` is over [area, whole season], and `catch` is too: commercial tonnes, or NaN where they
    are incomplete.
    """

    def __init__(
        self,
        spec: Spec,
        tables: Mapping[str, Data],
        fleets: Fleets,
        timeline: Timeline,
        areas: Sequence[str] | None,
    ) -> None:
        self.spec = spec
        self.timeline = timeline
        self.areas = areas
        self.cautions = list[str]()
        self._starts = timeline.edges - timeline.edges[0]
        self._shape = (np.ptp(timeline.edges), len(areas or [0]))
        effort = self._effort(tables, fleets)
        daily = np.stack(
            [self._sums(effort[effort["kind"] == kind], _PARTS) for kind in range(len(KINDS))],
            axis=1,
        )
        self._daily = daily[..., :2].sum(axis=-1)
        unstated, stated, graded = np.moveaxis(np.add.reduceat(daily, self._starts[:-1]), -1, 0)
        self.amount: Floats = unstated + stated
        total = np.where(self.amount > 0, self.amount, 1)
        commercial = np.arange(len(KINDS))[:, None] <= OBSERVED
        # The share high-graded is `graded` + `unstated` x the parameter.
        self.graded = graded / total
        self.unstated = commercial * unstated / total
        self.is_seasonal = not (effort["days"] < DAYS / 2).any()

        effort = effort[effort["kind"] <= OBSERVED]
        self.covered = np.ones((self._shape[1], len(timeline.whole_seasons)), bool)
        self.catch: Floats | None = None
        fished = self._usage(np.arange(self._shape[0]))[:, COMMERCIAL] > 0
        catch = effort[:0]
        if data := tables.get("catch"):
            catch = self._by_day(
                "catch", data, Fleets({}, "").kinds(data), amount=data.frame["catch"]
            )
            catch = catch[catch["kind"] == COMMERCIAL]
        self._skipped = np.zeros(self._shape, bool)
        if len(effort):
            self._cover(gaps := self._gaps(effort, catch, fished))
            self._skipped = fished & ~gaps & (self._sums(effort, ["days"])[..., 0] == 0)
            self._compare_seasons(self._sums(effort, ["amount"])[..., 0], "effort", self.covered)
            fished = self._daily[:, : OBSERVED + 1].any(axis=1)
        if data and self.covered.any():
            self._land(catch, self._gaps(catch, effort, fished), data.origin)

    def _usage(self, days: Array) -> Floats:
        """[day, kind of fleet, area] the pot usage that the regulations allow.

        They do not bind research.
        """
        calendar = self.timeline.calendar
        rows = self.spec.regulations
        season, within = np.divmod(days + self.timeline.edges[0] - calendar.start, DAYS)
        seasons, era = np.unique(season, return_inverse=True)
        in_force = np.array(
            [[row.in_force(each) for row in rows] for each in seasons.tolist()], bool
        )
        rules = rules_by_day(
            rows, in_force.reshape(len(seasons), len(rows)), self.areas or [""], calendar, 0.0
        )
        kinds = np.arange(len(KINDS))
        usage = fishing_by_day(rules)[:, :, 1 * (kinds == RECREATIONAL)]
        return np.where(kinds[:, None] == RESEARCH, 1.0, usage)[era, within]

    def _by_day(self, name: str, data: Data, kinds: pd.Series, **amounts: Array) -> pd.DataFrame:
        """Each row's amounts, spread over its open days or, if it has none, over all of them."""
        first, after = row_days(name, data, self.spec, self.timeline.calendar)
        rows = pd.DataFrame(
            {"kind": kinds, "area": area_of(data, self.areas), "days": after - first, **amounts}
        )
        rows["part"] = data.frame.get("zone", "") + "\n" + data.frame.get("area", "")
        rows = rows.assign(day=first - self.timeline.edges[0]).loc[rows.index.repeat(rows["days"])]
        rows["day"] += rows.groupby(level=0).cumcount()
        if "date" not in data.frame:
            labels = (
                data.frame.filter(["zone", "area", "fleet"])
                .loc[rows.index]
                .assign(day=rows["day"].to_numpy())
            )
            Problems(
                f"{data.place(row)}: its days overlap those of another row, so they would count "
                "twice. Keep one."
                for row in labels.index[labels.duplicated()].unique()
            ).check()
        days, at = np.unique(rows["day"], return_inverse=True)
        usage = pd.Series(self._usage(days)[at, rows["kind"], rows["area"]], rows.index)
        share = (usage / usage.groupby(level=0).transform("sum")).where(
            lambda x: x.notna(), 1 / rows["days"]
        )
        rows[list(amounts)] = rows[list(amounts)].to_numpy() * share.to_numpy()[:, None]
        return rows.assign(row=rows.index, table=name).reset_index(drop=True)

    def _effort(self, tables: Mapping[str, Data], fleets: Fleets) -> pd.DataFrame:
        sources = dict[int, str]()
        found = []
        for name in (name for name in EFFORT_TABLES if name in tables):
            data = tables[name]
            frame = data.frame
            kinds = fleets.kinds(data)
            for kind in kinds.unique():
                if sources.setdefault(kind, data.origin) != data.origin:
                    raise InputError(
                        f"{sources[kind]} and {data.origin}: both give {KINDS[kind]} effort, which "
                        "would count twice. Keep it in one, with `where`."
                    )
            graded = frame.get("high_grading", pd.Series(np.nan, frame.index))
            Problems(
                f"{data.place(row, 'high_grading')}: {share:g} is no share. Give a number from 0 "
                "up to 1."
                for row, share in graded[graded >= 1].items()
            ).check()
            amount = frame.get("effort", 1.0)
            parts = {
                "unstated": graded.isna(),
                "stated": graded.notna(),
                "graded": graded.fillna(0),
                "amount": 1.0,
            }
            found.append(
                self._by_day(
                    name, data, kinds, **{key: amount * each for key, each in parts.items()}
                )
            )
        none = pd.DataFrame(
            columns=["kind", "area", "days", "day", "row", "table", "part", "amount", *_PARTS],
            dtype=int,
        )
        return pd.concat(found or [none], ignore_index=True)

    def _inside(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["day"].between(0, self._shape[0] - 1)]

    def _sums(self, rows: pd.DataFrame, columns: list[str]) -> Floats:
        """[day, area, column]"""
        rows = self._inside(rows)
        sums = np.zeros((*self._shape, len(columns)))
        np.add.at(sums, (rows["day"], rows["area"]), rows[columns].to_numpy())
        return sums

    def _gaps(self, own: pd.DataFrame, other: pd.DataFrame, fished: Array) -> Array:
        """[day, area] where a table may lack fishing that took place.

        That is before an area's first row or after its last, where only `other` has a row, and in a
        season with no row for one of the table's own zones or areas.
        """
        day = np.arange(self._shape[0])[:, None]
        stated = self._sums(own, ["days"])[..., 0] > 0
        first, last = (
            own.groupby("area")["day"]
            .agg(["min", "max"])
            .reindex(range(self._shape[1]))
            .to_numpy()
            .T
        )
        gaps = fished & ~((first <= day) & (day <= last))
        for (area, _), days in own.groupby(["area", "part"])["day"]:
            seasons = self._season_of_day[days[days.between(0, len(day) - 1)]]
            gaps[:, area] |= fished[:, area] & ~np.isin(self._season_of_day, seasons)
        other = self._inside(other[other["amount"] > 0])
        met = (
            other.assign(met=stated[other["day"], other["area"]])
            .groupby(["table", "row"])["met"]
            .transform("any")
        )
        gaps[other["day"][~met], other["area"][~met]] = True
        return gaps

    @property
    def _season_of_day(self) -> Array:
        return np.repeat(self.timeline.season, np.diff(self._starts))

    def _by_season(self, daily: Array) -> Floats:
        sums = pd.DataFrame(daily).groupby(self._season_of_day).sum(skipna=False)
        return np.asarray(sums.loc[self.timeline.whole_seasons]).T

    def _cover(self, gaps: Array) -> None:
        self.covered = self._by_season(gaps) == 0
        if gaps.any():
            first, last = date_names(
                self.timeline.edges[0] + np.flatnonzero(gaps.any(axis=1))[[0, -1]]
            )
            areas = ", ".join(np.array(self.areas or [""])[gaps.any(axis=0)])
            self.cautions.append(
                f"Commercial effort is lacking for days from {first} to "
                f"{last}{f' in area {areas}' * bool(areas)}. They count as unfished, and their "
                "seasons get no harvest rate. Add their effort, even if it is 0."
            )

    def _land(self, catch: pd.DataFrame, gaps: Array, origin: str) -> None:
        tonnes = self._by_season(self._sums(catch, ["amount"])[..., 0])
        self.catch = np.where((self._by_season(gaps) == 0) & (tonnes > 0), tonnes, np.nan)
        self._compare_seasons(self._sums(catch, ["amount"])[..., 0], "catch", ~np.isnan(self.catch))
        if lacking := np.array(self.timeline.whole_seasons)[
            (np.isnan(self.catch) & self.covered).any(axis=0)
        ].tolist():
            self.cautions.append(
                f"{origin} has a blank, no catch, or not all that was fished in "
                f"{', '.join(map(str, lacking))}, so some legal biomass is not given. Every area "
                "needs rows, of 0 where it was closed."
            )

    def _compare_seasons(self, daily: Floats, name: str, whole: Array) -> None:
        for area, totals, own in zip(
            self.areas or [""], self._by_season(daily), whole, strict=True
        ):
            self.cautions += [
                f"Check the {name} for a slip: {f'in area {area}, ' * bool(area)}{season} has "
                f"{ratio:.2g} times that of its neighbours."
                for season, ratio in far(
                    pd.Series(totals, self.timeline.whole_seasons)[own & (totals > 0)]
                ).items()
            ]

    def refuse_skipped(self, days: Array, area: Array, origin: str) -> None:
        """Commercial recaptures between rows of effort show that some is missing."""
        problems = Problems()
        day = np.asarray(days, int) - self.timeline.edges[0]
        for n, skipped in enumerate(self._skipped.T):
            for first, after in np.flatnonzero(
                np.diff(skipped, prepend=False, append=False)
            ).reshape(-1, 2):
                count = np.sum((first <= day) & (day < after) & (area == n))
                if after - first >= _WEEK and count >= _NO_SLIP:
                    dates = " to ".join(
                        date_names(self.timeline.edges[0] + np.array([first, after - 1]))
                    )
                    problems.append(
                        f"{origin}: {count} tags were recaptured from {dates}, which has no row of "
                        f"commercial effort{f' in area {self.areas[n]}' if self.areas else ''}. "
                        "Add that effort, even if it is 0."
                    )
        problems.check()

    def share_gone(self, days: Array, area: Array = 0) -> Floats:
        """Of each day's period, by the end of that day: of commercial effort, or else of any, or
        else of time.
        """
        day = np.asarray(days, int) - self.timeline.edges[0]
        period = self.timeline.index(days)
        ones = np.ones(self._shape)
        share = np.zeros(len(day))
        for daily in (ones, self._daily.sum(axis=1), self._daily[:, : OBSERVED + 1].sum(axis=1)):
            before = np.vstack([0 * ones[0], daily.cumsum(axis=0)])
            start, now, end = (
                before[at, area] for at in (self._starts[period], day + 1, self._starts[period + 1])
            )
            np.divide(now - start, end - start, out=share, where=end > start)
        return share
