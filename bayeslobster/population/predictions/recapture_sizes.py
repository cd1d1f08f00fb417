"""The classes that tagged animals reach, as observations of a size model's growth."""

from collections.abc import Mapping
from functools import reduce
from itertools import accumulate
from operator import matmul

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.observations.catch import outside
from bayeslobster.observations.recapture_sizes import NAME, RecaptureSizes
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.gear import Seen
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.summaries import StockSummary
from bayeslobster.tables.reader import Data

_OF_A_SAMPLE = ["z", "sex", "years", "release_class", "fleet", "season"]
_MOST_YEARS = 20


class GrownAnimals(Prediction):
    """With X for a season's growth matrix, and s for the selectivity of the fleet that found it,

        chance of class j at recapture, from class i, is in proportion to (X ^ years)[i, j] s[j]

    So an animal's chance of dying meanwhile is taken to be the same whatever its growth.
    """

    informs_scale = False

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        assert isinstance(fishery.structure, Sizes)
        self.fishery = fishery
        self.sizes = sizes = fishery.structure
        self.data = data
        counts = self._located().groupby([*_OF_A_SAMPLE, "class"])["count"].sum().unstack()
        counts = counts.reindex(columns=range(len(sizes.labels))).fillna(0)
        counts = counts[counts.sum(axis=1) > 0]
        if counts.empty:
            raise InputError(f"{data.origin}: every count is 0. Leave the table out.")
        self.releases = releases = counts.index.to_frame(index=False)
        rows = releases.reset_index(names="sample").merge(
            pd.DataFrame({"length": sizes.labels}), how="cross"
        )
        rows["value"] = counts.to_numpy().ravel()
        rows["zone"] = np.array(fishery.areas.names)[rows["z"]]
        rows["release_length"] = sizes.edges[rows["release_class"]]
        rows["growth"] = (rows["length"] - rows["release_length"]).round(6)
        rows["label"] = rows["zone"] + ", " + rows["sex"] + ", year " + rows["years"].astype(str)
        self.observed = RecaptureSizes.of(rows, sizes.options.size_measure)
        for fleet in releases["fleet"].unique():
            seen = Seen(fishery.fleets.names.index(fleet))
            self.samples[f"recaptured by {fleet}"] = StockSummary.of(np.ones(sizes.shape), seen)
        self.notes.append(
            f"The classes of {rows['value'].sum():,.0f} animals at release and at recapture inform "
            "the growth."
        )

    def _located(self) -> pd.DataFrame:
        """The table with each row's area `z`, `sex`, `fleet`, `release_class` and `class`."""
        fishery = self.fishery
        sizes = self.sizes
        data = self.data
        frame = data.frame
        problems = Problems()
        for column, is_needed in (("sex", len(sizes.sexes) > 1), ("region", sizes.shape[0] > 1)):
            if is_needed and column not in frame:
                problems.append(f"{data.origin}: growth differs by {column}. Add that column.")
        frame = frame.assign(
            sex=frame.get("sex", sizes.sexes[0]), fleet=frame.get("fleet", FLEETS[COMMERCIAL])
        )
        faults = {
            "sex": (~frame["sex"].isin(sizes.sexes), "the model has no animal of this sex"),
            "years": (~frame["years"].between(1, _MOST_YEARS), f"give 1 to {_MOST_YEARS} years"),
            "release_length": (frame["release_length"] < sizes.edges[0], "is below every class"),
            "length": (frame["length"] < sizes.edges[0], "is below every class"),
        }
        for column, (is_faulty, fault) in faults.items():
            problems.extend(
                f"{data.place(row, column)}: {fault}. Mend the row, or leave it out."
                for row in frame.index[is_faulty]
            )
        strays = frame.index[~frame["season"].isin(fishery.seasons)]
        problems.extend(outside(data, row, fishery.seasons) for row in strays)
        problems.check()

        def class_of(column: str) -> Array:
            return np.searchsorted(sizes.edges[1:-1], frame[column] + 1e-6)

        area = places.areas_of(fishery, data, "region", frame["region"]) if "region" in frame else 0
        classes = {"release_class": class_of("release_length"), "class": class_of("length")}
        return frame.assign(z=area, years=frame["years"].astype(int), **classes)

    def configure(self) -> None:
        varying = self.sizes.growth_can_vary()
        variations = self.fishery.variations
        if any(term.in_time or "state" in term.axes for term in variations.terms(varying)):
            raise InputError(
                f"{self.fishery.spec.place('varies')}: growth cannot vary in time or by state "
                f"while {NAME} are fitted, as those animals' histories are not followed. Remove "
                "that term, or the table."
            )

    def parameters(self) -> dict[str, Parameter]:
        return {}

    def _season_matrix(self, trajectory: Trajectory, area: int, sex: str) -> Array:
        """[class before, class after] over all the steps of a season."""
        sizes = self.sizes
        _, groups, classes = sizes.shape
        first = (area * groups + SEXES.index(sex)) * classes
        by_band = trajectory.vital_rates.growth[:, :, first : first + classes]
        ends_in = np.eye(classes)[sizes.band_ends]  # [band, class before, class after]
        of_steps = [
            (by_band[n][..., None] * ends_in).sum(axis=0) for n in sizes.growth_of if n >= 0
        ]
        return reduce(matmul, of_steps)

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        """The samples are in order of area and sex, and then of years."""
        fishery = self.fishery
        xp = namespace(trajectory.vital_rates.growth, trajectory.gear.summary_coefficients)
        reached = []
        for (area, sex), own in self.releases.groupby(["z", "sex"]):
            matrix = self._season_matrix(trajectory, int(area), str(sex))
            powers = xp.stack(list(accumulate([matrix] * own["years"].max(), matmul)))
            reached.append(powers[own["years"].to_numpy() - 1, own["release_class"].to_numpy()])

        releases = self.releases
        population = trajectory.population
        season = releases["season"].to_numpy() - fishery.seasons[0] + SPIN_UP_SEASONS
        regime = population.layout.selectivity_index[season * fishery.calendar.steps]
        sample = pd.Index(list(population.samples)).get_indexer(
            "recaptured by " + releases["fleet"]
        )
        selectivity = trajectory.gear.summary_coefficients[
            regime,
            len(population.layout.at_start) + sample,
            releases["z"].to_numpy(),
            pd.Index(SEXES).get_indexer(releases["sex"]),
        ]
        return (xp.concatenate(reached) * selectivity).ravel() + 1e-30

    def row_labels(self) -> pd.DataFrame:
        rows = self.observed.rows
        series = [
            f"{fleet}, from {length:g} mm, year {years}"
            for fleet, length, years in rows[["fleet", "release_length", "years"]].to_numpy()
        ]
        return rows[["zone", "sex", "season", "length"]].assign(series=series)

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        rows = self.observed.rows.assign(count=drawn, region=self.observed.rows["zone"])
        return {NAME: rows.loc[drawn > 0, list(self.data.frame)]}
