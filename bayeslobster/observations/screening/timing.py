"""Observations whose time of year the model cannot use."""

import calendar as months
from collections.abc import Mapping

import numpy as np

from bayeslobster._util import wording
from bayeslobster.fishery.calendar import Calendar, mid_month
from bayeslobster.tables.layout import title_of
from bayeslobster.tables.reader import Data

_OBSERVED = ("cpue", "survey", "egg_index", "sizes")
_SERIES = ("zone", "area", "series", "sex")
_TIME_TITLES = ("month", "date", "period", "survey_month", "survey_date")
_LONG_STEP = 0.26  # years, in which the stock may change much


def unused_timing(
    tables: Mapping[str, Data], calendar: Calendar, *, whole_season: bool = False
) -> list[str]:
    """A caution for each table, already placed in the calendar, whose timing is lost.

    An observation is compared with the stock's mean over its step or, if `whole_season`, over its
    season.
    """
    cautions = []
    for name in filter(tables.__contains__, _OBSERVED):
        data = tables[name]
        if "period" in data.frame:
            cautions += _months_lost(data, calendar, whole_season=whole_season)
        elif "step" not in data.frame:
            cautions += [
                f'The column "{title}" of {data.origin} is not used, so neither is the time of '
                "year of its rows. If that has changed between seasons, give each timing a "
                "`series` of its own."
                for title in data.ignored
                if title_of(title) in _TIME_TITLES and title not in data.chosen
            ]
    return cautions


def _months_lost(data: Data, calendar: Calendar, *, whole_season: bool) -> list[str]:
    frame = data.frame.assign(month=[int(period[5:]) for period in data.frame["period"]])
    if whole_season:
        frame = frame.assign(step=1)
    else:
        frame = frame[calendar.durations[frame["step"] - 1] > _LONG_STEP]
    if frame.empty:
        return []
    span = "season" if whole_season or calendar.steps == 1 else "step"
    caution = (
        f"The month of each row of {data.origin} is not used: it is compared with the mean stock "
        f"of its whole {span}."
    )
    moved = set()
    for _, rows in frame.groupby([*filter(frame.__contains__, _SERIES), "step"]):
        days = (rows["month"].map(mid_month) - calendar.start) % 365
        if np.ptp(days.groupby(rows["season"]).mean()) > 45:
            moved |= set(rows["month"])
    if moved:
        names = wording.listed([months.month_name[month] for month in sorted(moved)])
        caution += (
            f" Its timing changes between seasons, among {names}, and that will be read as a "
            "change in the stock."
        )
    if whole_season:
        return [f"{caution} Give each timing a `series` of its own." if moved else caution]
    month_of_first_day = {
        (mid_month(month) - 14 - calendar.start) % 365: month for month in frame["month"]
    }
    days = [f"1 {months.month_abbr[month]}" for _, month in sorted(month_of_first_day.items())]
    return [
        f"{caution} To use it, give the spec shorter `steps`, with ones that begin on "
        f"{wording.listed(days)}."
    ]
