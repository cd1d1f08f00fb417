"""The share of a season's natural deaths in each step, where that is not the step's length.

It suits a fishery whose opening moves from year to year, or one that is so short that it is taken
to last no time.
"""

from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Floats, Ints
from bayeslobster.errors import Problems
from bayeslobster.fishery.calendar import Calendar
from bayeslobster.tables.fishery import check_steps
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "mortality_shares"
TABLE = Table(
    {
        "season": Column("season"),
        "step": Column("step", required=True),
        "share": Column("amount", required=True, is_rate=True),
    }
)
_ROUNDING = 0.01


@dataclass(frozen=True)
class MortalityShares:
    """A season's shares hold until the next season that has rows. The first's hold before it."""

    seasons: Ints
    shares: Floats  # [season, step]

    @classmethod
    def of(cls, data: Data, calendar: Calendar, *, steps_given: bool) -> "MortalityShares":
        check_steps(data, calendar, steps_given=steps_given)
        frame = data.frame.assign(season=data.frame.get("season", 0))
        totals = frame.groupby("season")["share"].transform("sum")
        wrong = frame[(totals - 1).abs() > _ROUNDING].drop_duplicates("season")
        Problems(
            f"{data.place(row, 'share')}: this season's shares sum to {totals[row]:.3g}, and not "
            "to 1. Mend them. A step with no row has none."
            for row in wrong.index
        ).check()
        table = frame.pivot_table("share", "season", "step")
        table = table.reindex(columns=range(1, calendar.steps + 1)).fillna(0)
        return cls(table.index.to_numpy(), table.to_numpy(float))

    def in_seasons(self, seasons: Ints | int) -> Floats:
        """[..., step]"""
        return self.shares[np.maximum(np.searchsorted(self.seasons, seasons, "right") - 1, 0)]
