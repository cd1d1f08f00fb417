"""How many of the recovered tags came from animals that were put back, and not kept.

Both kinds are taken to be reported alike, so their split measures high-grading (as in Jiang et al.
2007, for catch-and-release fisheries).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import Problems
from bayeslobster.observations.counts import Split
from bayeslobster.observations.tags.cohorts import NAME, first_days
from bayeslobster.observations.tags.timeline import Timeline
from bayeslobster.tables.reader import Data

PUT_BACK = "put_back"


@dataclass(frozen=True)
class PutBack(Split):
    """A row for each period with recoveries. Its `number` is that period's place in the study."""

    period_of_cell: Array = field(kw_only=True)  # of the table of recoveries

    @classmethod
    def of(cls, data: Data, timeline: Timeline, period_of_cell: Array) -> "PutBack":
        frame = data.frame
        Problems(
            f"{data.place(row, PUT_BACK)}: is more than those recovered, which include these. "
            "Mend one of them."
            for row in frame.index[frame[PUT_BACK] > frame["recovered"]]
        ).check()
        period = timeline.index(first_days(data, "period", timeline.calendar))
        sums = frame.groupby(period)[[PUT_BACK, "recovered"]].sum()
        sums = sums[(sums["recovered"] > 0) & (sums.index < timeline.count)]
        rows = {
            "label": "all releases",
            "number": sums.index,
            "period": np.array(timeline.labels)[sums.index],
            "time": timeline.times[sums.index],
            "value": sums[PUT_BACK].to_numpy(),
            "total": sums["recovered"].to_numpy(),
        }
        return cls(
            PUT_BACK,
            "Recoveries from animals that were put back",
            "share",
            pd.DataFrame(rows),
            along="time",
            along_title="Period of recovery",
            period_of_cell=period_of_cell,
        )

    def odds(self, landed: Array) -> Array:
        """[..., row] from the share of captures that are landed, over [..., period]."""
        kept = landed[..., self.rows["number"].to_numpy()]
        return (1 - kept + 1e-9) / kept

    def given(self, drawn: Mapping[str, Floats]) -> Self:
        totals = np.bincount(self.period_of_cell, drawn[NAME])
        return replace(self, rows=self.rows.assign(total=totals[self.rows["number"]]))

    def by_cell(self, recovered: Floats, put_back: Floats) -> Array:
        """Each period's drawn number, dealt among its cells.

        A period that had no recoveries in the data takes the share of all the others.
        """
        rng = np.random.default_rng(0)
        counts = recovered.astype(int)
        has_row = np.isin(self.period_of_cell, self.rows["number"])
        dealt = rng.binomial(counts, put_back.sum() / max(counts[has_row].sum(), 1))
        for period, count in zip(self.rows["number"], put_back, strict=True):
            cells = self.period_of_cell == period
            dealt[cells] = rng.multivariate_hypergeometric(counts[cells], int(count))
        return dealt
