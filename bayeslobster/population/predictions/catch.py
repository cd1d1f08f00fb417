"""Each row of a catch table that has errors, as an observation."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster.errors import Problems
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS
from bayeslobster.population.gear import Seen
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.summaries import StockSummary
from bayeslobster.population.uncertain_catch import UncertainCatch

_LABELS = ["zone", "area", "season", "step"]
_TRACE = 1e-12


class ObservedCatch(Prediction):
    """With s for selectivity, k for the share that is kept, and w for an animal's mass or 1,

    caught = F x sum of s w N (1 - exp(-Z)) / Z
    landed = the same, with s k in place of s
    released = caught - landed, dead or alive
    """

    informs_scale = False

    def __init__(self, catch: UncertainCatch) -> None:
        super().__init__()
        self.catch = catch
        self.fishery = catch.fishery
        rows = catch.rows
        label = rows["zone"] + ", " + rows["fleet"] + ", " + rows["fate"] + ", " + rows["unit"]
        rows = rows.assign(label=label).sort_values(["label", "season"], kind="stable")
        self.observed = Lognormal("catch", "Catch", " or ".join(rows["unit"].unique()), rows)
        self._refuse_impossible_releases()
        for fleet, fate, unit in rows[["f", "fate", "unit"]].drop_duplicates().to_numpy():
            for part in ("caught", "landed") if fate == "released" else (fate,):
                if (part, unit) != ("landed", "t"):  # which the engine always counts
                    self.summaries[f"{part} {unit} {fleet}"] = self._summary(fleet, part, unit)
        self.notes.append(
            f"The true landings of {len(catch.fishings):,} fishings are estimated, from "
            f"{len(rows):,} rows of catch with their errors."
        )
        guessed = catch.guessed
        if fleets := guessed.loc[guessed["f"] != COMMERCIAL, "fleet"].unique().tolist():
            self.cautions.append(
                f"No row gives some landings of {wording.listed(fleets)} in tonnes, so their "
                "status quo is a rough guess. Set it in each strategy, under `fleets`."
            )

    def _summary(self, fleet: int, part: str, unit: str) -> StockSummary:
        rules = self.fishery.rules
        if part == "landed":
            return StockSummary.kept(rules, fleet)
        mass = rules.classes.mean(rules.classes.mass) * rules.mass_ratio
        return StockSummary.of(mass if unit == "t" else np.ones(mass.shape), Seen(fleet))

    def _refuse_impossible_releases(self) -> None:
        fishery = self.fishery
        rows = self.observed.rows
        released = rows[rows["fate"] == "released"].drop_duplicates("f")
        retention = fishery.rules.retention
        Problems(
            f"{self.catch.data.place(row, 'fate')}: the {fishery.fleets.names[fleet]} fleet keeps "
            "all that it catches. Give it a `retention` curve, or regulations."
            for row, fleet in released["f"].items()
            if not fishery.fleets[fleet].retention
            and np.allclose(retention.kept[:, :, :, fleet].sum(axis=0), 1)
        ).check()

    def parameters(self) -> dict[str, Parameter]:
        return self.catch.parameters()

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        rows = self.observed.rows
        steps = np.arange(self.fishery.calendar.steps)[None]
        if "step" in rows:
            steps = rows[["step"]].to_numpy() - 1
        # [row, step]
        when = rows[["t"]].to_numpy() + SPIN_UP_SEASONS, steps, rows[["z"]].to_numpy()
        fleets = rows["f"].to_numpy()

        def per_unit_of_f(part: str) -> Array:
            """A row that has no use for this part takes its fleet's landings."""
            names = [
                f"{part} {unit} {fleet}" for unit, fleet in zip(rows["unit"], fleets, strict=True)
            ]
            places = [
                trajectory.index(name) if name in self.summaries else fleet
                for name, fleet in zip(names, fleets, strict=True)
            ]
            return trajectory.summaries[*when, np.array(places)[:, None]]

        fate = rows[["fate"]].to_numpy()
        of_caught = 1.0 * (fate != "landed")
        of_landed = 1.0 * (fate == "landed") - (fate == "released")
        counted = of_caught * per_unit_of_f("caught") + of_landed * per_unit_of_f("landed")
        return (trajectory.fishing[*when, fleets[:, None]] * counted).sum(axis=1) + _TRACE

    def row_labels(self) -> pd.DataFrame:
        table = self.fishery.tables["catch"].frame.loc[self.observed.rows.index]
        labels = table[[key for key in _LABELS if key in table]]
        rows = self.observed.rows
        return labels.assign(series=rows["fleet"] + ", " + rows["fate"] + ", " + rows["unit"])

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        frame = self.fishery.tables["catch"].frame.copy()
        rows = self.observed.rows
        for unit, column in (("t", "catch"), ("animals", "animals")):
            if (in_unit := rows["unit"] == unit).any():
                frame.loc[rows.index[in_unit], column] = drawn[in_unit]
        return {"catch": frame}
