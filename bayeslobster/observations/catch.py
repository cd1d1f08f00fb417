"""Zones, seasons, and catch and effort by step: the frame that a population model runs on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster.errors import InputError, Problems, match, normalise_label
from bayeslobster.fishery.calendar import DAYS, Calendar, day_of_year, mid_month
from bayeslobster.fishery.regulations import (
    COMMERCIAL,
    FLEETS,
    NO_LIMIT,
    Regulation,
    RegulationSchedule,
)
from bayeslobster.spec.document import Document
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import in_calendar
from bayeslobster.tables.reader import Data

ONLY_ZONE = "fishery"
_MAX_SEASONS = 300
_NEGLIGIBLE = 0.02


def calendar_of(spec: Spec, tables: Mapping[str, Data]) -> Calendar:
    """The spec's steps or, without them, the periods that regulations, spawning and any monthly
    fishing define.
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
    problems.extend(
        f'{catch.place(row, "zone")}: "{label}" stands for the whole stock. Rename or remove these '
        "rows."
        for row, label in (
            catch.frame.get("zone", pd.Series()).sort_index().drop_duplicates().items()
        )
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
    first = catch.frame["season"].min()
    last = catch.frame["season"].max()
    if last - first >= _MAX_SEASONS:
        rows = [
            catch.row_number(row)
            for row in (catch.frame["season"].idxmin(), catch.frame["season"].idxmax())
        ]
        raise InputError(
            f"{catch.origin}, rows {rows[0]} and {rows[1]}: seasons run from {first} to {last}. "
            "Mend the wrong one."
        )
    return list(range(first, last + 1))


def check_regulations(
    rows: Sequence[Regulation], rulebook: RegulationSchedule, document: Document, *keys: str
) -> None:
    """Refuse rows that name no zone or cannot mean what they say."""
    problems = Problems()
    lengths = rulebook.classes.length
    for n, row in enumerate(rows):
        place = document.place(*keys, n)
        for zone in row.zone or []:
            with problems.gather():
                match(zone, rulebook.zones, "zone", place)
        if row.protect_berried and rulebook.berried is None:
            problems.append(
                f"{place}: the spec does not say when females are berried. Add `biology.berried`."
            )
        if min(row.minimum_size or np.inf, row.maximum_size or np.inf) < lengths.min() / 3:
            problems.append(
                f"{place}: this size is far below that of any animal in the model. Give it in mm."
            )
        if any(
            rulebook.classes.open_from < (size or 0) < NO_LIMIT
            for size in (row.minimum_size, row.maximum_size)
        ):
            problems.append(
                f"{place}: the model cannot tell animals over {rulebook.classes.open_from:g} mm "
                "apart. Raise its `size_range`, or write `none` for no limit."
            )
    problems.check()
    if np.any((rulebook.daily["maximum_size"] <= rulebook.daily["minimum_size"]).all(axis=-1)):
        raise InputError(
            f"{document.place(*keys)}: a maximum size is at or below the minimum for both sexes, "
            "so nothing is legal. Mend the sizes, or write `closed: true`."
        )


def by_step(
    data: Data, column: str, rulebook: RegulationSchedule, *, must_be_known: Sequence[str]
) -> Floats:
    """Catch or effort over [season, step, zone, fleet], summed over areas.

    A row's amount is spread over its open days in proportion to pot usage. A step or month with no
    row has none, and so has a recreational season. An empty cell is unknown, and gives NaN.
    """
    frame = data.frame if "fleet" in data.frame else data.frame.assign(fleet=FLEETS[COMMERCIAL])
    seasons = rulebook.seasons
    zones = rulebook.zones
    open_days = rulebook.open_days
    usage = rulebook.open_by_day
    amounts = np.zeros(open_days.shape)
    problems = Problems()
    covered = _days_covered(frame, rulebook.calendar)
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
        where = season - seasons[0], slice(None), zones.index(zone), FLEETS.index(fleet)
        fishing = np.add.reduceat(usage[where] * days, rulebook.calendar.step_starts)
        if np.isnan(amount) and fleet in must_be_known:
            problems.append(
                f"{data.place(row, column)}: the {fleet} {column} of zone {zone} in {season} is "
                "unknown, and the model is conditioned on it. Write 0 if there was none, or else "
                "your best estimate."
            )
        elif fishing.any():
            amounts[where] += np.where(fishing > 0, amount * (fishing / fishing.sum()), 0)
        elif amount > 0:
            problems.append(
                f"{data.place(row, column)}: zone {zone} has {fleet} {column} in a part of "
                f"{season} that the regulations close. Mend the row, or limit the closure with "
                "from_season and to_season."
            )
    problems.extend(_part_seasons(data, column, covered, rulebook))

    commercial = frame[frame["fleet"] == FLEETS[COMMERCIAL]]
    for z, zone in enumerate(zones):
        recorded = set(commercial.loc[commercial["zone"] == zone, "season"])
        missing = [
            s
            for t, s in enumerate(seasons)
            if s not in recorded and open_days[t, :, z, COMMERCIAL].any()
        ]
        amounts[np.array(missing, int) - seasons[0], :, z, COMMERCIAL] = np.nan
        if missing and FLEETS[COMMERCIAL] in must_be_known:
            problems.append(
                f"{data.origin}: no row gives the commercial {column} of zone {zone} in "
                f"{', '.join(map(str, missing))}, and the model is conditioned on it. Check the "
                "zone's spelling, or add rows, with 0 for none."
            )
    problems.check()
    return amounts


def _days_covered(frame: pd.DataFrame, calendar: Calendar) -> NDArray[np.bool_]:
    """[row, day of the season]"""
    if "period" in frame:
        middles = (
            np.array([mid_month(int(period[5:])) for period in frame["period"]]) - calendar.start
        ) % DAYS
        # The month in which the season turns has days at both of its ends, and belongs to the end
        # with its 15th.
        near = np.abs(np.arange(DAYS) - middles[:, None]) <= 16
        return np.asarray(near & (calendar.month_of_day == calendar.month_of_day[middles, None]))
    if "step" in frame:
        return np.asarray(calendar.step_of_day == frame["step"].to_numpy()[:, None] - 1)
    return np.ones((len(frame), DAYS), bool)


def _part_seasons(
    data: Data, column: str, covered: NDArray[np.bool_], rulebook: RegulationSchedule
) -> Iterator[str]:
    """The first season sets the starting state and the last sets status quo, so neither may be cut
    short.
    """
    season = data.frame["season"].to_numpy()
    amount = data.frame[column].fillna(0).to_numpy()
    open_days = rulebook.open_by_day[..., COMMERCIAL].any(axis=-1)
    for end, inward, words in ((0, 1, "begins after"), (-1, -1, "ends before")):
        own = season == rulebook.seasons[end]
        neighbour = season == rulebook.seasons[end] + inward
        uncovered = (
            ~np.logical_or.accumulate(covered[own].any(axis=0)[::inward])[::inward] & open_days[end]
        )
        missed = amount[neighbour & (covered & uncovered).any(axis=1)].sum()
        if own.any() and missed > _NEGLIGIBLE * amount[neighbour].sum():
            yield (
                f"{data.origin}: season {rulebook.seasons[end]} {words} the time that holds "
                f"{missed / amount[neighbour].sum():.0%} of the {column} in "
                f"{rulebook.seasons[end] + inward}. Remove the part season, or add the missing "
                "rows, with 0 if there was no fishing."
            )


def outside(data: Data, row: object, seasons: Sequence[int]) -> str:
    place = data.place(row, "period" if "period" in data.headers else "season")
    return (
        f"{place}: season {data.frame.loc[row, 'season']} is outside the catch table's seasons, "
        f"{seasons[0]} to {seasons[-1]}. Extend the catch table, or remove the row."
    )
