"""Zones, seasons, and catch and effort by step: the frame that a population model runs on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster.errors import InputError, Problems, normalise_label
from bayeslobster.fishery.calendar import DAYS, Calendar, day_of_year, mid_month
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.fishery.regulations import NO_LIMIT, Regulation, RegulationSchedule
from bayeslobster.spec.document import Document
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import in_calendar
from bayeslobster.tables.reader import Data

ONLY_ZONE = "fishery"
_MAX_SEASONS = 300
_NEGLIGIBLE = 0.02


def calendar_of(spec: Spec, tables: Mapping[str, Data]) -> Calendar:
    """The spec's steps or, without them, those that the input implies.

    Those begin wherever a regulation does, at spawning and, for monthly fishing, in each month.
    """
    start = day_of_year(spec.season_start)
    if spec.steps is None:
        days = [day for row in spec.regulations for day in row.boundaries()]
        days += [day_of_year(spec.biology.spawning_day)] if spec.biology.spawning_day else []
        if any("period" in tables[name].frame for name in ("catch", "effort") if name in tables):
            days += [mid_month(month) - 14 for month in range(1, 13)]
        return Calendar.cut_at(start, days)
    calendar = Calendar.cut_at(start, map(day_of_year, spec.steps))
    if calendar.step_names != spec.steps:
        raise InputError(
            f"{spec.place('steps')}: list each step's first day once and in order, from the "
            f"season_start of {spec.season_start}: [{', '.join(calendar.step_names)}]. Or change "
            "`season_start`."
        )
    return calendar


def align(
    spec: Spec, tables: Mapping[str, Data], calendar: Calendar, main: str = "catch"
) -> tuple[list[str], dict[str, Data]]:
    """The main table's zones, and every table with those zones and the calendar's seasons."""
    catch = tables[main]
    zones = sorted(set(catch.frame["zone"])) if "zone" in catch.frame else [ONLY_ZONE]
    problems = Problems()
    aligned = {}
    labels = catch.frame.get("zone", pd.Series()).sort_index().drop_duplicates()
    problems.extend(
        f'{catch.place(row, "zone")}: "{label}" stands for the whole stock. Rename or remove these '
        "rows."
        for row, label in labels.items()
        if normalise_label(label) in (WHOLE_STOCK, ANY)
    )
    for name, data in tables.items():
        with problems.gather():
            source = spec.data[name]
            data = in_calendar(
                data,
                calendar,
                source.season_start if source else None,
                steps_given=spec.steps is not None,
            )
            if "zone" in data.frame:
                data = data.relabel("zone", zones)
            elif name != "puerulus":
                if len(zones) > 1:
                    raise InputError(
                        f'{data.origin}: no column "zone", though the {main} has zones '
                        f"{', '.join(zones)}. Add one, or name it as `columns: {{zone: its "
                        "title}`."
                    )
                data = replace(data, frame=data.frame.assign(zone=zones[0]))
            aligned[name] = data
    problems.check()
    return zones, aligned


def seasons_of(catch: Data) -> list[int]:
    seasons = catch.frame["season"]
    first = seasons.min()
    last = seasons.max()
    if last - first >= _MAX_SEASONS:
        first_row = catch.row_number(seasons.idxmin())
        last_row = catch.row_number(seasons.idxmax())
        raise InputError(
            f"{catch.origin}, rows {first_row} and {last_row}: seasons run from {first} to {last}. "
            "Mend the wrong one."
        )
    return list(range(first, last + 1))


def check_regulations(
    rows: Sequence[Regulation],
    schedule: RegulationSchedule,
    document: Document,
    *keys: str,
) -> None:
    """Refuse rows that name no zone or cannot mean what they say."""
    problems = Problems()
    lengths = schedule.classes.length
    for n, row in enumerate(rows):
        place = document.place(*keys, n)
        with problems.gather():
            *_, states = row.scope(schedule.zones, schedule.fleets, schedule.classes.states, place)
            if row.sex and not schedule.classes.has_any(row.sex, states):
                problems.append(f"{place}: no {row.sex} is ever in that state. Mend or remove it.")
        if row.protect_berried and schedule.berried is None:
            problems.append(
                f"{place}: the spec does not say when females are berried. Add `biology.berried`."
            )
        if min(row.minimum_size or np.inf, row.maximum_size or np.inf) < lengths.min() / 3:
            problems.append(
                f"{place}: this size is far below that of any animal in the model. Give it in mm."
            )
        if any(
            schedule.classes.open_from < (size or 0) < NO_LIMIT
            for size in (row.minimum_size, row.maximum_size)
        ):
            problems.append(
                f"{place}: the model cannot tell animals over {schedule.classes.open_from:g} mm "
                "apart. Raise its `size_range`, or write `none` for no limit."
            )
    problems.check()
    if np.any((schedule.daily["maximum_size"] <= schedule.daily["minimum_size"]).all(axis=-1)):
        raise InputError(
            f"{document.place(*keys)}: a maximum size is at or below the minimum for both sexes, "
            "so nothing is legal. Mend the sizes, or write `closed: true`."
        )


def by_step(
    data: Data,
    column: str,
    schedule: RegulationSchedule,
    *,
    must_be_known: Sequence[str],
    dim: str = "zone",
    unlisted_is_zero: bool | None = None,
) -> Floats:
    """Catch or effort over [season, step, zone, fleet], summed over areas.

    A row's amount is spread over its open days in proportion to pot usage. A step or month with no
    row has none, and so has a season of any fleet but the commercial. An empty cell is unknown, and
    gives NaN. So does a commercial season with no row, unless `unlisted_is_zero`, which is None if
    the model has no such option. `dim` is what messages call the schedule's zones.
    """
    frame = data.frame if "fleet" in data.frame else data.frame.assign(fleet=FLEETS[COMMERCIAL])
    seasons = schedule.seasons
    zones = schedule.zones
    fleets = schedule.fleets.names
    open_days = schedule.open_days
    usage = schedule.open_by_day
    amounts = np.zeros(open_days.shape)
    problems = Problems()
    covered = _days_covered(frame, schedule.calendar)
    for row, season, days, zone, fleet, amount in zip(
        frame.index,
        frame["season"],
        covered,
        frame["zone"],
        frame["fleet"],
        frame[column],
        strict=True,
    ):
        if season not in seasons:
            problems.append(outside(data, row, seasons))
            continue
        where = season - seasons[0], slice(None), zones.index(zone), fleets.index(fleet)
        fishing = np.add.reduceat(usage[where] * days, schedule.calendar.step_starts)
        if np.isnan(amount) and fleet in must_be_known:
            problems.append(
                f"{data.place(row, column)}: the {fleet} {column} of {dim} {zone} in {season} is "
                "unknown, and the model is conditioned on it. Write 0 if there was none, or else "
                "your best estimate."
            )
        elif fishing.any():
            amounts[where] += np.where(fishing > 0, amount * (fishing / fishing.sum()), 0)
        elif amount > 0:
            problems.append(
                f"{data.place(row, column)}: {dim} {zone} has {fleet} {column} in a part of "
                f"{season} that the regulations close. Mend the row, or limit the closure with "
                "from_season and to_season."
            )
    problems.extend(_part_seasons(data, column, covered, schedule))

    commercial = frame[frame["fleet"] == FLEETS[COMMERCIAL]]
    or_option = ", or the option `unlisted_seasons: zero`" * (unlisted_is_zero is not None)
    for z, zone in enumerate(() if unlisted_is_zero else zones):
        recorded = set(commercial.loc[commercial["zone"] == zone, "season"])
        missing = [
            season
            for t, season in enumerate(seasons)
            if season not in recorded and open_days[t, :, z, COMMERCIAL].any()
        ]
        amounts[np.array(missing, int) - seasons[0], :, z, COMMERCIAL] = np.nan
        if missing and FLEETS[COMMERCIAL] in must_be_known:
            problems.append(
                f"{data.origin}: no row gives the commercial {column} of {dim} {zone} in "
                f"{', '.join(map(str, missing))}, and the model is conditioned on it. Check the "
                f"{dim}'s spelling. If there was none, add rows of 0{or_option}."
            )
    problems.check()
    return amounts


def _days_covered(frame: pd.DataFrame, calendar: Calendar) -> NDArray[np.bool_]:
    """[row, day of the season]"""
    if "period" in frame:
        months = [int(period[5:]) for period in frame["period"]]
        middles = (np.array([mid_month(month) for month in months]) - calendar.start) % DAYS
        # The month in which the season turns has days at both of its ends, and belongs to the end
        # with its 15th.
        near = np.abs(np.arange(DAYS) - middles[:, None]) <= 16
        return np.asarray(near & (calendar.month_of_day == calendar.month_of_day[middles, None]))
    if "step" in frame:
        return np.asarray(calendar.step_of_day == frame["step"].to_numpy()[:, None] - 1)
    return np.ones((len(frame), DAYS), bool)


def _part_seasons(
    data: Data, column: str, covered: NDArray[np.bool_], schedule: RegulationSchedule
) -> Iterator[str]:
    """A problem if the first or the last season is cut short.

    The first sets the starting state, and the last sets status quo.
    """
    season = data.frame["season"].to_numpy()
    amount = data.frame[column].fillna(0).to_numpy()
    open_days = schedule.open_by_day[..., COMMERCIAL].any(axis=-1)
    for end, inward, words in ((0, 1, "begins after"), (-1, -1, "ends before")):
        at_end = season == schedule.seasons[end]
        neighbour = season == schedule.seasons[end] + inward
        has_row = covered[at_end].any(axis=0)
        # The open days before the first season's first row, or after the last season's last
        uncovered = ~np.logical_or.accumulate(has_row[::inward])[::inward] & open_days[end]
        missed = amount[neighbour & (covered & uncovered).any(axis=1)].sum()
        if at_end.any() and missed > _NEGLIGIBLE * amount[neighbour].sum():
            yield (
                f"{data.origin}: season {schedule.seasons[end]} {words} the time that holds "
                f"{missed / amount[neighbour].sum():.0%} of the {column} in "
                f"{schedule.seasons[end] + inward}. Remove the part season, or add the missing "
                "rows, with 0 if there was no fishing."
            )


def outside(data: Data, row: object, seasons: Sequence[int]) -> str:
    place = data.place(row, "period" if "period" in data.headers else "season")
    return (
        f"{place}: season {data.frame.loc[row, 'season']} is outside the catch table's seasons, "
        f"{seasons[0]} to {seasons[-1]}. Extend the catch table, or remove the row."
    )
