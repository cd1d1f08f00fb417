"""Tagged animals by their classes of size at release and at recapture, as a data set."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.fishery.biology import SEXES
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.length_compositions.samples import Compositions
from bayeslobster.tables.source import Column, Table

NAME = "recapture_sizes"


def table(fleets: Sequence[str]) -> Table:
    """The fleet and the season are those of the recapture."""
    columns = {
        "region": Column("label"),
        "sex": Column("label", choices=SEXES),
        "fleet": Column("label", choices=tuple(fleets)),
        "season": Column("season", required=True),
        "years": Column("count", required=True),  # at liberty
        "release_length": Column("size", required=True),
        "length": Column("size", required=True),
        "count": Column("amount", required=True),
    }
    return Table(columns, records=True)


@dataclass(frozen=True)
class RecaptureSizes(Compositions):
    """The animals that were released and recaptured alike are a multinomial sample of sizes."""

    @classmethod
    def of(cls, rows: pd.DataFrame, measure: str) -> "RecaptureSizes":
        """`rows` are in order of `sample`, and have `label`, `length`, `growth` and `value`."""
        rows = rows.assign(pool=rows["sample"], kind=0)
        title = "Sizes at recapture"
        return cls(
            NAME, title, "animals", rows, measure=measure, is_multinomial=True, is_weighted=True
        )

    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        """The animals that grew by each amount, for each time at liberty."""
        rows = self.rows.assign(x=np.maximum(self.rows["growth"], 0))
        groups = rows.groupby(["label", "x"])
        members = groups.ngroup().to_numpy()[:, None] == np.arange(groups.ngroups)
        sums = groups["value"].sum().reset_index()
        view = aggregate_counts(self.name, self.title, sums, "Growth, mm", "animals")
        return [(view, drawn @ members)]
