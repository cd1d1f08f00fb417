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
        *((tables[NAME], key) for key in ("release_period", "period")),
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
        if (source := spec.data[name]) and source.season_start:
            raise InputError(
                f"{spec.place('data', name, 'season_start')}: move this to the top of the spec."
            )
    return bool(records)


def refuse_impossible(
    out: Data, back: Data, rows: pd.DataFrame, unfished: Array, when: str
) -> None:
    """Each of the recoveries' `rows` has its `release`, that one's `start` and number `released`,
    and its own `end`.
    """
    some = rows["recovered"] > 0
    early = rows["end"] < rows["start"]
    faults = {
        "recovers tags before their release. Mend its periods": early,
        f"has a release_period that {out.origin} lacks. Add that release": rows["released"].isna(),
        f"recovers tags {when}": unfished & ~early & rows["released"].notna(),
        "brings its release's recoveries above the number released. Mend one of the tables": (
            rows.groupby("release")["recovered"].cumsum() > rows["released"]
        ),
    }
    Problems(
        f"{back.place(row)}: {fault}, or leave it out with `where`."
        for fault, found in faults.items()
        for row in rows.index[some & found]
    ).check()


def first_days(data: Data, column: str, calendar: Calendar) -> Array:
    return span_days(data.frame[column], calendar.start)[0]


class Cohorts:
    """`releases` has a row for each period with any: its `released`, and the share of them that is
    `new`.

    `exposed` and `time` are the mean shares of that period's fishing and of its days that follow a
    release.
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
        own = releases.iloc[cohort]
        year = timeline.times
        start = own.index.to_numpy()
        labels = np.array(timeline.labels)
        rows = pd.DataFrame(
            {"cohort": cohort, "lag": period - start, "release_time": year[start]}
        ).assign(
            recovery_time=year[period],
            label=labels[start].astype(str),
            period=labels[period],
            value=recovered.reindex(
                pd.MultiIndex.from_arrays([start, period]), fill_value=0
            ).to_numpy(),
        )
        released = releases["released"].to_numpy(int)
        self.observed = Recoveries(
            NAME, "Recoveries", "tags", rows, along="period", released=released
        )
        self.labels = labels[releases.index]
        exposed, time = (np.where(period == start, own[name], 1.0) for name in ("exposed", "time"))
        self.known = {
            "period": period,
            "first_cell": np.searchsorted(cohort, cohort),
            "exposed": exposed,
            "years_exposed": time * timeline.years[period],
            "new": own["new"].to_numpy(float),
        }

    @classmethod
    def of_counts(cls, tables: Mapping[str, Data], timeline: Timeline, fished: Floats) -> "Cohorts":
        """Tags are released at the start of their period, and a cell with no row had
        no recovery.
        """
        out = tables["tag_releases"]
        back = tables[NAME]
        calendar = timeline.calendar
        released = pd.Series(
            out.frame["released"].to_numpy(), timeline.index(first_days(out, "period", calendar))
        )
        start, end = (
            timeline.index(first_days(back, key, calendar)) for key in ("release_period", "period")
        )
        rows = back.frame.assign(start=start, end=end, released=released.reindex(start).to_numpy())
        some = rows["recovered"] > 0
        inside = rows["end"] < timeline.count
        unfished = inside & ~np.isin(end, np.flatnonzero(fished))
        refuse_impossible(
            out,
            back,
            rows.assign(release=start),
            unfished,
            "in a period with no effort. Add its effort",
        )
        if not (some & inside).any():
            raise InputError(
                f"{back.origin}: no tag was recovered in the study, so there is nothing to fit. "
                "Check it."
            )
        releases = pd.DataFrame({"released": released, "new": 1.0, "exposed": 1.0, "time": 1.0})
        releases = releases[
            (releases["released"] > 0) & (releases.index < timeline.count)
        ].sort_index()
        return cls(timeline, releases, rows.set_index(["start", "end"])["recovered"], back.origin)

    @classmethod
    def of_records(cls, records: Records, fishing: Fishing, fished: Floats) -> "Cohorts":
        records.keep_before((timeline := fishing.timeline).edges[-1])
        fishing.refuse_skipped(records.liberty_periods["end"].dropna(), 0, records.data.origin)
        end = timeline.index(records.liberty_periods["end"].fillna(timeline.edges[0]))
        records.ignore(
            pd.Series(fished[end] == 0, records.liberty_periods.index),
            "was recaptured in a period with no effort",
        )
        records.need()
        liberty_periods = records.liberty_periods
        start = timeline.index(liberty_periods["start"])
        back = liberty_periods["end"].notna().to_numpy()
        time = (timeline.edges[start + 1] - liberty_periods["start"] - 0.5) / np.diff(
            timeline.edges
        )[start]
        # The floor keeps a recapture possible where the effort is dated too early.
        exposed = np.maximum(1 - fishing.share_gone(liberty_periods["start"]), 1e-3)
        releases = pd.DataFrame(
            {"new": ~liberty_periods["again"], "exposed": exposed, "time": time}
        ).groupby(start)
        recovered = (
            pd.Series(1, [start[back], timeline.index(liberty_periods["end"][back])])
            .groupby(level=[0, 1])
            .sum()
        )
        return cls(
            timeline,
            releases.mean().assign(released=releases.size()),
            recovered,
            records.data.origin,
        )

    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]:
        rows = self.observed.rows
        return {
            "tag_releases": pd.DataFrame(
                {"period": self.labels, "released": self.observed.released}
            ),
            NAME: pd.DataFrame(
                {"release_period": rows["label"], "period": rows["period"], "recovered": recovered}
            ),
        }


def keep_fishery_tags(records: Records, legal_size: float) -> None:
    """One rate of capture and one of reporting must serve every tag, so the model is of the
    commercial fishery.
    """
    for kind, reason in (
        (RESEARCH, "was recaptured by research potting, which returns it"),
        (RECREATIONAL, "was recaptured by the recreational fleet, whose reports are not modelled"),
    ):
        records.ignore(records.liberty_periods["fleet"] == kind, reason, fault=False)
    if {"release_length", "length"} & set(records.data.frame):
        records.leave_out(records.liberty_periods["release_length"].isna(), "has no release length")
        records.leave_out(
            records.liberty_periods["release_length"] < legal_size,
            f"was released under {legal_size:g} mm",
            fault=False,
        )
    else:
        records.notes.append(
            f"{records.data.origin} has no lengths, so every tagged animal counts as of legal size."
        )
    records.need()
