"""The table of covariates, such as temperature, that parameters can follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError, normalise_label, suggest
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "covariates"
TABLE = Table(
    {
        "covariate": Column("label", required=True),
        "zone": Column("label", blank=True),
        "area": Column("label", blank=True),
        "season": Column("season", required=True),
        "step": Column("step", blank=True),
        "value": Column("number", required=True, blank=True),
    }
)
_AXES = ("zone", "area", "step")


@dataclass(frozen=True)
class Covariates:
    data: Data | None

    def _rows(self, covariate: str, place: str) -> pd.DataFrame:
        """Its rows that have a value, with their labels as they are compared."""
        if self.data is None:
            raise InputError(
                f"{place}: there is no table of covariates. Add `{NAME}` under `data`, with the "
                "columns covariate, season and value."
            )
        frame = self.data.frame
        names = frame["covariate"].map(normalise_label)
        rows = frame[(names == covariate) & frame["value"].notna()].copy()
        if rows.empty:
            raise InputError(
                f'{place}: {self.data.origin} has no values of "{covariate}". '
                f"{suggest(covariate, set(names) - {covariate})}"
            )
        for axis in filter(rows.__contains__, _AXES):
            rows[axis] = rows[axis].map(_compared)
        return rows

    def axes(self, covariate: str, place: str) -> list[str]:
        """What it differs by, beside the season. An area stands for its zone."""
        rows = self._rows(covariate, place)
        axes = [axis for axis in _AXES if axis in rows and (rows[axis] != "").any()]
        return axes[1:] if axes[:2] == ["zone", "area"] else axes

    def values(
        self,
        covariate: str,
        cells: Sequence[Mapping[str, str]],
        seasons: Sequence[int],
        place: str,
    ) -> tuple[Floats, dict[int, Floats]]:
        """[season, cell] in the fitted seasons, and [cell] in each later one that has them all."""
        assert self.data
        rows = self._rows(covariate, place)
        axes = self.axes(covariate, place)
        years = range(seasons[0], max(seasons[-1], rows["season"].max()) + 1)
        table = np.empty((len(years), len(cells)))
        for n, cell in enumerate(cells):
            own = rows
            for axis in axes:
                own = own[own[axis] == normalise_label(cell[axis])]
            where = "".join(f" for {axis} {cell[axis]}" for axis in axes)
            if own["season"].duplicated().any():
                raise InputError(
                    f"{self.data.origin}: {covariate} has two values{where} in a season. Keep one."
                )
            table[:, n] = own.set_index("season")["value"].reindex(years)
            if missing := [year for t, year in enumerate(seasons) if np.isnan(table[t, n])]:
                raise InputError(
                    f"{self.data.origin}: {covariate} has no value{where} in "
                    f"{wording.seasons(missing)}, and every fitted season needs one. Add your best "
                    "estimate, or the mean of the others."
                )
        fitted = table[: len(seasons)]
        if not np.ptp(fitted):
            raise InputError(
                f"{self.data.origin}: {covariate} never changes, so it can have no effect. Mend "
                "it, or remove its term."
            )
        later = zip(years[len(seasons) :], table[len(seasons) :], strict=True)
        return fitted, {year: values for year, values in later if np.isfinite(values).all()}


def _compared(label: object) -> str:
    """A step is read as a number, and as NaN if it is blank."""
    if isinstance(label, str):
        return normalise_label(label)
    return "" if pd.isna(label) else str(int(label))  # type: ignore[call-overload]
