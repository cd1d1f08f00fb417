"""How a GMACS model's fleets, seasons and units are named and placed here."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import DAYS, day_name, day_of_year
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.importers.gmacs.control_file import ZERO
from bayeslobster.importers.gmacs.files import Files

SEASON_START = "1 Jul"  # of the crab year in Alaska. GMACS has no dates
_USUAL_TONNES = 0.001  # of one animal
_LONGEST_NAME = 30


class Frame:
    """GMACS's year is a season here, and its season a step.

    Its recruits enter as a season ends, and here as the next step begins. So a last step, of no
    length, is added if they enter at the year's end. That step is also the next year's first
    moment.
    """

    def __init__(self, files: Files) -> None:
        self.files = files
        self.data = data = files.data
        self.control = files.control
        self.years = data.size.years
        self.late_rows = pd.concat(
            [
                rows[rows["year"] > self.years[-1]]
                for rows in (data.indices, data.sizes)
                if len(rows)
            ]
            or [pd.DataFrame()]
        )
        ends_in_recruits = data.recruit_season == data.size.seasons
        self.steps = data.size.seasons + int(ends_in_recruits or len(self.late_rows) > 0)

    @cached_property
    def mortality_shares(self) -> Floats:
        """[year, step]"""
        shares = self.data.mortality_shares
        return np.pad(shares, [(0, 0), (0, self.steps - shares.shape[1])])

    @cached_property
    def step_days(self) -> list[str]:
        """First days, which only label the steps. Each step has a day and a share of the rest."""
        lengths = 1 + (DAYS - self.steps) * self.mortality_shares.mean(axis=0)
        starts = np.append(0, np.floor(lengths[:-1]).cumsum()).astype(int)
        starts = np.minimum(starts, DAYS - self.steps + np.arange(self.steps))
        return [day_name(day_of_year(SEASON_START) + start) for start in starts]

    def placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With our `season` and `step` in place of GMACS's year and season."""
        is_late = rows["year"] > self.years[-1]
        step = rows["season"].mask(is_late, self.steps)
        return rows.assign(step=step, season=rows["year"] - is_late)

    @cached_property
    def animals_in_a_unit(self) -> float:
        """The power of 1,000 that brings the heaviest class nearest to a kilogram an animal."""
        thousands = np.log(self.control.weights[0].max() / _USUAL_TONNES) / np.log(1000)
        return float(1000.0 ** np.clip(np.round(thousands), 0, 3))

    @cached_property
    def used_fleets(self) -> list[int]:
        """Those with data that count, from 1."""
        tables = self.catch, self.indices, self.sizes, self.tags
        return sorted({int(fleet) for rows in tables for fleet in rows.get("fleet", ())})

    @cached_property
    def catch(self) -> pd.DataFrame:
        """The rows that count, with their `emphasis`. So too for the other tables."""
        return _counting(self.data.catch, "table", self.control.catch_emphasis.tolist())

    @cached_property
    def indices(self) -> pd.DataFrame:
        emphases = [index.emphasis for index in self.control.indices]
        return _counting(self.data.indices, "series", emphases)

    @cached_property
    def sizes(self) -> pd.DataFrame:
        emphases = [table.emphasis for table in self.control.size_tables]
        return _counting(self.data.sizes, "table", emphases)

    @cached_property
    def tags(self) -> pd.DataFrame:
        return _counting(self.data.tags, "table", [self.control.tag_emphasis])

    def keeps_nothing(self, fleet: int) -> bool:
        return self.control.retention[fleet - 1].kind == ZERO

    @cached_property
    def directed_fleet(self) -> int:
        """The first that lands a catch and that the projection file lets vary, or else the first
        that lands one.
        """
        landing = [n for n in sorted(set(self.catch["fleet"])) if not self.keeps_nothing(n)]
        if not landing:
            raise InputError(
                f"{self.data.catch['place'].iloc[0]}: no fleet retains a catch that has any "
                "emphasis, and a model here needs a directed fishery."
            )
        directed = [fleet for fleet in landing if self.files.projection.is_directed[fleet - 1]]
        return int((directed or landing)[0])

    @cached_property
    def fleet_names(self) -> dict[int, str]:
        """Ours, by GMACS's number."""
        names = {self.directed_fleet: FLEETS[COMMERCIAL]}
        for fleet in self.used_fleets:
            words = re.findall("[a-z0-9]+", self.data.fleet_names[fleet - 1].lower())
            name = "_".join(words)[:_LONGEST_NAME]
            if not name[:1].isalpha() or name in (*FLEETS, *names.values()):
                name = f"fleet_{fleet}_{name}"
            names.setdefault(fleet, name)
        return names


def _counting(rows: pd.DataFrame, column: str, emphases: list[float]) -> pd.DataFrame:
    if rows.empty:
        return rows
    rows = rows.assign(emphasis=np.array(emphases)[rows[column] - 1])
    return rows[rows["emphasis"] > 0]
