"""Releases and recoveries by period, from two tables of counts or from single records."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.calendar import Calendar
from bayeslobster.observations.tags.fishing import Fishing
from bayeslobster.observations.tags.fleets import RECREATIONAL, RESEARCH
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.recoveries import Recoveries
from bayeslobster.observations.tags.timeline import Timeline, span_days
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import tags
from bayeslobster.tables.reader import Data

NAME = "tag_recoveries"
_MOST_CELLS = 30_000


def is_monthly(tables: Mapping[str, Data]) -> bool:
    columns = [
        (tables["tag_releases"], "period"),
        (tables[NAME], "release_period"),
        (tables[NAME], "period"),
    ]
    monthly = "-" in tables["tag_releases"].frame["period"].iloc[0]
    Problems(
        f"{data.place(row, column)}: {span} is not a {'month' if monthly else 'season'}, as the "
        "first release's period is. Use months throughout, or seasons."
        for data, column in columns
        for row, span in data.frame[column].items()
        if ("-" in span) != monthly
    ).check()
    return monthly


def are_records(spec: Spec, tables: Mapping[str, Data]) -> bool:
    """Whether the tags are single records, and not counts."""
    counts = tables.keys() & tags.COUNTS
    records = tables.keys() & tags.RECORDS
    if len(counts) != (0 if records else 2):
        raise InputError(
            f"{spec.place('data')}: this needs both tag_releases and tag_recoveries, or else "
            "single records as `tags` or `tag_captures`. Give one or the other."
        )
    for name in counts:
        source = spec.data[name]
        if source and source.season_start:
            raise InputError(
                f"{spec.place('data', name, 'season_start')}: move this to the top of the spec."
            )
    return bool(records)


def refuse_impossible(
    releases: Data, recoveries: Data, rows: pd.DataFrame, unfished: Array, when: str
) -> None:
    """Refuse recoveries that could not have happened.

    Each of `rows` has its `release`, that one's `start` and number `released`, and its own `end`.
    """
    any_recovered = rows["recovered"] > 0
    early = rows["end"] < rows["start"]
    unreleased = rows["released"].isna()
    excess = rows.groupby("release")["recovered"].cumsum() > rows["released"]
    faults = {
        "recovers tags before their release. Mend its periods": early,
        f"has a release_period that {releases.origin} lacks. Add that release": unreleased,
        f"recovers tags {when}": unfished & ~early & ~unreleased,
        "brings its release's recoveries above the number released. Mend one of the tables": excess,
    }
    Problems(
        f"{recoveries.place(row)}: {fault}, or leave it out with `where`."
        for fault, at_fault in faults.items()
        for row in rows.index[any_recovered & at_fault]
    ).check()


def first_days(data: Data, column: str, calendar: Calendar) -> Array:
    return span_days(data.frame[column], calendar.start)[0]


class Cohorts:
    """The tags released in each period, and their recoveries in that period and each later one.

    `releases` has a row for each period with any: its `released`, and the share of them that is
    `new`. Its `exposed` and `time` are the mean shares of that period's fishing and of its days
    that follow a release.
    """

    def __init__(
        self, timeline: Timeline, releases: pd.DataFrame, recovered: pd.Series, origin: str
    ) -> None:
        cohort, period = np.nonzero(releases.index.to_numpy()[:, None] <= np.arange(timeline.count))
        if len(cohort) > _MOST_CELLS:
            raise InputError(
                f"{origin}: releases by periods make {len(cohort):,} cells, and the limit is "
                f"{_MOST_CELLS:,}. Use seasons as periods, or fit fewer years."
            )
        release = releases.iloc[cohort]
        start = release.index.to_numpy()
        labels = np.array(timeline.labels)
        cells = pd.MultiIndex.from_arrays([start, period])
        rows = pd.DataFrame(
            {
                "cohort": cohort,
                "lag": period - start,
                "release_time": timeline.times[start],
                "recovery_time": timeline.times[period],
                "label": labels[start].astype(str),
                "release_period": labels[start].astype(str),
                "period": labels[period],
                "value": recovered.reindex(cells, fill_value=0).to_numpy(),
            }
        )
        released = releases["released"].to_numpy(int)
        self.observed = Recoveries(
            NAME, "Recoveries", "tags", rows, along="period", released=released
        )
        self.labels = labels[releases.index]
        is_first = period == start
        self.design = {
            "period": period,
            "first_cell": np.searchsorted(cohort, cohort),
            "exposed": np.where(is_first, release["exposed"], 1.0),
            "years_exposed": np.where(is_first, release["time"], 1.0) * timeline.years[period],
            "new": release["new"].to_numpy(float),
        }

    @classmethod
    def of_counts(cls, tables: Mapping[str, Data], timeline: Timeline, effort: Floats) -> "Cohorts":
        """Tags are released at the start of their period. A cell with no row had no recovery."""
        release_data = tables["tag_releases"]
        recovery_data = tables[NAME]

        def periods(data: Data, column: str) -> Array:
            return timeline.index(first_days(data, column, timeline.calendar))

        numbers = release_data.frame["released"].to_numpy()
        released = pd.Series(numbers, periods(release_data, "period"))
        start = periods(recovery_data, "release_period")
        end = periods(recovery_data, "period")
        rows = recovery_data.frame.assign(
            release=start, start=start, end=end, released=released.reindex(start).to_numpy()
        )
        in_study = rows["end"] < timeline.count
        unfished = in_study & ~np.isin(end, np.flatnonzero(effort))
        when = "in a period with no effort. Add its effort"
        refuse_impossible(release_data, recovery_data, rows, unfished, when)
        if not (in_study & (rows["recovered"] > 0)).any():
            raise InputError(
                f"{recovery_data.origin}: no tag was recovered in the study, so there is nothing "
                "to fit. Check it."
            )
        released = released[(released > 0) & (released.index < timeline.count)].sort_index()
        releases = pd.DataFrame({"released": released, "new": 1.0, "exposed": 1.0, "time": 1.0})
        recovered = rows.set_index(["start", "end"])["recovered"]
        return cls(timeline, releases, recovered, recovery_data.origin)

    @classmethod
    def of_records(cls, records: Records, fishing: Fishing, effort: Floats) -> "Cohorts":
        timeline = fishing.timeline
        edges = timeline.edges
        records.keep_before(edges[-1])
        fishing.refuse_skipped(records.liberty_periods["end"].dropna(), 0, records.data.origin)
        end = timeline.index(records.liberty_periods["end"].fillna(edges[0]))
        unfished = pd.Series(effort[end] == 0, records.liberty_periods.index)
        records.ignore(unfished, "was recaptured in a period with no effort")
        records.require_both_fates()

        tags = records.liberty_periods
        start = timeline.index(tags["start"])
        days_left = edges[start + 1] - tags["start"] - 0.5
        time = days_left / np.diff(edges)[start]
        # The floor keeps a recapture possible where the effort is dated too early.
        exposed = np.maximum(1 - fishing.share_gone(tags["start"]), 1e-3)
        by_tag = pd.DataFrame({"new": ~tags["again"], "exposed": exposed, "time": time})
        by_period = by_tag.groupby(start)
        releases = by_period.mean().assign(released=by_period.size())
        recaptured = tags["end"].notna().to_numpy()
        recaptures = pd.Series(1, [start[recaptured], timeline.index(tags["end"][recaptured])])
        recovered = recaptures.groupby(level=[0, 1]).sum()
        return cls(timeline, releases, recovered, records.data.origin)

    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        rows = self.observed.rows
        releases = {"period": self.labels, "released": self.observed.released}
        cells = {"release_period": rows["label"], "period": rows["period"], "recovered": recovered}
        return {"tag_releases": pd.DataFrame(releases), NAME: pd.DataFrame(cells)}


def keep_fishery_tags(records: Records, legal_size: float) -> None:
    """Keep to the commercial fishery, as one rate of capture and of reporting serves every tag."""
    for kind, reason in (
        (RESEARCH, "was recaptured by research potting, which returns it"),
        (RECREATIONAL, "was recaptured by the recreational fleet, whose reports are not modelled"),
    ):
        records.ignore(records.liberty_periods["fleet"] == kind, reason, fault=False)
    if {"release_length", "length"} & set(records.data.frame):
        records.leave_out(records.liberty_periods["release_length"].isna(), "has no release length")
        undersized = records.liberty_periods["release_length"] < legal_size
        records.leave_out(undersized, f"was released under {legal_size:g} mm", fault=False)
    else:
        records.notes.append(
            f"{records.data.origin} has no lengths, so every tagged animal counts as of legal size."
        )
    records.require_both_fates()
