"""Zones, seasons, and catch and effort by step: the frame that a population model runs on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError, Problems, fold, match
from bayeslobster.fishery.calendar import Calendar, day_of_year
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, Regulation, Rulebook
from bayeslobster.models.protocol import ANY, WHOLE_STOCK
from bayeslobster.spec.document import Document
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import in_calendar
from bayeslobster.tables.reader import Data

_ONE_ZONE = "fishery"
_MAX_SEASONS = 300


def calendar_of(spec: Spec) -> Calendar:
    """The spec's steps or, without them, a step for each period that the regulations and spawning define."""
    start = day_of_year(spec.season_start)
    if spec.steps is None:
        spawning = [day_of_year(spec.biology.spawning_day)] if spec.biology.spawning_day else []
        return Calendar.cut_at(start, spawning + [day for row in spec.regulations for day in row.boundaries()])
    calendar = Calendar.cut_at(start, map(day_of_year, spec.steps))
    if calendar.step_names != spec.steps:
        raise InputError(
            f"{spec.place('steps')}: list each step's first day once and in order, from the season_start of "
            f"{spec.season_start}: [{', '.join(calendar.step_names)}]. Or set `season_start: {(spec.steps or ['1 Jul'])[0]}`."
        )
    return calendar


def align(spec: Spec, tables: Mapping[str, Data], calendar: Calendar) -> tuple[list[str], dict[str, Data]]:
    """The catch table's zones, and every table with those zones and the calendar's seasons."""
    catch = tables["catch"]
    zones = sorted(set(catch.frame["zone"])) if "zone" in catch.frame else [_ONE_ZONE]
    problems, aligned = Problems(), {}
    for zone in zones:
        if fold(zone) in (WHOLE_STOCK, ANY):
            row = catch.frame.index[catch.frame["zone"] == zone].min()
            problems.append(
                f'{catch.place(row, "zone")}: "{zone}" stands for the whole stock. Rename or remove these rows.'
            )
    for name, data in tables.items():
        with problems.gather():
            source = spec.data[name]
            data = in_calendar(data, calendar, source and source.season_start, steps_given=spec.steps is not None)
            if "zone" in data.frame:
                data = data.relabel("zone", zones)
            elif name != "puerulus":
                if len(zones) > 1:
                    raise InputError(
                        f'{data.origin}: no column "zone", though the catch has zones {", ".join(zones)}. '
                        "Add one, or name it as `columns: {zone: its title}`."
                    )
                data = replace(data, frame=data.frame.assign(zone=zones[0]))
            aligned[name] = data
    problems.check()
    return zones, aligned


def seasons_of(catch: Data) -> list[int]:
    first, last = catch.frame["season"].min(), catch.frame["season"].max()
    if last - first > _MAX_SEASONS:
        rows = catch.frame["season"].idxmin(), catch.frame["season"].idxmax()
        raise InputError(
            f"{catch.origin}, rows {rows[0]} and {rows[1]}: seasons run from {first} to {last}. Mend the wrong one."
        )
    return list(range(first, last + 1))


def check_regulations(rows: Sequence[Regulation], rulebook: Rulebook, document: Document, *keys: str) -> None:
    """Refuse rows that name no zone or cannot mean what they say."""
    problems, lengths = Problems(), rulebook.classes.length
    for n, row in enumerate(rows):
        place = document.place(*keys, n)
        for zone in row.zone or []:
            with problems.gather():
                match(zone, rulebook.zones, "zone", place)
        if row.protect_berried and rulebook.berried is None:
            problems.append(f"{place}: the spec does not say when females are berried. Add `biology.berried`.")
        if min(row.minimum_size or np.inf, row.maximum_size or np.inf) < lengths.min() / 3:
            problems.append(f"{place}: this size is far below that of any animal in the model. Give it in mm.")
    problems.check()
    if np.any((rulebook.daily["maximum_size"] <= rulebook.daily["minimum_size"]).all(axis=-1)):
        raise InputError(
            f"{document.place(*keys)}: a maximum size is at or below the minimum for both sexes, so nothing is legal. "
            "Mend the sizes, or write `closed: true`."
        )


def by_step(data: Data, column: str, rulebook: Rulebook, *, must_be_known: Sequence[str]) -> Floats:
    """Catch or effort over [season, step, zone, fleet], summed over areas.

    A season's total is spread over its open days in proportion to pot usage. A step with no row has none, and so
    has a recreational season. An empty cell is unknown, and gives NaN.
    """
    frame = data.frame if "fleet" in data.frame else data.frame.assign(fleet=FLEETS[COMMERCIAL])
    seasons, zones, open_days = rulebook.seasons, rulebook.zones, rulebook.open_days
    amounts, problems = np.zeros(open_days.shape), Problems()
    steps = frame["step"] - 1 if "step" in frame else pd.Series(slice(None), frame.index)
    for row, season, step, zone, fleet, amount in zip(
        frame.index, frame["season"], steps, frame["zone"], frame["fleet"], frame[column], strict=True
    ):
        if season not in seasons:
            problems.append(outside(data, row, seasons))
            continue
        where = season - seasons[0], step, zones.index(zone), FLEETS.index(fleet)
        days = open_days[where]
        if np.isnan(amount) and fleet in must_be_known:
            problems.append(
                f"{data.place(row, column)}: the {fleet} {column} of zone {zone} in {season} is unknown, and the model "
                "is conditioned on it. Write 0 if there was none, or else your best estimate."
            )
        elif days.sum() > 0:
            amounts[where] += amount * (days / days.sum())
        elif amount > 0:
            problems.append(
                f"{data.place(row, column)}: zone {zone} has {fleet} {column} in a part of {season} that the "
                "regulations close. Mend the row, or limit the closure with from_season and to_season."
            )

    commercial = frame[frame["fleet"] == FLEETS[COMMERCIAL]]
    for z, zone in enumerate(zones):
        recorded = set(commercial.loc[commercial["zone"] == zone, "season"])
        missing = [s for t, s in enumerate(seasons) if s not in recorded and open_days[t, :, z, COMMERCIAL].any()]
        amounts[np.array(missing, int) - seasons[0], :, z, COMMERCIAL] = np.nan
        if missing and FLEETS[COMMERCIAL] in must_be_known:
            problems.append(
                f"{data.origin}: no row gives the commercial {column} of zone {zone} in {', '.join(map(str, missing))}, "
                "and the model is conditioned on it. Add rows, with 0 if there was none."
            )
    problems.check()
    return amounts


def outside(data: Data, row: object, seasons: Sequence[int]) -> str:
    return (
        f"{data.place(row, 'period' if 'period' in data.headers else 'season')}: {data.frame.loc[row, 'season']} is outside "
        f"the catch table's seasons, {seasons[0]} to {seasons[-1]}. Extend the catch table, or remove the row."
    )
