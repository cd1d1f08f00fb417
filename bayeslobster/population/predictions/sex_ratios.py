"""The sexes and states of all that comes up in commercial pots."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.errors import InputError, Problems
from bayeslobster.observations.catch import outside
from bayeslobster.observations.sex_ratios import NAME, SexRatios
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.summaries import IN_POTS, StockSummary
from bayeslobster.tables.reader import Data

_OF_A_SAMPLE = ("zone", "area", "series", "season", "step", "period")
_SIZE = "sample_size"


class SexRatiosInPots(Prediction):
    """A row's share of its sample is in proportion to selectivity x mean numbers over its step."""

    informs_scale = False

    def __init__(self, fishery: Fishery, _: Data) -> None:
        super().__init__()
        self.fishery = fishery
        self.data = data = fishery.located[NAME]
        frame = data.frame
        if "step" not in frame and fishery.calendar.steps > 1:
            raise InputError(
                f"{data.origin}: sex ratios change within a season, so each row needs its time. "
                'Add a column "step" or "period".'
            )
        rows = frame.assign(
            step=frame.get("step", 1), state=frame.get("state", ""), series=frame.get("series", "")
        )
        rows["sample"] = rows.groupby([key for key in _OF_A_SAMPLE if key in rows]).ngroup()
        rows = rows.sort_values("sample", kind="stable")
        self._check(rows)

        rows["summary"] = "in pots: " + rows["state"] + " " + rows["sex"]
        for name, sex, state in rows[["summary", "sex", "state"]].drop_duplicates().to_numpy():
            counted = self._among(sex, state) * np.ones(fishery.rules.classes.shape)
            self.summaries[name] = StockSummary.of(counted, IN_POTS)
        shares = rows["count"] / rows.groupby("sample")["count"].transform("sum")
        rows["value"] = shares * rows[_SIZE]
        rows["x"] = rows["season"] + (rows["step"] - 1) / fishery.calendar.steps
        labels = rows[["zone", "series", "state", "sex"]].to_numpy()
        rows["label"] = [", ".join(filter(None, parts)) for parts in labels]
        self.observed = SexRatios.of(rows)
        self.notes.append(
            f"{rows['sample'].nunique():,} samples of sex ratios are of all that came up in "
            f"commercial pots. They count as {rows['value'].sum():,.0f} animals."
        )

    def _among(self, sex: str, state: str) -> Floats:
        return self.fishery.rules.classes.among(sex, [state] if state else None)

    def _check(self, rows: pd.DataFrame) -> None:
        data = self.data
        seasons = self.fishery.seasons
        occupied = self.fishery.rules.classes.occupied
        problems = Problems()
        for _, sample in rows.groupby("sample"):
            first = sample.index[0]
            groups = list(map(self._among, sample["sex"], sample["state"]))
            if sample["season"].iloc[0] not in seasons:
                problems.append(outside(data, first, seasons))
            elif len(sample) < 2 or not sample["count"].any():
                problems.append(
                    f"{data.place(first)}: a sample needs two or more rows, and some animals. Add "
                    "its other rows, with 0 where none was found, or remove it."
                )
            elif sample[_SIZE].nunique() > 1 or not sample[_SIZE].all():
                problems.append(
                    f"{data.place(first, _SIZE)}: every row of one sample needs the same size, "
                    "above 0. Mend it."
                )
            elif np.max(sum(groups)) > 1 or not all((group * occupied).any() for group in groups):
                problems.append(
                    f"{data.place(first)}: each row of a sample needs a sex and state that the "
                    "model has, and that no other row counts. Mend them, or `transfers`."
                )
        problems.check()

    def parameters(self) -> dict[str, Parameter]:
        return {}

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        fishery = self.fishery
        rows = self.observed.rows
        season = rows["season"].to_numpy()
        step = fishery.structure.single_step.step_in(season, rows["step"].to_numpy() - 1)
        area = pd.Index(fishery.areas.names).get_indexer(rows["zone"])
        summary = rows["summary"].map({name: trajectory.index(name) for name in self.summaries})
        time = season - fishery.seasons[0] + SPIN_UP_SEASONS
        return trajectory.summaries[time, step, area, summary.to_numpy()] + 1e-9

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        frame = self.fishery.tables[NAME].frame
        if "period" in frame:
            frame = frame.drop(columns=["season", "step"])
        return {NAME: frame.assign(count=pd.Series(drawn, self.observed.rows.index))}
