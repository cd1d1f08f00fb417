"""The single records that a model set aside, and why."""

import pandas as pd

from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.tables.reader import Data

LEFT_OUT = "left out"


def refuse_shrinking(records: pd.DataFrame, data: Data) -> None:
    gained = (records["recapture_length"] - records["release_length"]).dropna()
    if len(gained) >= 10 and gained.median() < -1:
        raise InputError(
            f"{data.origin}: most animals shrank between release and recapture, typically by "
            f"{-gained.median():.3g} mm. Check that the two lengths are not swapped, and that "
            "both are the same measure in mm."
        )


class Exclusions:
    def __init__(self, data: Data) -> None:
        self.origin = data.origin
        self._listed = list[pd.DataFrame]()

    def add(
        self,
        records: pd.DataFrame,
        reason: str,
        treatment: str,
        row: str = "row",
        *,
        fault: bool = True,
    ) -> None:
        """A record with no `fault` is sound, and only outside what the model describes."""
        columns = {
            "row": records[row],
            "tag": records["tag"],
            "reason": reason,
            "treatment": treatment,
            "fault": fault,
        }
        self._listed.append(pd.DataFrame(columns))

    @property
    def table(self) -> pd.DataFrame:
        listed = pd.concat(self._listed, ignore_index=True)
        listed = listed.sort_values("row", kind="stable", ignore_index=True)
        return listed.assign(file=self.origin)[["file", "row", "tag", "reason", "treatment"]]

    @property
    def _counts(self) -> pd.DataFrame:
        keys = ["reason", "treatment", "fault"]
        return pd.concat(self._listed).groupby(keys, sort=False, as_index=False).size()

    @property
    def reasons(self) -> str:
        listed = "; ".join(
            f"{row.reason} ({row.size:,}, {row.treatment})" for row in self._counts.itertuples()
        )
        if not listed:
            return ""
        return f"These records of {self.origin} were set aside: each that {listed}."

    def check(self, used: str, advice: str = "") -> Check:
        counts = self._counts
        if counts.empty:
            return Check("tag_records", "pass", f"No record was set aside. {used}")
        faulty = bool(counts["fault"].any())
        summary = f"{used} {self.reasons} excluded.csv lists them.{advice if faulty else ''}"
        table = counts.rename(columns={"size": "records"}).to_dict("records")
        return Check("tag_records", "warn" if faulty else "info", summary, table)
