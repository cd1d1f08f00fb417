"""What every preparation asks of dated records."""

from collections.abc import Iterator, Mapping

import pandas as pd

from bayeslobster.errors import InputError, normalise_label
from bayeslobster.fishery.biology import LENGTHS
from bayeslobster.fishery.calendar import first_date
from bayeslobster.preparation.result import Ledger, losses
from bayeslobster.tables.reader import Data


def faults(tables: Mapping[str, Data]) -> Iterator[str]:
    for key in ("zone", "area"):
        holders = [data for data in tables.values() if key in data.frame]
        places = {normalise_label(label): label for data in holders for label in data.frame[key]}
        if len(places) > 1:
            yield (
                f"{' and '.join(data.origin for data in holders)}: there are several of {key} "
                f"({', '.join(places.values())}), and each is prepared alone. Choose one with "
                "`where`."
            )
    data = tables["length_samples"]
    lengths = data.frame["length"]
    for row, length in lengths[~lengths.between(*LENGTHS)].items():
        yield (
            f"{data.place(row, 'length')}: {length:g} is no lobster's length in mm. Mend it, or "
            "remove the row."
        )
    for data in tables.values():
        column = "date" if "date" in data.frame else "period"
        dates = data.frame[column]
        for row, date in dates[~dates.between("1850", "2200")].items():
            yield (
                f"{data.place(row, column)}: {date} is in no plausible year. Mend it, or remove "
                "the row."
            )


def dated(frame: pd.DataFrame, season_start: str) -> pd.DataFrame:
    """Add the season, its day (from 1) and the month.

    A sample with only a month is put on the 15th.
    """
    date = pd.to_datetime(frame["date"] if "date" in frame else frame["period"] + "-15")

    def start(seasons: pd.Series) -> pd.Series:
        first_dates = {season: first_date(season, season_start) for season in seasons.unique()}
        return pd.to_datetime(seasons.map(first_dates))

    season = date.dt.year.astype(int) - (date < start(date.dt.year))
    return frame.assign(
        date=date,
        season=season,
        day=(date - start(season)).dt.days + 1,
        period=date.dt.strftime("%Y-%m"),
    )


def need(frame: pd.DataFrame, data: Data, ledger: Ledger) -> None:
    if frame.empty:
        raise InputError(
            f"{data.origin}: no row is left. {' '.join(losses(ledger.table))} Check the options, "
            "the units, and that the two tables cover the same months."
        )
