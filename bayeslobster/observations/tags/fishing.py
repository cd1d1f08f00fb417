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

    `covered` is over [area, whole season], and `catch` is too: commercial tonnes, or NaN where they
    are incomplete. Days count from the first of the timeline.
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
        self._day_count = np.ptp(timeline.edges)
        self._area_count = len(areas or [0])
        self._shape = (self._day_count, self._area_count)
        effort = self._effort(tables, fleets)
        by_kind = [effort[effort["kind"] == kind] for kind in range(len(KINDS))]
        # [day, kind of fleet, area, part]
        daily = np.stack([self._sums(rows, _PARTS) for rows in by_kind], axis=1)
        self._daily = daily[..., :2].sum(axis=-1)
        by_period = np.add.reduceat(daily, self._starts[:-1])
        unstated, stated, graded = np.moveaxis(by_period, -1, 0)
        self.amount: Floats = unstated + stated
        total = np.where(self.amount > 0, self.amount, 1)
        commercial = np.arange(len(KINDS))[:, None] <= OBSERVED
        # The share high-graded is `graded` + `unstated` x the parameter.
        self.graded = graded / total
        self.unstated = commercial * unstated / total
        self.is_seasonal = not (effort["days"] < DAYS / 2).any()

        self.covered = np.ones((self._area_count, len(timeline.whole_seasons)), bool)
        self.catch: Floats | None = None
        self._skipped = np.zeros(self._shape, bool)  # open days between rows of effort
        self._find_coverage(effort[effort["kind"] <= OBSERVED], tables.get("catch"))

    def _find_coverage(self, effort: pd.DataFrame, catch_data: Data | None) -> None:
        """Find the seasons whose commercial effort, and whose catch, are complete."""
        fished = self._usage(np.arange(self._day_count))[:, COMMERCIAL] > 0
        catch = effort[:0]
        if catch_data:
            kinds = Fleets({}, "").kinds(catch_data)
            catch = self._by_day("catch", catch_data, kinds, amount=catch_data.frame["catch"])
            catch = catch[catch["kind"] == COMMERCIAL]
        if len(effort):
            gaps = self._gaps(effort, catch, fished)
            self._cover(gaps)
            self._skipped = fished & ~gaps & (self._sum(effort, "days") == 0)
            self._compare_seasons(self._sum(effort, "amount"), "effort", self.covered)
            fished = self._daily[:, : OBSERVED + 1].any(axis=1)
        if catch_data and self.covered.any():
            self._add_catch(catch, self._gaps(catch, effort, fished), catch_data.origin)

    def _usage(self, days: Array) -> Floats:
        """[day, kind of fleet, area] the pot usage that the regulations allow.

        They do not bind research.
        """
        calendar = self.timeline.calendar
        regulations = self.spec.regulations
        season, day_of_season = np.divmod(days + self.timeline.edges[0] - calendar.start, DAYS)
        seasons, season_index = np.unique(season, return_inverse=True)
        in_force = np.zeros((len(seasons), len(regulations)), bool)
        for index, year in enumerate(seasons.tolist()):
            in_force[index] = [regulation.in_force(year) for regulation in regulations]
        rules = rules_by_day(regulations, in_force, self.areas or [""], calendar, 0.0)
        kinds = np.arange(len(KINDS))
        usage = fishing_by_day(rules)[:, :, 1 * (kinds == RECREATIONAL)]
        return np.where(kinds[:, None] == RESEARCH, 1.0, usage)[season_index, day_of_season]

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
            labels = data.frame.filter(["zone", "area", "fleet"]).loc[rows.index]
            overlaps = labels.assign(day=rows["day"].to_numpy()).duplicated()
            Problems(
                f"{data.place(row)}: its days overlap those of another row, so they would count "
                "twice. Keep one."
                for row in labels.index[overlaps].unique()
            ).check()
        days, day_index = np.unique(rows["day"], return_inverse=True)
        usage = pd.Series(self._usage(days)[day_index, rows["kind"], rows["area"]], rows.index)
        share = usage / usage.groupby(level=0).transform("sum")
        share = share.where(share.notna(), 1 / rows["days"])
        rows[list(amounts)] = rows[list(amounts)].to_numpy() * share.to_numpy()[:, None]
        return rows.assign(row=rows.index, table=name).reset_index(drop=True)

    def _effort(self, tables: Mapping[str, Data], fleets: Fleets) -> pd.DataFrame:
        """By day. Its `amount` is `stated` or `unstated`, as its high-grading is."""
        source_of_kind = dict[int, str]()
        by_table = []
        for name in EFFORT_TABLES:
            if name not in tables:
                continue
            data = tables[name]
            frame = data.frame
            kinds = fleets.kinds(data)
            for kind in kinds.unique():
                if source_of_kind.setdefault(kind, data.origin) != data.origin:
                    raise InputError(
                        f"{source_of_kind[kind]} and {data.origin}: both give {KINDS[kind]} "
                        "effort, which would count twice. Keep it in one, with `where`."
                    )
            graded = frame.get("high_grading", pd.Series(np.nan, frame.index))
            Problems(
                f"{data.place(row, 'high_grading')}: {share:g} is no share. Give a number from 0 "
                "up to 1."
                for row, share in graded[graded >= 1].items()
            ).check()
            effort = frame.get("effort", 1.0)
            amounts = {
                "unstated": effort * graded.isna(),
                "stated": effort * graded.notna(),
                "graded": effort * graded.fillna(0),
                "amount": effort * 1.0,
            }
            by_table.append(self._by_day(name, data, kinds, **amounts))
        columns = ["kind", "area", "days", "day", "row", "table", "part", "amount", *_PARTS]
        return pd.concat(by_table or [pd.DataFrame(columns=columns, dtype=int)], ignore_index=True)

    def _in_study(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["day"].between(0, self._day_count - 1)]

    def _sums(self, rows: pd.DataFrame, columns: list[str]) -> Floats:
        """[day, area, column]"""
        rows = self._in_study(rows)
        sums = np.zeros((*self._shape, len(columns)))
        np.add.at(sums, (rows["day"], rows["area"]), rows[columns].to_numpy())
        return sums

    def _sum(self, rows: pd.DataFrame, column: str) -> Floats:
        """[day, area]"""
        return self._sums(rows, [column])[..., 0]

    def _gaps(self, table: pd.DataFrame, other: pd.DataFrame, fished: Array) -> Array:
        """[day, area] where a table may lack fishing that took place.

        That is before an area's first row or after its last, where only `other` has a row, and in a
        season with no row for one of the table's own zones or areas.
        """
        day = np.arange(self._day_count)[:, None]
        extent = table.groupby("area")["day"].agg(["min", "max"]).reindex(range(self._area_count))
        first, last = extent.to_numpy().T
        gaps = fished & ~((first <= day) & (day <= last))
        for (area, _), days in table.groupby(["area", "part"])["day"]:
            seasons = self._season_of_day[days[days.between(0, self._day_count - 1)]]
            gaps[:, area] |= fished[:, area] & ~np.isin(self._season_of_day, seasons)
        has_row = self._sum(table, "days") > 0
        other = self._in_study(other[other["amount"] > 0])
        other = other.assign(matched=has_row[other["day"], other["area"]])
        unmatched = other[~other.groupby(["table", "row"])["matched"].transform("any")]
        gaps[unmatched["day"], unmatched["area"]] = True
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
            days = self.timeline.edges[0] + np.flatnonzero(gaps.any(axis=1))
            first, last = date_names(days[[0, -1]])
            areas = ", ".join(np.array(self.areas or [""])[gaps.any(axis=0)])
            where = f" in area {areas}" if areas else ""
            self.cautions.append(
                f"Commercial effort is lacking for days from {first} to {last}{where}. They count "
                "as unfished, and their seasons get no harvest rate. Add their effort, even if it "
                "is 0."
            )

    def _add_catch(self, catch: pd.DataFrame, gaps: Array, origin: str) -> None:
        daily = self._sum(catch, "amount")
        tonnes = self._by_season(daily)
        self.catch = np.where((self._by_season(gaps) == 0) & (tonnes > 0), tonnes, np.nan)
        missing = np.isnan(self.catch)
        self._compare_seasons(daily, "catch", ~missing)
        lacking = np.array(self.timeline.whole_seasons)[(missing & self.covered).any(axis=0)]
        if len(lacking):
            self.cautions.append(
                f"{origin} has a blank, no catch, or not all that was fished in "
                f"{', '.join(map(str, lacking))}, so some legal biomass is not given. Every area "
                "needs rows, of 0 where it was closed."
            )

    def _compare_seasons(self, daily: Floats, name: str, complete: Array) -> None:
        """Caution of a complete season whose total is far from its neighbours'."""
        by_season = self._by_season(daily)
        for number, area in enumerate(self.areas or [""]):
            totals = pd.Series(by_season[number], self.timeline.whole_seasons)
            where = f"in area {area}, " if area else ""
            for season, ratio in far(totals[complete[number] & (totals > 0)]).items():
                self.cautions.append(
                    f"Check the {name} for a slip: {where}{season} has {ratio:.2g} times that of "
                    "its neighbours."
                )

    def refuse_skipped(self, days: Array, area: Array, origin: str) -> None:
        """Commercial recaptures between rows of effort show that some is missing."""
        problems = Problems()
        first_day = self.timeline.edges[0]
        day = np.asarray(days, int) - first_day
        for number, skipped in enumerate(self._skipped.T):
            where = f" in area {self.areas[number]}" if self.areas else ""
            run_edges = np.flatnonzero(np.diff(skipped, prepend=False, append=False))
            for first, after in run_edges.reshape(-1, 2):
                count = np.sum((first <= day) & (day < after) & (area == number))
                if after - first >= _WEEK and count >= _NO_SLIP:
                    dates = " to ".join(date_names(first_day + np.array([first, after - 1])))
                    problems.append(
                        f"{origin}: {count} tags were recaptured from {dates}, which has no row of "
                        f"commercial effort{where}. Add that effort, even if it is 0."
                    )
        problems.check()

    def share_gone(self, days: Array, area: Array = 0) -> Floats:
        """The share of each day's period that has gone by the end of that day.

        It is a share of commercial effort, or else of any effort, or else of time.
        """
        day = np.asarray(days, int) - self.timeline.edges[0]
        period = self.timeline.index(days)
        time = np.ones(self._shape)
        any_effort = self._daily.sum(axis=1)
        commercial_effort = self._daily[:, : OBSERVED + 1].sum(axis=1)
        share = np.zeros(len(day))
        for daily in (time, any_effort, commercial_effort):  # each overwrites the last
            before = np.vstack([np.zeros(self._area_count), daily.cumsum(axis=0)])
            start = before[self._starts[period], area]
            now = before[day + 1, area]
            end = before[self._starts[period + 1], area]
            np.divide(now - start, end - start, out=share, where=end > start)
        return share
