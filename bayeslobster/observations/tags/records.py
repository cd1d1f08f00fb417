"""Tag records as periods at liberty, and what was set aside.

Each period runs from a release to the first reported recapture.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import LENGTHS
from bayeslobster.fishery.calendar import day_numbers
from bayeslobster.observations.screening.exclusions import LEFT_OUT, Exclusions, refuse_shrinking
from bayeslobster.observations.tags.fleets import RESEARCH, Fleets
from bayeslobster.tables.reader import Data
from bayeslobster.tables.tags import NO, RECORDS, YES

UNSEEN = "recapture ignored"
_RECAPTURE = {
    "end": np.nan,
    "recapture_area": "",
    "recapture_length": np.nan,
    "fleet": -1,
    "recapture_row": -1,
}


class Records:
    """`liberty_periods` is in order of animal and time.

    `start` and `end` are days, and `end` is NaN if it was never reported. A period is `again` if
    its tag had already been at liberty, and so had passed the risk of initial loss.
    """

    def __init__(self, tables: Mapping[str, Data], fleets: Fleets) -> None:
        if "tags" in tables and "tag_captures" in tables:
            raise InputError(
                f"{tables['tags'].origin}: `tags` and `tag_captures` hold the same records. Keep "
                "one."
            )
        name = "tags" if "tags" in tables else "tag_captures"
        self.data = tables[name]
        self.exclusions = Exclusions(tables[name])
        self.notes = list[str]()
        frame = self.data.frame.sort_index()
        for column, kind in RECORDS[name].columns.items():
            frame[column] = frame.get(column, np.nan if kind.kind == "amount" else "")
        frame["fleet"] = fleets.kinds(self.data, "recapture_fleet" if name == "tags" else "fleet")
        frame["row"] = frame.index
        if name == "tags":
            self.liberty_periods = self._from_releases(frame)
        else:
            self.liberty_periods = self._from_captures(frame)
        self._screen()

    def _from_releases(self, frame: pd.DataFrame) -> pd.DataFrame:
        periods = frame.assign(
            # A row with no tag number is an animal of its own.
            animal=frame["tag"].where(frame["tag"] != "", " " + frame["row"].astype(str)),
            start=day_numbers(frame["release_date"]),
            end=day_numbers(frame["recapture_date"]),
            recapture_row=frame["row"],
        )
        periods = periods.sort_values(["animal", "start", "end"], kind="stable", ignore_index=True)
        repeated = periods.duplicated(["animal", "start"])
        reason = "repeats a release, of which only the first recapture counts"
        self.exclusions.add(periods[repeated], reason, LEFT_OUT)
        periods = periods[~repeated]
        return periods.assign(again=periods["animal"].duplicated())

    def _from_captures(self, frame: pd.DataFrame) -> pd.DataFrame:
        if untagged := (frame["tag"] == "").sum():
            self.notes.append(
                f"{untagged:,} rows of {self.data.origin} have no tag, and are not tag records."
            )
        frame = frame[frame["tag"] != ""]
        frame = frame.assign(
            start=day_numbers(frame["date"]),
            animal=frame["tag"],
            stated_recapture=frame["is_recapture"].isin(YES),
        )
        keys = ["animal", "start", "stated_recapture"]
        frame = frame.sort_values(keys, kind="stable", ignore_index=True)
        repeated = frame.duplicated(keys)
        self.exclusions.add(frame[repeated], "repeats a capture on the same day", LEFT_OUT)
        frame = frame[~repeated]

        implied_recapture = frame["animal"].duplicated() & ~frame["is_recapture"].isin(NO)
        again = frame["stated_recapture"] | implied_recapture
        stated_release = frame["retention"].isin(["released", "returned"])
        implied_release = (frame["retention"] == "") & (~again | (frame["fleet"] == RESEARCH))
        freed = (stated_release | implied_release) & ~frame["dead"].isin(YES)
        was_free = freed.groupby(frame["animal"]).shift(fill_value=False)
        self.exclusions.add(frame[~again & ~freed], "was not released alive", LEFT_OUT)
        reason = "is a recapture with no release before it"
        self.exclusions.add(frame[again & ~was_free], reason, UNSEEN)

        next_capture = frame.assign(again=again).groupby("animal").shift(-1)
        recapture = next_capture[next_capture["again"].eq(True)].reindex(frame.index)
        return frame.assign(
            again=again,
            release_area=frame["area"],
            release_length=frame["length"],
            end=recapture["start"],
            recapture_area=recapture["area"].fillna(""),
            recapture_sex=recapture["sex"].fillna(""),
            recapture_length=recapture["length"],
            fleet=recapture["fleet"].fillna(-1).astype(int),
            recapture_row=recapture["row"].fillna(-1).astype(int),
        )[freed]

    def _screen(self) -> None:
        """Set aside the records that cannot be true, whatever the model."""
        self._screen_dates()
        self._screen_sexes()
        self._screen_overlaps()
        self._screen_lengths()
        same_day = self.liberty_periods["end"] == self.liberty_periods["start"]
        self.ignore(same_day, "was recaptured on the day of its release", fault=False)

    def _screen_dates(self) -> None:
        periods = self.liberty_periods
        labels = periods.filter(["recapture_area", "recapture_sex", "recapture_fleet"])
        described = (labels != "").any(axis=1) | periods["recapture_length"].notna()
        self.leave_out(described & periods["end"].isna(), "is a recapture with no date")
        periods = self.liberty_periods
        self._all_returned = periods["end"].notna().all()
        self.leave_out(periods["end"] < periods["start"], "was recaptured before its release")

    def _screen_sexes(self) -> None:
        """An animal has the sex that any of its records gives."""
        periods = self.liberty_periods
        sexes = periods[["sex", "recapture_sex"]]
        female = self._for_whole_animal((sexes == "female").any(axis=1))
        male = self._for_whole_animal((sexes == "male").any(axis=1))
        self.liberty_periods = periods.assign(sex=np.select([female, male], ["female", "male"], ""))
        self.leave_out(female & male, "changed sex")

    def _screen_overlaps(self) -> None:
        periods = self.liberty_periods
        next_release = periods.groupby("animal")["start"].shift(-1)
        overlaps = self._for_whole_animal(next_release < periods["end"].fillna(np.inf))
        self.leave_out(overlaps, "has a tag that was released again while still at liberty")

    def _screen_lengths(self) -> None:
        shortest, longest = LENGTHS
        for column in ("release_length", "recapture_length"):
            length = self.liberty_periods[column]
            implausible = length.notna() & ~length.between(shortest, longest)
            self.forget(implausible, column, f"has a length outside {shortest} to {longest} mm")
        refuse_shrinking(self.liberty_periods, self.data)

    def _for_whole_animal(self, chosen: pd.Series) -> pd.Series:
        """Every period of an animal that has any chosen."""
        return chosen.groupby(self.liberty_periods["animal"]).transform("any")

    def leave_out(self, chosen: pd.Series, reason: str, *, fault: bool = True) -> None:
        """Drop the release, and any recapture with it."""
        self.exclusions.add(self.liberty_periods[chosen], reason, LEFT_OUT, fault=fault)
        self.liberty_periods = self.liberty_periods[~chosen]

    def forget(self, chosen: pd.Series, column: str, reason: str) -> None:
        """Take one column of these periods as unknown."""
        periods = self.liberty_periods
        row_column = "recapture_row" if column in _RECAPTURE else "row"
        treatment = f"{column.replace('_', ' ')} taken as unknown"
        self.exclusions.add(periods[chosen], reason, treatment, row_column)
        blanked = periods[column].mask(chosen, _RECAPTURE.get(column, np.nan))
        self.liberty_periods = periods.assign(**{column: blanked})

    def ignore(self, chosen: pd.Series, reason: str, *, fault: bool = True) -> None:
        """Carry on as if these recaptures had not been reported.

        A period that began with one joins the one before.
        """
        periods = self.liberty_periods
        chosen = chosen & periods["end"].notna()
        self.exclusions.add(periods[chosen], reason, UNSEEN, "recapture_row", fault=fault)
        follows_chosen = chosen.groupby(periods["animal"]).shift(fill_value=False)
        joins_previous = follows_chosen & periods["again"]
        # A run of joined periods has the release of its first, and the recapture of its last.
        is_last = ~joins_previous.shift(-1, fill_value=False)
        recaptures = {
            column: periods[column].mask(chosen, blank)[is_last].to_numpy()
            for column, blank in _RECAPTURE.items()
        }
        self.liberty_periods = periods[~joins_previous].assign(**recaptures)

    def keep_before(self, day: int) -> None:
        released_after = self.liberty_periods["start"] >= day
        self.leave_out(released_after, "was released after the last period", fault=False)
        recaptured_after = self.liberty_periods["end"] >= day
        self.ignore(recaptured_after, "was recaptured after the last period", fault=False)

    def check(self) -> Check:
        periods = self.liberty_periods
        used = f"{len(periods):,} releases and {periods['end'].count():,} recaptures are used."
        advice = (
            " Mend those that you can, since each real recapture that is lost makes fishing look "
            "lighter."
        )
        return self.exclusions.check(used, advice)

    def require_both_fates(self) -> None:
        """Rates of capture need both tags that came back and tags that did not."""
        if not self.liberty_periods["end"].count():
            raise InputError(
                f"{self.data.origin}: no usable recapture is left. {self.exclusions.reasons} Check "
                "the columns."
            )
        if self._all_returned:
            raise InputError(
                f"{self.data.origin}: every tag was recaptured. Add the releases that were not, "
                "with all of their recapture columns blank."
            )
