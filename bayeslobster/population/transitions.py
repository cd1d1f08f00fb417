"""A size-structured model's growth: from a table of transitions, a growth fit, or a curve."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Ints, Values
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import Axes
from bayeslobster.population.gamma_growth import GammaGrowth
from bayeslobster.population.growth_curves import GrowthOnCurves
from bayeslobster.population.growth_regions import regions_of_areas, source_in_words
from bayeslobster.population.linear_growth import LinearGrowth
from bayeslobster.population.schnute_growth import SchnuteGrowth
from bayeslobster.tables.reader import Data

if TYPE_CHECKING:
    from bayeslobster.population.lengths import Sizes

_OF_CURVES: dict[str, type[GrowthOnCurves]] = {"schnute": SchnuteGrowth, "linear": LinearGrowth}


def growth_for(sizes: "Sizes", tables: Mapping[str, Data]) -> "FixedTransitions | GrowthOnCurves":
    spec = sizes.spec
    options = sizes.options
    given = [
        f"the table {name}"
        for name in ("growth", "transitions", "growth_increments")
        if name in tables
    ]
    if options.curve and "growth_increments" not in tables:
        given.append("`curve`")
    if len(given) > 1:
        raise InputError(
            f"{spec.place('data')}: {' and '.join(given)} each give the growth. Keep one."
        )
    if options.moult_curve and "growth_increments" in tables:
        raise InputError(
            f"{spec.place('options', 'moult_curve')}: growth_increments include the animals that "
            "did not moult, so their curve allows for those. Remove this, or use recapture_sizes."
        )
    if max(options.growth_steps, default=1) > sizes.calendar.steps:
        raise InputError(
            f"{spec.place('options', 'growth_steps')}: the season has {sizes.calendar.steps} "
            "steps. Mend this, or `steps`."
        )
    data = tables.get("growth") or tables.get("transitions")
    if data is None:
        if options.growth_regions:
            raise InputError(
                f"{spec.place('options', 'growth_regions')}: there is no table of growth. "
                "Remove it."
            )
        has_tags = bool(tables.keys() & {"growth_increments", "recapture_sizes"})
        return _OF_CURVES.get(options.curve, GammaGrowth)(sizes, has_increments=has_tags)
    for note in set(data.frame.get("note", [])):
        if "NOT CONVERGED" in note or ("SIMULATED" in note and not spec.simulated):
            raise InputError(f'{data.origin}: is marked "{note}" Use a converged fit of real data.')

    if "transitions" in tables and len(options.growth_steps) > ("step" not in data.frame):
        raise InputError(
            f"{spec.place('options', 'growth_steps')}: the table transitions says when animals "
            "grow. Remove this, and give that table a column `step`. A year's table may have one."
        )
    if "transitions" in tables:
        return FixedTransitions(sizes, data)
    return GammaGrowth(sizes, data)


class FixedTransitions:
    """Growth as a table of fixed shares.

    Without a column `step`, they are a year's, and apply at the end of the season, or of its
    one `growth_steps`.
    """

    bands_down = 0

    def __init__(self, sizes: "Sizes", data: Data) -> None:
        frame = data.frame
        steps = sizes.calendar.steps
        self.regions = regions_of_areas(sizes, data)
        self.note = (
            source_in_words(data, sizes.areas.names, self.regions) + ", with no uncertainty."
        )
        if "step" in frame and set(frame["step"]) != set(range(1, steps + 1)):
            raise InputError(
                f"{data.origin}: has {frame['step'].nunique()} steps, and the model {steps}. Make "
                f"the table for the steps [{', '.join(sizes.calendar.step_names)}], or leave out "
                "its column `step` if it is for a year."
            )
        frame = self._placed(data, sizes.edges[:-1])
        table_steps = range(1, steps + 1) if "step" in frame else [0]
        bands = frame["band"].max() + 1
        shares = np.zeros(
            (len(table_steps), bands, len(self.regions), len(SEXES), len(sizes.labels))
        )
        problems = Problems()
        for matrix, area, sex in np.ndindex(len(table_steps), len(self.regions), len(SEXES)):
            like = SEXES[sex] if SEXES[sex] in sizes.sexes else sizes.sexes[0]
            scope = {"region": self.regions[area], "sex": like, "step": table_steps[matrix]}
            scope = {key: value for key, value in scope.items() if key in frame}
            rows = frame
            written = data.frame
            for key, value in scope.items():
                rows = rows[rows[key].isin([value, ""])]
                written = written[written[key].isin([value, ""])]
            by_band = shares[matrix, :, area, sex]  # a view, over [band, class]
            np.add.at(by_band, (rows["band"], rows["start"]), rows["share"])
            by_band[:, -1] = np.arange(bands) == 0
            totals = pd.Series(by_band.sum(axis=0), sizes.edges[:-1])
            # Animals stay in the last class whatever the table says, but a wrong sum there shows a
            # fault in it.
            from_last_class = written[written["length"] >= sizes.edges[-2] - 1e-6]
            last_totals = from_last_class.groupby("length")["share"].sum()
            totals = pd.concat([totals, last_totals[last_totals > 0]])
            wrong = totals[(totals - 1).abs() > 0.01]
            if len(wrong):
                where = "".join(f", {key} {value}" for key, value in scope.items())
                problems.append(
                    f"{data.origin}: the shares from length {wrong.index[0]:g}{where} sum to "
                    f"{wrong.iloc[0]:.3g}, not 1. Mend or add them, or narrow `size_range`."
                )
        problems.check()
        self._matrices = (shares / shares.sum(axis=1, keepdims=True)).reshape(*shares.shape[:2], -1)
        self.band_count = shares.shape[1]
        is_moult = np.isin(np.arange(1, steps + 1), sizes.options.growth_steps or [steps])
        self.of_step = np.arange(steps) if "step" in frame else is_moult - 1

    @staticmethod
    def _placed(data: Data, lower: Array) -> pd.DataFrame:
        """The rows that `start` in a class but the last, and the `band` of classes moved up."""
        frame = data.frame[data.frame["length"].between(lower[0] - 1e-6, lower[-1] - 1e-6)]
        # A full matrix has zeros there
        frame = frame[(frame["share"] > 0) | (frame["to_length"] >= frame["length"])]
        if not (frame["to_length"] > frame["length"]).any():
            raise InputError(
                f"{data.origin}: has no growth among the model's classes. Check that both are "
                "in mm."
            )
        start = np.searchsorted(lower, frame["length"] + 1e-6) - 1
        end = np.searchsorted(lower, frame["to_length"] + 1e-6) - 1
        start_off_edge = np.abs(frame["length"] - lower[start])
        end_off_edge = np.abs(np.minimum(frame["to_length"], lower[-1]) - lower[end])
        off_edges = start_off_edge + end_off_edge
        Problems(
            f"{data.place(row)}: this is not growth from the lower edge of one of the model's "
            f"classes to another. They begin {', '.join(f'{edge:g}' for edge in lower[:3])}. Mend "
            "the table, or `size_range` and `bin_width`."
            for row in frame.index[(off_edges > 1e-3) | (end < start)][:3]
        ).check()
        return frame.assign(start=start, band=end - start)

    def parameters(self) -> dict[str, Parameter]:
        return {}

    def can_vary(self) -> dict[str, Axes]:
        return {}

    def configure(self, priors: Mapping[str, ResolvedPrior]) -> None:
        """Nothing depends on a prior."""

    def uses_biology(self, priors: Mapping[str, ResolvedPrior]) -> bool:
        return False

    def matrices(self, values: Values, periods: Ints) -> Array:
        return self._matrices

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        yield from ()
