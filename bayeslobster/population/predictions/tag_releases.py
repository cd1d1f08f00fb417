"""Tags as a population model reads them, from two tables of counts or from single records."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import DAYS, date_names, mid_month, month_days
from bayeslobster.observations.tags import cohorts
from bayeslobster.observations.tags.cohorts import NAME
from bayeslobster.observations.tags.fleets import Fleets
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.timeline import day_after, span_days
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.tag_fates import ANYWHERE, FATE, Fates
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table
from bayeslobster.tables.tags import COUNTS, RECORDS

_AREA = {"release_area": Column("label")}
TABLES = RECORDS | {
    "tag_releases": Table({**COUNTS["tag_releases"].columns, **_AREA}),
    NAME: Table({**COUNTS[NAME].columns, **_AREA, "recapture_area": Column("label")}),
}
_MOST_BLANK = 0.1  # of recaptures' areas


class Counted(Fates):
    """Months whose middles lie in one step make one period.

    A month's tags are released on its first day in that.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        releases = tables["tag_releases"]
        recoveries = tables[NAME]
        self.monthly = cohorts.is_monthly(tables)
        super().__init__(fishery, recoveries.origin)
        if ("release_area" in releases.frame) != ("release_area" in recoveries.frame):
            raise InputError(
                f'{recoveries.origin}: it and {releases.origin} must both have "release_area", or '
                "neither. Mend one."
            )
        Problems(
            f"{releases.place(row, 'period')}: this is before the catch table's first season, "
            f"{fishery.seasons[0]}. Extend the catch table, or leave the release out with "
            "`where`."
            for row in releases.frame.index[self._released_on(releases.frame["period"]) < 0]
        ).check()

        def release_keys(data: Data, column: str) -> pd.DataFrame:
            area = places.areas_of(fishery, data, "release_area")
            return pd.DataFrame({"label": data.frame[column], "area": area})

        keys = ["label", "area"]
        by_row = release_keys(releases, "period").assign(released=releases.frame["released"])
        released = by_row.groupby(keys)["released"].sum()
        release_of_row = release_keys(recoveries, "release_period").set_index(keys).index
        by_release = released.reset_index()
        day = self._released_on(by_release["label"])
        by_release = by_release.assign(day=day, fished_from=day, new=1.0)
        first_day, day_after_last = self._days(recoveries.frame["period"])
        span_starts, period_starts = self._cuts()
        end = span_starts[span_starts <= self._last_day(day_after_last.max())].max(initial=0)
        self._follow(by_release, period_starts, end, by_place="recapture_area" in recoveries.frame)

        place: Array = ANYWHERE
        if self.by_place:
            place = places.areas_of(fishery, recoveries, "recapture_area")
        rows = recoveries.frame.assign(
            cohort=self.cohorts.set_index(keys).index.get_indexer(release_of_row),
            period=self._period(first_day),
            place=place,
            release=released.index.get_indexer(release_of_row),
            released=released.reindex(release_of_row).to_numpy(),
            start=self._days(recoveries.frame["release_period"])[0],
            end=first_day,
        )
        in_study = day_after_last <= end
        when = (
            "when and where the model has no commercial fishing, or no move that could have "
            "brought them. Add that"
        )
        unfished = in_study & ~self._possible(rows)
        cohorts.refuse_impossible(releases, recoveries, rows, unfished, when)
        self._count(rows[in_study].groupby(FATE)["recovered"].sum())
        self.notes += places.pooling(fishery, releases, releases.frame.get("release_area"))

    def _days(self, spans: pd.Series) -> Array:
        """The first day of each month or season, and the day after its last."""
        return np.array(span_days(spans, self.fishery.calendar.start)) - self.origin

    def _released_on(self, spans: pd.Series) -> Array:
        first = self._days(spans)[0]
        if not self.monthly:
            return first
        middle = first + 14
        step_start = self.step_edges[self._time(np.abs(middle))]
        return np.where(middle < 0, first, np.maximum(first, step_start))

    def _cuts(self) -> tuple[Array, Array]:
        """The first days of the table's months or seasons, and of the periods."""
        if not self.monthly:
            season_starts = np.arange(0, self.days + 1, DAYS)
            return season_starts, season_starts
        years = np.arange(self.fishery.seasons[0], self.fishery.seasons[-1] + 2)
        new_years = years[:, None] * DAYS - self.origin
        firsts = (new_years + month_days(np.arange(12))).ravel()
        middles = (new_years + [mid_month(month) for month in range(1, 13)]).ravel()
        begins_step = np.diff(self._time(middles), prepend=-2) > 0
        return firsts, firsts[begins_step]

    def row_labels(self) -> pd.DataFrame:
        return self.simulated_tables(np.zeros(len(self.fates)))[NAME].drop(columns="recovered")

    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        """The last month of a period stands for it, so that the study ends where it did."""
        area_names = np.array(self.fishery.areas.names)
        fates = self.fates
        cohort = self.cohorts.iloc[fates["cohort"]]
        days = self.origin + self.edges[fates["period"] + 1] - (1 if self.monthly else DAYS)
        label_length = len("2015-03" if self.monthly else "2015")
        periods = [date[:label_length] for date in date_names(days)]
        releases = self.cohorts[["label", "released"]].rename(columns={"label": "period"})
        recoveries = pd.DataFrame({"release_period": cohort["label"].to_numpy(), "period": periods})
        if self.placed:
            releases["release_area"] = area_names[self.cohorts["area"]]
            recoveries["release_area"] = area_names[cohort["area"]]
        if self.by_place:
            recoveries["recapture_area"] = area_names[fates["place"]]
        recoveries["recovered"] = recovered.astype(int)
        return {"tag_releases": releases, NAME: recoveries}


