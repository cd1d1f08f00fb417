"""Exploitation from the fall in the ratio of a fished class to an unfished one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Check
from bayeslobster.models._shared.depletion import Depletion
from bayeslobster.models._shared.depletion_diagnostics import identifiability
from bayeslobster.models.base import Quantity
from bayeslobster.models.change_in_ratio import diagnostics
from bayeslobster.observations.depletion.change_in_ratio import priors
from bayeslobster.observations.depletion.change_in_ratio.equations import (
    log_catchability,
    log_ratio,
    log_total_rate,
)
from bayeslobster.observations.depletion.change_in_ratio.samples import (
    NAME,
    TOTALS,
    Options,
    Samples,
    from_0_to_1,
    table,
)
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm


class ChangeInRatio(Depletion):
    Options = Options
    table = NAME
    catchability_by_cell = True

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.samples = samples = Samples(spec, options, tables[NAME])
        self.cells = samples.cells
        self.removals = samples.removals
        self.cautions = list(samples.cautions)
        self.observed = {data.name: data for data in (samples.totals, samples.split) if data}
        self.has_catchability = samples.with_effort and samples.removals is not None
        self.design = self._design()
        self.notes = [*self._assumptions(), *samples.notes]
        self.declare(priors.parameters(self), {}, catchability_varies=self.has_catchability)
        if "efficiency_creep" in self.priors:
            self.headline = {
                **self.headline,
                "efficiency_creep": Quantity("Efficiency creep", "a year"),
            }

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return {NAME: table(options)}

    def _assumptions(self) -> list[str]:
        moult = " and one moult a season" if self.options.moult else ""
        terms = " or with the modelled terms" if self.samples.terms else ""
        notes = [
            f"Both classes are closed but for the removals{moult}, and no reference animal is "
            f"removed. Their catchabilities may differ and may change, but only together{terms}."
        ]
        if self.options.moult:
            notes.append(
                "Abundance includes the animals that moult in, and exploitation is a share of it."
            )
        return notes

    def _design(self) -> dict[str, Array]:
        samples = self.samples
        frame = samples.frame
        rows = samples.rows
        day_counts = frame.groupby("cell").size().to_numpy()[:, None]
        first_rows = np.cumsum(day_counts, axis=0) - day_counts
        offsets = np.minimum(np.arange(day_counts.max()), day_counts - 1)
        seasons = np.array([place.get("season", 0) for place in self.cells.places], float)
        catchability_of_cell = self.cells.area if self.removals else np.arange(len(self.cells))
        design = {
            # Over every row of the table, with or without a sample.
            "cell_of_day": frame["cell"].to_numpy(),
            "day": frame["day"].to_numpy(float),
            "progress_of_day": frame["progress"].to_numpy(),
            # [cell, n] its rows, with the last repeated to fill the line.
            "days_of_cell": first_rows + offsets,
            "sample": np.flatnonzero(samples.is_sample),
            # Over the samples.
            "cell": rows["cell"].to_numpy(),
            # Alike in every season, for creep
            "time": from_0_to_1(rows["day"], 0 * rows["cell"]).to_numpy() - 0.5,
            "with_ratio": np.flatnonzero(samples.has_ratio),
            # Over the cells.
            "years": seasons - seasons[0],
            "catchability_of_cell": catchability_of_cell,
        }
        if samples.terms:
            design["terms"] = np.column_stack(list(samples.terms.values()))
        if self.removals:
            design["log_scale"] = np.log(self.removals.scale)
        return design

    def graph(self) -> "pm.Model":
        from bayeslobster.models.change_in_ratio.graph import build

        return build(self)

    def expected(self, values: Values) -> dict[str, Floats]:
        design = self.design
        expected = {}
        if self.samples.with_effort:
            expected[TOTALS] = np.exp(log_total_rate(values, design))
        expected[NAME] = np.exp(log_ratio(values, design)[..., design["with_ratio"]])
        return expected

    def catchability(self, values: Values, design: Values) -> tuple[tuple[str, ...], Array] | None:
        if not self.has_catchability:
            return None
        logs = log_catchability(values, design)
        return self.cells.dims, self.cells.on_grid(namespace(logs).exp(logs))

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        return {NAME: self.samples.table_with(observations)}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        thinning = max(1, posterior.sizes["draw"] // 100)
        values = draws_of(posterior.isel(draw=slice(None, None, thinning)))
        checks = [diagnostics.ratio_falls(self, values)]
        if self.samples.with_effort:
            checks.append(diagnostics.equal_catchability(self, values))
        if not self.by_mode:
            advice = "More samples, over more of the season, would help."
            checks.append(identifiability(self, posterior, advice))
        return checks
