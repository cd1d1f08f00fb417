"""Tag records as spells at liberty, each from a release to the first reported recapture, and what
was set aside.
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

    `start` and `end` are days, and `end` is NaN if it was never reported.

    A spell is `again` if its tag had already been at liberty, and so had passed the risk of initial
    loss.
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
        self.liberty_periods = (
            self._from_releases(frame) if name == "tags" else self._from_captures(frame)
        )
        self._screen()

    def _from_releases(self, frame: pd.DataFrame) -> pd.DataFrame:
        # A row with no tag number is an animal of its own.
        animal = frame["tag"].where(frame["tag"] != "", " " + frame["row"].astype(str))
        start = day_numbers(frame["release_date"])
        end = day_numbers(frame["recapture_date"])
        liberty_periods = frame.assign(
            animal=animal, start=start, end=end, recapture_row=frame["row"]
        )
        liberty_periods = liberty_periods.sort_values(
            ["animal", "start", "end"], kind="stable"
        ).reset_index(drop=True)
        repeated = liberty_periods.duplicated(["animal", "start"])
        self.exclusions.add(
            liberty_periods[repeated],
            "repeats a release, of which only the first recapture counts",
            LEFT_OUT,
        )
        liberty_periods = liberty_periods[~repeated]
        return liberty_periods.assign(again=liberty_periods["animal"].duplicated())

    def _from_captures(self, frame: pd.DataFrame) -> pd.DataFrame:
        if untagged := (frame["tag"] == "").sum():
            self.notes.append(
                f"{untagged:,} rows of {self.data.origin} have no tag, and are not tag records."
            )
        frame = frame[frame["tag"] != ""]
        frame = frame.assign(
            start=day_numbers(frame["date"]),
            animal=frame["tag"],
            known=frame["is_recapture"].isin(YES),
        )
        frame = frame.sort_values(["animal", "start", "known"], kind="stable").reset_index(
            drop=True
        )
        repeated = frame.duplicated(["animal", "start", "known"])
        self.exclusions.add(frame[repeated], "repeats a capture on the same day", LEFT_OUT)
        frame = frame[~repeated]
        again = frame["known"] | (frame["animal"].duplicated() & ~frame["is_recapture"].isin(NO))
        usually = ~again | (frame["fleet"] == RESEARCH)
        freed = (
            frame["retention"].isin(["released", "returned"])
            | ((frame["retention"] == "") & usually)
        ) & ~frame["dead"].isin(YES)
        was_free = freed.groupby(frame["animal"]).shift(fill_value=False)
        self.exclusions.add(frame[~again & ~freed], "was not released alive", LEFT_OUT)
        self.exclusions.add(
            frame[again & ~was_free], "is a recapture with no release before it", UNSEEN
        )
        after = frame.assign(again=again).groupby("animal").shift(-1)
        after = after[after["again"].eq(True)].reindex(frame.index)
        return frame.assign(
            again=again,
            release_area=frame["area"],
            release_length=frame["length"],
            end=after["start"],
            recapture_area=after["area"].fillna(""),
            recapture_sex=after["sex"].fillna(""),
            recapture_length=after["length"],
            fleet=after["fleet"].fillna(-1).astype(int),
            recapture_row=after["row"].fillna(-1).astype(int),
        )[freed]

    def _screen(self) -> None:
        """Records that cannot be true, whatever the model."""
        liberty_periods = self.liberty_periods
        told = (liberty_periods[["recapture_area", "recapture_sex"]] != "").any(
            axis=1
        ) | liberty_periods["recapture_length"].notna()
        if "recapture_fleet" in liberty_periods:
            told |= liberty_periods["recapture_fleet"] != ""
        self.leave_out(told & liberty_periods["end"].isna(), "is a recapture with no date")
        self._all_returned = self.liberty_periods["end"].notna().all()
        self.leave_out(
            self.liberty_periods["end"] < self.liberty_periods["start"],
            "was recaptured before its release",
        )
        liberty_periods = self.liberty_periods
        seen = {
            sex: (liberty_periods[["sex", "recapture_sex"]] == sex).any(axis=1)
            for sex in ("female", "male")
        }
        female, male = (
            each.groupby(liberty_periods["animal"]).transform("any") for each in seen.values()
        )
        self.liberty_periods = liberty_periods.assign(
            sex=np.select([female, male], ["female", "male"], "")
        )
        self.leave_out(female & male, "changed sex")
        liberty_periods = self.liberty_periods
        overlaps = liberty_periods.groupby("animal")["start"].shift(-1) < liberty_periods[
            "end"
        ].fillna(np.inf)
        twice = overlaps.groupby(liberty_periods["animal"]).transform("any")
        self.leave_out(twice, "has a tag that was released again while still at liberty")
        for column in ("release_length", "recapture_length"):
            odd = (
                ~self.liberty_periods[column].between(*LENGTHS)
                & self.liberty_periods[column].notna()
            )
            self.forget(odd, column, "has a length outside {} to {} mm".format(*LENGTHS))
        refuse_shrinking(self.liberty_periods, self.data)
        self.ignore(
            self.liberty_periods["end"] == self.liberty_periods["start"],
            "was recaptured on the day of its release",
            fault=False,
        )

    def leave_out(self, chosen: pd.Series, reason: str, *, fault: bool = True) -> None:
        """Drop the release, and any recapture with it."""
        self.exclusions.add(self.liberty_periods[chosen], reason, LEFT_OUT, fault=fault)
        self.liberty_periods = self.liberty_periods[~chosen]

    def forget(self, chosen: pd.Series, column: str, reason: str) -> None:
        row = "recapture_row" if column in _RECAPTURE else "row"
        self.exclusions.add(
            self.liberty_periods[chosen],
            reason,
            f"{column.replace('_', ' ')} taken as unknown",
            row,
        )
        self.liberty_periods = self.liberty_periods.assign(
            **{column: self.liberty_periods[column].mask(chosen, _RECAPTURE.get(column, np.nan))}
        )

    def ignore(self, chosen: pd.Series, reason: str, *, fault: bool = True) -> None:
        """Carry on as if these recaptures had not been reported.

        A spell that began with one joins the one before.
        """
        liberty_periods = self.liberty_periods
        chosen = chosen & liberty_periods["end"].notna()
        self.exclusions.add(liberty_periods[chosen], reason, UNSEEN, "recapture_row", fault=fault)
        follows = (
            chosen.groupby(liberty_periods["animal"]).shift(fill_value=False)
            & liberty_periods["again"]
        )
        last = liberty_periods.assign(
            **{
                name: liberty_periods[name].mask(chosen, blank)
                for name, blank in _RECAPTURE.items()
            }
        )
        last = last[~follows.shift(-1, fill_value=False)]
        self.liberty_periods = liberty_periods[~follows].assign(
            **{name: last[name].to_numpy() for name in _RECAPTURE}
        )

    def keep_before(self, day: int) -> None:
        self.leave_out(
            self.liberty_periods["start"] >= day, "was released after the last period", fault=False
        )
        self.ignore(
            self.liberty_periods["end"] >= day, "was recaptured after the last period", fault=False
        )

    def check(self) -> Check:
        used = (
            f"{len(self.liberty_periods):,} releases and {self.liberty_periods['end'].count():,} "
            "recaptures are used."
        )
        advice = (
            " Mend those that you can, since each real recapture that is lost makes fishing look "
            "lighter."
        )
        return self.exclusions.check(used, advice)

    def need(self) -> None:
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