class Recorded(Fates):
    """The records of one step and area make a cohort.

    `liberty_periods` are those that met any fishing.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        fleets = Fleets(fishery.options.tags.fleets, fishery.spec.place("options"))
        self.records = records = Records(tables, fleets)
        super().__init__(fishery, records.data.origin)
        edges = fishery.structure.edges
        shortest = fishery.rules.classes.legal_size.max() if edges is None else edges[0]
        cohorts.keep_fishery_tags(records, float(shortest))
        unplaced = records.liberty_periods["release_area"] == ""
        if len(fishery.areas.names) > 1 and not unplaced.all():
            records.leave_out(unplaced, "has no release area")
        too_early = records.liberty_periods["start"] < self.origin
        records.leave_out(too_early, "was released before the first season", fault=False)
        records.require_both_fates()
        last_month = date_names([records.liberty_periods["end"].max()])[0][:7]
        end = self._last_day(day_after(last_month, 0) - self.origin)
        records.keep_before(self.origin + end)
        # To ignore a recapture may join two periods at liberty, and so change the cohorts.
        while True:
            rows = self._with_fates(end)
            unfished = rows["end"].notna() & ~self._possible(rows)
            if not unfished.any():
                break
            records.ignore(unfished, "was recaptured when the model has no commercial fishing")
        reason = (
            "has no recapture area, or one where the model's moves and fishing could not have "
            "found it"
        )
        treatment = "counted in its release area"
        records.exclusions.add(rows[rows["strayed"]], reason, treatment, "recapture_row")
        records.leave_out(rows["cohort"] < 0, "met no fishing after its release", fault=False)
        self.liberty_periods = tags = rows[rows["cohort"] >= 0]
        self._count(tags[tags["end"].notna()].groupby(FATE).size())
        self.notes += records.notes
        self.notes += places.pooling(fishery, records.data, tags["release_area"])

    def _with_fates(self, end: int) -> pd.DataFrame:
        """Form the cohorts, and give each period at liberty its fate."""
        self.records.require_both_fates()
        tags = self.records.liberty_periods

        def areas_of(column: str, row_column: str) -> Array:
            labels = tags.set_index(row_column)[column]
            return places.areas_of(self.fishery, self.records.data, column, labels)

        recaptured = tags["end"].notna()
        day = tags["start"] - self.origin + 0.5
        area = areas_of("release_area", "row")
        by_tag = pd.DataFrame({"day": day, "area": area, "new": ~tags["again"]})
        by_tag["days_fished"] = self.open_days(np.maximum(area, 0), 0, day)
        groups = by_tag.groupby([self._time(day), area])
        releases = groups.mean().astype({"area": int})
        releases = releases.assign(released=groups.size(), number=range(groups.ngroups))
        # The day by which as much fishing had gone as, on average, by each release.
        equivalent_day = [
            np.interp(release.days_fished, self.fished[max(release.area, 0)], range(self.days + 1))
            for release in releases.itertuples()
        ]
        releases["fished_from"] = np.clip(equivalent_day, groups["day"].min(), groups["day"].max())
        by_place = bool((tags["recapture_area"][recaptured] == "").mean() <= _MOST_BLANK)
        self._follow(releases.reset_index(drop=True), self.step_edges, end, by_place=by_place)

        place = np.full(len(area), ANYWHERE)
        if self.by_place:
            place = areas_of("recapture_area", "recapture_row")
        rows = tags.assign(
            cohort=pd.Index(self.cohorts["number"]).get_indexer(groups.ngroup()),
            period=self._period(tags["end"].fillna(0) - self.origin),
            place=place,
        )
        strayed = recaptured & self.by_place & ~self._possible(rows)
        return rows.assign(place=rows["place"].mask(strayed, area), strayed=strayed)

    def row_labels(self) -> pd.DataFrame:
        """A cohort goes by its mean date of release, and a period by its season and step."""
        area_names = np.array([*self.fishery.areas.names, ""])
        cohort = self.cohorts.iloc[self.fates["cohort"]]
        time = self._time(self.edges[self.fates["period"]])
        season, step = np.divmod(time, self.fishery.calendar.steps)
        labels = pd.DataFrame({"season": self.fishery.seasons[0] + season, "step": step + 1})
        labels["release_date"] = date_names(self.origin + cohort["day"].to_numpy(int))
        if self.placed:
            labels["release_area"] = area_names[cohort["area"]]
        if self.by_place:
            labels["recapture_area"] = area_names[self.fates["place"]]
        return labels

    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        """Each cohort's fates go to its first animals, on the last days of their periods."""
        tags = self.liberty_periods.sort_values("start")
        recaptures = self.fates.loc[self.fates.index.repeat(recovered.astype(int))]
        recaptures = recaptures.set_index(["cohort", recaptures.groupby("cohort").cumcount()])
        rank_in_cohort = tags.groupby("cohort").cumcount()
        tag_keys = list(zip(tags["cohort"], rank_in_cohort, strict=True))
        # A tag that never comes back has the period and place -1, whose names are blank.
        fate = recaptures.reindex(tag_keys, fill_value=-1)
        area_names = np.array([*self.fishery.areas.names, ""])
        last_days = np.array([*date_names(self.origin + self.edges[1:] - 1), ""])
        table = pd.DataFrame({"release_date": date_names(tags["start"])})
        table["recapture_date"] = last_days[fate["period"]]
        table["sex"] = tags["sex"].to_numpy()
        if tags["release_length"].notna().all():
            table["release_length"] = tags["release_length"].to_numpy()
        if self.placed:
            table["release_area"] = area_names[self.cohorts["area"].to_numpy()[tags["cohort"]]]
        if self.by_place:
            table["recapture_area"] = area_names[fate["place"]]
        return {"tags": table}
