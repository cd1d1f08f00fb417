"""One increment for each animal, from its first release to its last recapture."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import LENGTHS, SEXES
from bayeslobster.fishery.calendar import DAYS, date_names, day_numbers
from bayeslobster.observations.catch import ONLY_ZONE
from bayeslobster.observations.growth_increments.options import IncrementOptions
from bayeslobster.observations.screening.exclusions import LEFT_OUT, Exclusions, refuse_shrinking
from bayeslobster.tables.reader import Data

_DATES = ["release_date", "recapture_date"]
_LONGEST = 40  # years
_RARELY_CAUGHT = 0.01


class Animals:
    """The usable recaptures, and the records that were set aside.

    `rows` has each animal's region, sex, release_length, increment `value`, and `start` and `end`
    in days. Unless growth goes `by_region`, an animal needs none.
    """

    def __init__(self, data: Data, options: IncrementOptions, *, by_region: bool = True) -> None:
        self.data = data
        self.exclusions = Exclusions(data)
        frame = data.frame.sort_index()
        self.dated = set(_DATES) <= set(frame)
        if self.dated:
            start, end = (day_numbers(frame[column]) for column in _DATES)
        elif "years_at_liberty" in frame:
            start = np.zeros(len(frame))
            end = DAYS * frame["years_at_liberty"]
        elif "days_at_liberty" in frame:
            start = np.zeros(len(frame))
            end = frame["days_at_liberty"]
        else:
            raise InputError(
                f"{data.origin}: this needs the columns release_date and recapture_date, or else "
                "years_at_liberty or days_at_liberty. Name those that hold them in the spec, as "
                "`columns: {years_at_liberty: its title}`."
            )
        given = {"tag": frame.get("tag", ""), "region": frame.get("region", ONLY_ZONE)}
        rows = frame.assign(start=start, end=end, row=frame.index, **given)
        if not by_region:
            rows["region"] = rows["region"].replace("", ONLY_ZONE)
        Problems(
            f"{data.place(row)}: is over {_LONGEST} years at liberty. Mend its dates, or give "
            "years and not days."
            for row in rows.index[rows["end"] - rows["start"] > _LONGEST * DAYS]
        ).check()
        never_recaptured = rows["end"].isna() & rows["recapture_length"].isna()
        self.notes = list[str]()
        if never_recaptured.any():
            self.notes.append(
                f"{never_recaptured.sum():,} rows of {data.origin} have no recapture."
            )
        self.rows = rows[~never_recaptured]
        self._screen()
        refuse_shrinking(self.rows, data)
        self._join()
        least_days = options.growth_after_days
        too_soon = self.rows["end"] - self.rows["start"] < max(least_days, 1e-9)
        self._leave_out(too_soon, f"was at liberty under {least_days or 1} days", fault=False)
        if options.selectivity:
            rare = options.selectivity.odds(self.rows["release_length"]) > 1 / _RARELY_CAUGHT
            reason = "was released at a length that `selectivity` says is hardly ever caught"
            self._leave_out(rare, reason, fault=False)
        if self.rows.empty:
            raise InputError(
                f"{data.origin}: no usable recapture is left. {self.exclusions.reasons} Lengths "
                "are in mm."
            )
        rows = self.rows.assign(value=self.rows["recapture_length"] - self.rows["release_length"])
        rows["label"] = rows["region"] + ", " + rows["sex"]
        self.rows = rows.sort_values(["label", "release_length"])

    def _leave_out(self, chosen: pd.Series, reason: str, fault: bool = True) -> None:
        self.exclusions.add(self.rows[chosen], reason, LEFT_OUT, fault=fault)
        self.rows = self.rows[~chosen]

    def _screen(self) -> None:
        sexed = self.rows[self.rows["sex"].isin(SEXES) & (self.rows["tag"] != "")]
        of_both_sexes = sexed["tag"][sexed.groupby("tag")["sex"].transform("nunique") > 1]
        self._leave_out(self.rows["tag"].isin(of_both_sexes), "changed sex")
        self._leave_out(~self.rows["sex"].isin(SEXES), "has no sex")
        self._leave_out(self.rows["region"] == "", "has no region")
        self._leave_out(self.rows[["start", "end"]].isna().any(axis=1), "has no time at liberty")
        self._leave_out(self.rows["end"] < self.rows["start"], "was recaptured before its release")
        for column in ("release_length", "recapture_length"):
            self._leave_out(self.rows[column].isna(), f"has no {column.replace('_', ' ')}")
            self._leave_out(
                ~self.rows[column].between(*LENGTHS),
                "has a length outside {} to {} mm".format(*LENGTHS),
            )

    def _join(self) -> None:
        """Keep one row for each animal.

        Its increments share its measurements and its own pace, so they are not independent.
        """
        rows = self.rows.sort_values(["start", "end"], ascending=[True, False], kind="stable")
        animal = rows["tag"].where(rows["tag"] != "", " " + rows["row"].astype(str))
        last = rows.groupby(animal)["end"].transform("idxmax").astype(int)
        ends = {name: rows.loc[last, name].to_numpy() for name in ("end", "recapture_length")}
        again = animal.duplicated()
        reason = "is a further recapture of one animal"
        treatment = "joined from its first release to its last recapture"
        self.exclusions.add(rows[again], reason, treatment, fault=False)
        self.rows = rows.assign(**ends)[~again].sort_index()
        if "tag" not in self.data.frame:
            self.notes.append(
                f"{self.data.origin} has no column tag, so each row counts as another animal."
            )

    def table_with(self, increments: Floats) -> pd.DataFrame:
        rows = self.rows
        when = {"years_at_liberty": self.years}
        if self.dated:
            when = {
                "release_date": date_names(rows["start"]),
                "recapture_date": date_names(rows["end"]),
            }
        length = np.maximum(rows["release_length"] + increments, 0).round(1)
        labels = rows.filter(["tag", "region", "sex", "release_season", "release_length"])
        return labels.assign(recapture_length=length, **when)

    @property
    def years(self) -> pd.Series:
        return (self.rows["end"] - self.rows["start"]) / np.float64(DAYS)
