"""The shares of the sexes and states in samples of the catch, as a data set."""

from dataclasses import dataclass

import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.length_compositions.samples import Compositions

NAME = "sex_ratios"


@dataclass(frozen=True)
class SexRatios(Compositions):
    """Each sample is multinomial: a joint sample of sizes, with one bin for each sex and state."""

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "SexRatios":
        """`rows` are in order of `sample`, and have `label`, `value`, and `x` for their time."""
        one_bin_each = rows.assign(pool=range(len(rows)), length=0.0, kind=0)
        return cls(
            NAME,
            "Sex ratios",
            "animals",
            one_bin_each,
            measure="",
            is_multinomial=True,
            is_weighted=True,
        )

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """Each label's share, sample by sample."""
        shares = self.rows[["label", "x", "value"]].assign(effort=self.exposure)
        return [(aggregate_counts(self.name, self.title, shares, "Season", "share"), drawn)]
