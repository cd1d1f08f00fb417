"""The rows of a catch, effort or cpue table, gathered into the phases of each zone's seasons."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from bayeslobster.errors import InputError, Problems, normalise_label
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.tables.reader import Data

WHOLE_SEASON = ""
KEYS = ["season", "phase", "zone"]
_USUAL = ("whites", "reds")
_NEGLIGIBLE = 0.02


def phases_of(data: Data, given: Mapping[str, list[str]], place: str) -> dict[str, list[str]]:
    """Each phase in order, and the categories or steps that it holds."""
    if given:
        members = [normalise_label(member) for listed in given.values() for member in listed]
        if len(set(members)) < len(members):
            raise InputError(f"{place}: a category or step is in two phases. Keep one.")
        return dict(given)
    if "category" not in data.frame:
        return {WHOLE_SEASON: []}
    categories = sorted(set(data.frame["category"]))
    if len(categories) > 1 and not set(map(normalise_label, categories)) <= set(_USUAL):
        raise InputError(
            f'{data.origin}, column "{data.headers["category"]}": the spec does not say in which '
            "order these are "
            f"fished. List them under `options`, as `phases: [{', '.join(categories)}]`."
        )
    return {name: [name] for name in sorted(categories, key=normalise_label, reverse=True)}


def gather(data: Data, column: str, phases: Mapping[str, list[str]]) -> pd.Series:
    """The commercial total by season, phase (from 0) and zone.

    It is unknown if any of its rows is.
    """
    frame = data.frame
    if "fleet" in frame:
        frame = frame[frame["fleet"] == FLEETS[COMMERCIAL]]
    if frame[column].isna().all():
        raise InputError(
            f"{data.origin}: has no commercial {column} in the seasons that are fitted. Check the "
            "rows."
        )
    frame = frame.assign(phase=_phase(data, phases))
    if column == "cpue":
        Problems(
            f"{data.place(row)}: is a second catch rate for its zone and season, and rates cannot "
            "be added up. Choose one series with `where`, or tell them apart with the option "
            "`phases`."
            for row in frame.index[frame.duplicated(KEYS)][:3]
        ).check()
    elif "step" in frame:
        Problems(_part_phases(data, frame, column)).check()
    return frame.groupby(KEYS)[column].sum(skipna=False)


def _phase(data: Data, phases: Mapping[str, list[str]]) -> pd.Series:
    frame = data.frame
    phase_of = {
        normalise_label(member): n
        for n, members in enumerate(phases.values())
        for member in members
    }
    if not phase_of:
        return pd.Series(0, frame.index)
    column = "step" if all(map(str.isdecimal, phase_of)) and "step" in frame else "category"
    if column not in frame:
        if len(phases) == 1:
            return pd.Series(0, frame.index)
        raise InputError(
            f'{data.origin}: no column "category" or "step" tells {" from ".join(phases)}. Add '
            "one, or join them in one phase with the option `phases`."
        )
    phase = frame[column].map(lambda label: phase_of.get(normalise_label(label), np.nan))
    Problems(
        f'{data.place(row, column)}: {column} "{label}" is in no phase. Add it to the option '
        "`phases`, or leave it out with `where`."
        for row, label in frame.loc[phase.isna(), column].drop_duplicates().items()
    ).check()
    return phase.astype(int)


def _part_phases(data: Data, frame: pd.DataFrame, column: str) -> Iterator[str]:
    """A problem for each zone that starts or stops partway through a phase.

    A step with no row has nothing, so that phase would be understated.
    """
    ends = ((1, "ends before"), (-1, "begins after"))
    for (zone, rows), (sign, words) in product(frame.groupby("zone"), ends):
        end = rows.sort_values(["season", "step"], ascending=sign > 0).iloc[-1]
        adjacent_season = end["season"] - sign
        adjacent = rows[(rows["season"] == adjacent_season) & (rows["phase"] == end["phase"])]
        missed = adjacent.loc[sign * adjacent["step"] > sign * end["step"], column].sum()
        total = adjacent[column].sum()
        if missed > _NEGLIGIBLE * total:
            yield (
                f"{data.origin}: in zone {zone}, season {end['season']} {words} the time that "
                f"holds {missed / total:.0%} of the {column} in {adjacent_season}. Remove the part "
                "season, or add the missing rows, with 0 if there was no fishing."
            )
