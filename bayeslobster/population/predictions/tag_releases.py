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
from bayeslobster.observations.tags.timeline import span_days
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.tag_fates import ANYWHERE, FATE, Fates
from bayeslobster.tables import tags
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

_AREA = {"release_area": Column("label")}
TABLES = tags.RECORDS | {
    "tag_releases": Table({**tags.COUNTS["tag_releases"].columns, **_AREA}),
    NAME: Table({**tags.COUNTS[NAME].columns, **_AREA, "recapture_area": Column("label")}),
}
_MOST_BLANK = 0.1  # of recaptures' areas


class Counted(Fates):
    """Months whose middles lie in one step make one period.

    A month's tags are released on its first day in that.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        out = tables["tag_releases"]
        back = tables[NAME]
        self.monthly = cohorts.is_monthly(tables)
        super().__init__(fishery, back.origin)
        if ("release_area" in out.frame) != ("release_area" in back.frame):
            raise InputError(
                f'{back.origin}: it and {out.origin} must both have "release_area", or neither. '
                "Mend one."
            )
        Problems(
            f"{out.place(row, 'period')}: this is before the catch table's first season, "
            f"{fishery.seasons[0]}. Extend the catch table, or leave the release out with "
            "`where`."
            for row in out.frame.index[self._released_on(out.frame["period"]) < 0]
        ).check()
        own, wanted = (
            pd.DataFrame(
                {"label": data.frame[key], "area": places.areas_of(fishery, data, "release_area")}
            )
            for data, key in ((out, "period"), (back, "release_period"))
        )
        released = own.assign(n=out.frame["released"]).groupby(list(own))["n"].sum()
        wanted = wanted.set_index(list(own))
        found = released.rename("released").reset_index()
        day = self._released_on(found["label"])
        begin, end = self._days(back.frame["period"])
        units, cuts = self._cuts()
        last = units[units <= self._last_day(end.max())].max(initial=0)
        found = found.assign(day=day, fished_from=day, new=1.0)
        self._follow(found, cuts, last, by_place="recapture_area" in back.frame)

        rows = back.frame.assign(
            cohort=self.cohorts.set_index(list(own)).index.get_indexer(wanted.index),
            period=self._period(begin),
            place=places.areas_of(fishery, back, "recapture_area") if self.by_place else ANYWHERE,
            release=released.index.get_indexer(wanted.index),
            released=released.reindex(wanted.index).to_numpy(),
            start=self._days(back.frame["release_period"])[0],
            end=begin,
        )
        when = (
            "when and where the model has no commercial fishing, or no move that could have "
            "brought them. Add that"
        )
        cohorts.refuse_impossible(out, back, rows, (end <= last) & ~self._possible(rows), when)
        self._count(rows[end <= last].groupby(FATE)["recovered"].sum())
        self.notes += places.pooling(fishery, out, out.frame.get("release_area"))

    def _days(self, spans: pd.Series) -> Array:
        return np.array(span_days(spans, self.fishery.calendar.start)) - self.origin

    def _released_on(self, spans: pd.Series) -> Array:
        first = self._days(spans)[0]
        if not self.monthly:
            return first
        return np.where(
            first + 14 < 0,
            first,
            np.maximum(first, self.step_edges[self._time(np.abs(first + 14))]),
        )

    def _cuts(self) -> tuple[Array, Array]:
        """The first days of the table's months or seasons, and of the periods."""
        if not self.monthly:
            return (seasons := np.arange(0, self.days + 1, DAYS)), seasons
        years = (
            np.arange(self.fishery.seasons[0], self.fishery.seasons[-1] + 2)[:, None] * DAYS
            - self.origin
        )
        firsts = (years + month_days(np.arange(12))).ravel()
        middles = years + list(map(mid_month, range(1, 13)))
        return firsts, firsts[np.diff(self._time(middles.ravel()), prepend=-2) > 0]

    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        """The last month of a period stands for it, so that the study ends where it did."""
        names = np.array(self.fishery.areas.names)
        fates = self.fates
        own = self.cohorts.iloc[self.fates["cohort"]]
        days = self.origin + self.edges[fates["period"] + 1] - (1 if self.monthly else DAYS)
        periods = [date[: 7 if self.monthly else 4] for date in date_names(days)]
        out = pd.DataFrame({"period": self.cohorts["label"], "released": self.cohorts["released"]})
        back = pd.DataFrame({"release_period": own["label"].to_numpy(), "period": periods})
        if self.placed:
            out["release_area"] = names[self.cohorts["area"]]
            back["release_area"] = names[own["area"]]
        if self.by_place:
            back["recapture_area"] = names[fates["place"]]
        return {"tag_releases": out, NAME: back.assign(recovered=recovered.astype(int))}


