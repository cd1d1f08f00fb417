"""Tags in a population model's time and space: their cohorts, and the fates that each can meet."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, date_names, mid_month, month_days
from bayeslobster.models.brownie import cohorts
from bayeslobster.models.brownie.cohorts import NAME
from bayeslobster.models.integrated import places
from bayeslobster.models.population.fishery import Fishery
from bayeslobster.models.tagging.fleets import Fleets
from bayeslobster.models.tagging.records import Records
from bayeslobster.models.tagging.timeline import span_days
from bayeslobster.tables import tags
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

_AREA = {"release_area": Column("label")}
TABLES = tags.RECORDS | {
    "tag_releases": Table(tags.COUNTS["tag_releases"].columns | _AREA),  # type: ignore[operator]
    NAME: Table({**tags.COUNTS[NAME].columns, **_AREA, "recapture_area": Column("label")}),
}
_FATE = ["cohort", "period", "place"]
_MOST_CELLS = 20_000_000
ANYWHERE = -1


class Releases:
    """Days count from the first of the catch's first season, and so do times, which are steps.

    `cohorts` has each one's mean `day`, its `time`, its `area`, the number `released`, and the share that is `new`.
    `pairs` has each area that a cohort can be in. `terms` has the `weight` of a pair's reports in a step that goes to
    each fate, and `fates` has the number that met each.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        self.fishery, self.options, calendar = fishery, fishery.options.tags, fishery.calendar
        self.origin, self.days = fishery.seasons[0] * DAYS + calendar.start, len(fishery.seasons) * DAYS
        self.step_edges = np.append(np.arange(0, self.days, DAYS)[:, None] + calendar.step_starts, self.days)
        self.fished, self.notes, self.cautions = places.days_fished(fishery), list[str](), list[str]()
        self.records: Records | None = None
        if cohorts.are_records(fishery.spec, tables):
            self._read_records(tables)
        else:
            self._read_counts(tables["tag_releases"], tables[NAME], monthly=cohorts.is_monthly(tables))
        returned = self.fates["value"].sum()
        if not returned:
            raise InputError(f"{self.data.origin}: no tag was recovered in the catch table's seasons. Check its dates.")
        first, last = date_names(self.origin + self.edges[[0, -1]] - [0, 1])
        self.notes.append(
            f"{self.cohorts['released'].sum():,} tags are followed from {first} to {last}, and {returned:,.0f} came "
            "back." + " If they were sought for longer, state `last_period`." * (not self.options.last_period)
        )

    def _read_counts(self, out: Data, back: Data, *, monthly: bool) -> None:
        """Months whose middles lie in one step make one period. Tags are released at the start of their month."""
        fishery, start, self.data = self.fishery, self.fishery.calendar.start, back
        if ("release_area" in out.frame) != ("release_area" in back.frame):
            raise InputError(f'{back.origin}: it and {out.origin} must both have "release_area", or neither. Mend one.')
        day, (first, _), (begin, end) = (
            span_days(out.frame["period"], start)[0] - self.origin,
            *(np.array(span_days(back.frame[key], start)) - self.origin for key in ("release_period", "period")),
        )
        cuts = np.arange(0, self.days + 1, DAYS)
        if monthly:
            years = np.arange(fishery.seasons[0], fishery.seasons[-1] + 2)[:, None] * DAYS - self.origin
            cuts, middles = (years + month_days(np.arange(12))).ravel(), years + list(map(mid_month, range(1, 13)))
            turns = np.diff(self._time(middles.ravel()), prepend=-2) > 0
            cuts, self.days = cuts[turns], cuts[cuts <= self.days].max()
        area, of_back = (places.areas_of(fishery, data, "release_area") for data in (out, back))
        found = pd.DataFrame({"day": day, "area": area, "released": out.frame["released"], "new": 1.0})
        found["label"], self.monthly = out.frame["period"], monthly
        Problems(self._too_early(out, row) for row in found.index[day < 0]).check()
        self._follow(found, cuts, end.max(), by_place="recapture_area" in back.frame)

        number = pd.Series(np.arange(len(self.cohorts)), pd.MultiIndex.from_frame(self.cohorts[["day", "area"]]))
        cohort = number.groupby(level=[0, 1]).first().reindex(list(zip(first, of_back, strict=True))).to_numpy()
        place = places.areas_of(fishery, back, "recapture_area") if self.by_place else ANYWHERE
        rows = back.frame.assign(cohort=cohort, period=self._period(begin), place=place, start=first, end=begin)
        released = found.groupby(["day", "area"])["released"].sum().reindex(list(zip(first, of_back, strict=True)))
        inside = end <= self.edges[-1]
        cohorts.refuse_impossible(
            out,
            back,
            rows.assign(released=released.to_numpy(), release=list(zip(first, of_back, strict=True))),
            inside & ~self._possible(rows),
            "when and where the model has no commercial fishing, or no move that could have brought them. Add that",
        )
        self._count(rows[inside & (rows["recovered"] > 0)].groupby(_FATE)["recovered"].sum())

    def _read_records(self, tables: Mapping[str, Data]) -> None:
        fishery, edges = self.fishery, self.fishery.structure.edges
        self.records = records = Records(tables, Fleets(self.options.fleets, fishery.spec.place("options", "tags")))
        least = fishery.rules.classes.legal_size.max() if edges is None else edges[0]
        cohorts.keep_fishery_tags(records, float(least))
        self.data = data = records.data
        column = {"tags": "release_area"}.get("tags" if "tags" in tables else "", "area")
        if len(fishery.areas.names) > 1 and column in data.frame:
            records.leave_out(records.spells["release_area"] == "", "has no release area")
        records.leave_out(records.spells["start"] < self.origin, "was released before the first season", fault=False)
        records.need()
        last = date_names([records.spells["end"].max()])[0][:7]
        end = self._last_day(span_days(pd.Series([last]), 0)[1][0] - self.origin)
        records.keep_before(self.origin + end)
        records.need()

        def located(name: str, row: str) -> Array:
            return places.areas_of(fishery, data, name, records.spells.set_index(row)[name])

        spells = records.spells
        day, area = spells["start"] - self.origin + 0.5, located("release_area", "row")
        groups = pd.DataFrame({"day": day, "area": area, "new": ~spells["again"]}).groupby([self._time(day), area])
        found = groups.mean().assign(released=groups.size(), number=range(groups.ngroups)).reset_index(drop=True)
        self._follow(
            found.astype({"area": int}), self.step_edges, end, by_place=bool((spells["recapture_area"] != "").any())
        )
        cohort = pd.Index(self.cohorts["number"]).get_indexer(groups.ngroup())
        place = located("recapture_area", "recapture_row") if self.by_place else ANYWHERE
        period = self._period(spells["end"].fillna(0) - self.origin)
        rows, back = spells.assign(cohort=cohort, period=period, place=place), spells["end"].notna()
        if self.by_place and (strayed := back & ~self._possible(rows)).any():
            rows["place"] = rows["place"].mask(strayed, area)
            reason = "has no recapture area, or one where the model's moves and fishing could not have found it"
            records.exclusions.add(spells[strayed], reason, "counted in its release area", "recapture_row")
        if (unfished := back & ~self._possible(rows)).any():
            records.ignore(unfished, "was recaptured when the model has no commercial fishing")
            rows = rows.loc[records.spells.index].assign(end=records.spells["end"])
            # A spell that began with such a recapture has joined the one before, and is no release.
            rows["period"] = self._period(rows["end"].fillna(0) - self.origin)
            self.cohorts["released"] = np.bincount(rows["cohort"][rows["cohort"] >= 0], minlength=len(self.cohorts))
        self.spells = rows[rows["cohort"] >= 0]
        self._count(self.spells[self.spells["end"].notna()].groupby(_FATE).size())
        self.notes += records.notes

    def _too_early(self, data: Data, row: object) -> str:
        return (
            f"{data.place(row, 'period')}: this begins before the catch table's first season, "
            f"{self.fishery.seasons[0]}. Extend the catch table, or leave the release out with `where`."
        )

    def _last_day(self, seen: int) -> int:
        if stated := self.options.last_period:
            seen = span_days(pd.Series([stated]), self.fishery.calendar.start)[1][0] - self.origin
        return int(min(seen, self.days))

    def _time(self, days: Array) -> Array:
        return np.searchsorted(self.step_edges, days, "right") - 1

    def _period(self, days: Array) -> Array:
        return np.searchsorted(self.edges, days, "right") - 1

    def open_days(self, area: Array, first: Array, last: Array) -> Floats:
        """Between two days, which may be fractions."""
        flat, shift = self.fished.ravel(), np.asarray(area) * self.fished.shape[1]
        before, after = (np.interp(shift + days, np.arange(flat.size), flat) for days in (first, last))
        return np.asarray(np.maximum(after - before, 0))

    def _follow(self, found: pd.DataFrame, cuts: Array, seen: int, *, by_place: bool) -> None:
        """Settle the periods, and all that can befall these cohorts in them."""
        fishery, end = self.fishery, self._last_day(seen)
        found = found[(found["released"] > 0) & (found["day"] < end)].sort_values(["day", "area"], kind="stable")
        if found.empty:
            raise InputError(f"{self.data.origin}: no tag was released before the study ends. Check `last_period`.")
        first = cuts[cuts <= found["day"].min()].max(initial=0)
        self.edges = np.unique([first, *cuts[(cuts > first) & (cuts < end)], end])
        self.by_place = by_place and len(fishery.structure.routes) > 0 and bool((found["area"] >= 0).all())
        found = found.assign(time=self._time(found["day"]))
        self.cohorts = found.reset_index(drop=True)
        self._find_fates()
        if len(fished := self.fates["cohort"].unique()) < len(found):
            if not len(fished):
                raise InputError(f"{self.data.origin}: the model has no fishing after any release. Check the dates.")
            self.cohorts = found.iloc[fished].reset_index(drop=True)
            self._find_fates()

    def _find_fates(self) -> None:
        fishery, own, steps = self.fishery, self.cohorts, self.fishery.calendar.steps
        self.times = np.arange(own["time"].min() // steps * steps, self._time(self.edges[-1] - 1) + 1)
        catch = np.nan_to_num(fishery.area_catch.sum(axis=(1, 3)))[own["time"] // steps] + 1e-9
        named = own[["area"]].to_numpy() == np.arange(catch.shape[1])
        share = np.where(named.any(axis=1, keepdims=True), named, catch / catch.sum(axis=1, keepdims=True))
        present = self._present(share > 0)
        cohort, area = np.nonzero(present.any(axis=0))
        self.pairs = pd.DataFrame({"cohort": cohort, "area": area, "share": share[cohort, area]})
        if len(area) * len(self.times) * len(SEXES) * len(fishery.structure.labels) > _MOST_CELLS:
            raise InputError(
                f"{self.data.origin}: {len(own):,} releases over {len(self.times)} steps are too many to follow. Use "
                "fewer `steps`, or fewer years of tags."
            )

        cuts = np.union1d(self.edges, self.step_edges[(self.step_edges > self.edges[0])]).clip(0, self.edges[-1])
        first, last = np.unique(cuts)[:-1], np.unique(cuts)[1:]
        spans = pd.DataFrame({"first": first, "last": last, "time": self._time(first), "period": self._period(first)})
        terms = self.pairs.reset_index(names="pair").merge(spans[spans["time"] >= self.times[0]], how="cross")
        day, time, area = own["day"].to_numpy()[terms["cohort"]], terms["time"].to_numpy(), terms["area"].to_numpy()
        part = self.open_days(area, np.maximum(terms["first"], day), terms["last"])
        whole = self.open_days(area, np.maximum(self.step_edges[time], day), self.step_edges[time + 1])
        fished = fishery.area_driver.reshape(-1, catch.shape[1])[time, area] > 0
        terms = terms.assign(weight=part / np.maximum(whole, 1e-9), place=area if self.by_place else ANYWHERE)
        self.terms = terms[(part > 0) & fished & present[time - self.times[0], terms["cohort"], area]]
        self.fates = self.terms[_FATE].drop_duplicates().sort_values(_FATE, ignore_index=True)

    def _present(self, released: Array) -> Array:
        """[time, cohort, area] whether any of its tags can be there."""
        structure, found, now = self.fishery.structure, [], np.zeros_like(released)
        for time in self.times:
            found.append(now := now | (released & (self.cohorts[["time"]].to_numpy() == time)))
            if (matrix := structure.movement_of[time % self.fishery.calendar.steps]) >= 0:
                now = now.copy()
                for source, end in structure.routes[structure.patterns[matrix]]:
                    now[:, end] |= found[-1][:, source]
        return np.array(found)

    def _possible(self, rows: pd.DataFrame) -> Array:
        return pd.MultiIndex.from_frame(rows[_FATE]).isin(pd.MultiIndex.from_frame(self.fates[_FATE]))

    def _count(self, recovered: pd.Series) -> None:
        self.fates["value"] = recovered.reindex(pd.MultiIndex.from_frame(self.fates), fill_value=0).to_numpy()

    def tables_with(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        names, fates = np.array([*self.fishery.areas.names, ""]), self.fates.assign(recovered=recovered.astype(int))
        placed, own = len(names) > 2 and bool((self.cohorts["area"] >= 0).all()), self.cohorts.iloc[fates["cohort"]]
        if self.records:
            return {"tags": self._records_with(fates, names, placed=placed)}
        # The last month of a period stands for it, so that the study ends where it did.
        days = self.origin + self.edges[fates["period"] + 1] - (1 if self.monthly else DAYS)
        periods = [date[: 7 if self.monthly else 4] for date in date_names(days)]
        out = pd.DataFrame({"period": self.cohorts["label"], "released": self.cohorts["released"]})
        back = pd.DataFrame({"release_period": own["label"].to_numpy(), "period": periods})
        if placed:
            out["release_area"], back["release_area"] = names[self.cohorts["area"]], names[own["area"]]
        if self.by_place:
            back["recapture_area"] = names[fates["place"]]
        back = back.assign(recovered=fates["recovered"]).groupby(list(back), as_index=False).sum()
        return {"tag_releases": out.groupby(list(out.columns.drop("released")), as_index=False).sum(), NAME: back}

    def _records_with(self, fates: pd.DataFrame, names: Array, *, placed: bool) -> pd.DataFrame:
        """Each cohort's fates go to its first animals, on the last days of their periods."""
        spells, met = self.spells.sort_values("start"), fates.loc[fates.index.repeat(fates["recovered"])]
        met = met.set_index(["cohort", met.groupby("cohort").cumcount()])
        met = met.reindex(list(zip(spells["cohort"], spells.groupby("cohort").cumcount(), strict=True)), fill_value=-1)
        ends = np.array([*date_names(self.origin + self.edges[1:] - 1), ""])
        table = pd.DataFrame({"release_date": date_names(spells["start"]), "recapture_date": ends[met["period"]]})
        table["sex"] = spells["sex"].to_numpy()
        if spells["release_length"].notna().all():
            table["release_length"] = spells["release_length"].to_numpy()
        if placed:
            table["release_area"] = names[self.cohorts["area"].to_numpy()[spells["cohort"]]]
        return table.assign(recapture_area=names[met["place"]]) if self.by_place else table
