"""The long fishery tables that population models share, and their place in a calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, Calendar, day_of_year, mid_month
from bayeslobster.fishery.fleets import FLEETS
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

_LABEL = Column("label")
_OPTIONAL_LABEL = Column("label", blank=True)
_AMOUNT = Column("amount", required=True, blank=True)
_MASS = Column("mass", required=True, blank=True)
_WHEN = {"season": Column("season"), "period": Column("period"), "step": Column("step")}
_SEASON = {"season": Column("season", required=True)}
_SERIES = {"zone": _LABEL, "area": _OPTIONAL_LABEL, "series": _OPTIONAL_LABEL}
_FLEET = {"fleet": Column("label", choices=FLEETS)}
_RATE = Column("amount", required=True, blank=True, is_rate=True)
_CV = dict.fromkeys(("cv", "log_sd"), Column("amount", blank=True, is_rate=True))
_ERROR = {**_CV, "sd": _CV["cv"]}
DISCARDS = ("setose", "oversize")
FATES = ("landed", "released", "caught")
CATCH_WITH_ERROR = {
    "catch": Column("mass", blank=True),
    "animals": Column("amount", blank=True),
    "fate": Column("label", choices=FATES),
    **_CV,
}
"""The columns that the catch table gains, or changes, when it is taken to have errors."""

TABLES = {
    "catch": Table(
        {"zone": _LABEL, "area": _OPTIONAL_LABEL, **_FLEET, **_WHEN, "catch": _MASS}, required=True
    ),
    "effort": Table(
        {"zone": _LABEL, "area": _OPTIONAL_LABEL, **_FLEET, **_WHEN, "effort": _AMOUNT}
    ),
    "puerulus": Table(
        {
            "zone": _LABEL,
            "series": _LABEL,
            **_SEASON,
            "index": _RATE,
            **_ERROR,
            "note": _OPTIONAL_LABEL,
        }
    ),
    "cpue": Table({**_SERIES, **_WHEN, "cpue": _RATE, **_ERROR}),
    "egg_index": Table({**_SERIES, **_SEASON, "index": _RATE, **_ERROR}),
    "survey": Table(
        {
            **_SERIES,
            "sex": Column("label", blank=True, choices=SEXES),
            **_WHEN,
            "index": _RATE,
            **_ERROR,
        }
    ),
    "abundance": Table(
        {
            **_SERIES,
            "quantity": Column("label", required=True),
            **_WHEN,
            "step_elapsed": Column("amount", blank=True, is_rate=True),
            "index": _RATE,
            **_ERROR,
        }
    ),
    "discards": Table(
        {
            "zone": _LABEL,
            "category": Column("label", required=True, choices=DISCARDS),
            **_SEASON,
            "catch": _MASS,
            **_CV,
        }
    ),
}
_SEX = {"sex": Column("label", blank=True, choices=SEXES)}
_LENGTH = Column("size", required=True)
_COUNT = Column("count", required=True)
RECORDS = TABLES | {
    "cpue": Table({**_SERIES, **_SEX, **_WHEN, "length": Column("size"), "cpue": _RATE, **_ERROR}),
    "discards": Table({**TABLES["discards"].columns, "area": _OPTIONAL_LABEL}),
    "sizes": Table({**_SERIES, **_SEX, **_WHEN, "length": _LENGTH, "count": _COUNT}),
    "sex_ratios": Table(
        {
            **_SERIES,
            "sex": Column("label", required=True, choices=SEXES),
            **_WHEN,
            "count": Column("amount", required=True),
            "sample_size": Column("amount", required=True, is_rate=True),
        }
    ),
}
"""Those tables, and what a model of sizes can observe too."""

GROWTH = {
    "transitions": Table(
        {
            "region": _LABEL,
            **_SEX,
            "step": Column("step"),
            "length": _LENGTH,
            "to_length": _LENGTH,
            "share": Column("amount", required=True),
            "note": _OPTIONAL_LABEL,
        }
    ),
    "growth": Table(
        {
            **dict.fromkeys(
                ("parameter", "region", "label", "component"),
                Column("label", required=True, blank=True),
            ),
            "value": Column("number", required=True),
            "note": _OPTIONAL_LABEL,
        }
    ),
}


def with_labels(
    tables: Mapping[str, Table], fleets: Sequence[str], states: Sequence[str] = ()
) -> dict[str, Table]:
    """The tables of a model that has these fleets and states."""
    fleet = Column(
        "label", choices=tuple(fleets), other_choices="Or add it to the option `fleets`."
    )
    added = {"catch": {"fleet": fleet}, "effort": {"fleet": fleet}}
    if states:
        state = {"state": Column("label", blank=True, choices=tuple(states))}
        added |= {"sizes": state, "sex_ratios": state}
    return {
        name: replace(table, columns={**table.columns, **added.get(name, {})})
        for name, table in tables.items()
    }


def check_steps(data: Data, calendar: Calendar, *, steps_given: bool) -> None:
    if not steps_given:
        raise InputError(
            f'{data.origin}, column "{data.headers["step"]}": the spec does not say when steps '
            "begin. Add their first days, as `steps: [1 Jul, 15 Nov]`."
        )
    Problems(
        f"{data.place(row, 'step')}: step {step} is past the spec's {calendar.steps} `steps`. Mend "
        "the row or the list."
        for row, step in data.frame.loc[data.frame["step"] > calendar.steps, "step"].items()
    ).check()


def in_calendar(
    data: Data, calendar: Calendar, own_start: str | None, *, steps_given: bool
) -> Data:
    """Give every row the calendar's season and, if the table says when in the season, its step.

    Steps count from 1. A month goes to the step that holds its 15th. A table with its own season
    start is moved to the season that holds the row's step or, failing that, the middle of the row's
    year.
    """
    frame = data.frame
    if "period" in frame:
        dates = [(int(period[:4]), mid_month(int(period[5:]))) for period in frame["period"]]
        placed = pd.DataFrame(
            [calendar.place(*date) for date in dates], frame.index, ["season", "step"]
        )
        return replace(data, frame=frame.assign(season=placed["season"], step=placed["step"] + 1))
    if "step" in frame:
        check_steps(data, calendar, steps_given=steps_given)
    if own_start is None:
        return data
    start = day_of_year(own_start)
    days_in = [DAYS // 2] * len(frame)
    if "step" in frame:
        days_in = [
            (calendar.start + calendar.step_starts[step - 1] - start) % DAYS
            for step in frame["step"]
        ]
    seasons = [
        calendar.place(year, start + days)[0]
        for year, days in zip(frame["season"], days_in, strict=True)
    ]
    return replace(data, frame=frame.assign(season=seasons))