class Recorded(Fates):
    """The records of one step and area make a cohort.

    `liberty_periods` are those that met any fishing.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        self.records = records = Records(
            tables, Fleets(fishery.options.tags.fleets, fishery.spec.place("options"))
        )
        super().__init__(fishery, records.data.origin)
        edges = fishery.structure.edges
        cohorts.keep_fishery_tags(
            records, float(fishery.rules.classes.legal_size.max() if edges is None else edges[0])
        )
        if len(fishery.areas.names) > 1 and (records.liberty_periods["release_area"] != "").any():
            records.leave_out(records.liberty_periods["release_area"] == "", "has no release area")
        records.leave_out(
            records.liberty_periods["start"] < self.origin,
            "was released before the first season",
            fault=False,
        )
        records.need()
        last = date_names([records.liberty_periods["end"].max()])[0][:7]
        end = self._last_day(span_days(pd.Series([last]), 0)[1][0] - self.origin)
        records.keep_before(self.origin + end)
        # To ignore a recapture may join two spells, and so change the cohorts.
        while (
            unfished := (rows := self._sorted(end))["end"].notna() & ~self._possible(rows)
        ).any():
            records.ignore(unfished, "was recaptured when the model has no commercial fishing")
        reason = (
            "has no recapture area, or one where the model's moves and fishing could not have "
            "found it"
        )
        records.exclusions.add(
            rows[rows["strayed"]], reason, "counted in its release area", "recapture_row"
        )
        records.leave_out(rows["cohort"] < 0, "met no fishing after its release", fault=False)
        self.liberty_periods = rows[rows["cohort"] >= 0]
        self._count(self.liberty_periods[self.liberty_periods["end"].notna()].groupby(FATE).size())
        self.notes += [
            *records.notes,
            *places.pooling(fishery, records.data, self.liberty_periods["release_area"]),
        ]

    def _sorted(self, end: int) -> pd.DataFrame:
        """Settle the cohorts, and give each spell its fate."""
        self.records.need()
        liberty_periods = self.records.liberty_periods
        fishery = self.fishery
        data = self.records.data
        back = liberty_periods["end"].notna()
        day = liberty_periods["start"] - self.origin + 0.5
        area = places.areas_of(
            fishery, data, "release_area", liberty_periods.set_index("row")["release_area"]
        )
        own = pd.DataFrame({"day": day, "area": area, "new": ~liberty_periods["again"]})
        groups = own.assign(gone=self.open_days(np.maximum(area, 0), 0, day)).groupby(
            [self._time(day), area]
        )
        found = (
            groups.mean()
            .astype({"area": int})
            .assign(released=groups.size(), number=range(groups.ngroups))
        )
        # The day by which as much fishing had gone as, on average, by each release.
        equal = [
            np.interp(x.gone, self.fished[max(x.area, 0)], range(self.days + 1))
            for x in found.itertuples()
        ]
        found["fished_from"] = np.clip(equal, groups["day"].min(), groups["day"].max())
        told = (liberty_periods["recapture_area"][back] == "").mean() <= _MOST_BLANK
        self._follow(found.reset_index(drop=True), self.step_edges, end, by_place=bool(told))

        cohort = pd.Index(self.cohorts["number"]).get_indexer(groups.ngroup())
        place = np.full(len(area), ANYWHERE)
        if self.by_place:
            place = places.areas_of(
                fishery,
                data,
                "recapture_area",
                liberty_periods.set_index("recapture_row")["recapture_area"],
            )
        rows = liberty_periods.assign(
            cohort=cohort,
            period=self._period(liberty_periods["end"].fillna(0) - self.origin),
            place=place,
        )
        strayed = back & self.by_place & ~self._possible(rows)
        return rows.assign(place=rows["place"].mask(strayed, area), strayed=strayed)

    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        """Each cohort's fates go to its first animals, on the last days of their periods."""
        names = np.array([*self.fishery.areas.names, ""])
        fates = self.fates.assign(recovered=recovered.astype(int))
        liberty_periods = self.liberty_periods.sort_values("start")
        met = fates.loc[fates.index.repeat(fates["recovered"])]
        met = met.set_index(["cohort", met.groupby("cohort").cumcount()])
        met = met.reindex(
            list(
                zip(
                    liberty_periods["cohort"],
                    liberty_periods.groupby("cohort").cumcount(),
                    strict=True,
                )
            ),
            fill_value=-1,
        )
        ends = np.array([*date_names(self.origin + self.edges[1:] - 1), ""])
        table = pd.DataFrame(
            {
                "release_date": date_names(liberty_periods["start"]),
                "recapture_date": ends[met["period"]],
            }
        )
        table["sex"] = liberty_periods["sex"].to_numpy()
        if liberty_periods["release_length"].notna().all():
            table["release_length"] = liberty_periods["release_length"].to_numpy()
        if self.placed:
            table["release_area"] = names[
                self.cohorts["area"].to_numpy()[liberty_periods["cohort"]]
            ]
        return {
            "tags": table.assign(recapture_area=names[met["place"]]) if self.by_place else table
        }
