"""Exploitation and abundance from the fall in survey catch rates as known removals are taken."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.models._shared import depletion_diagnostics
from bayeslobster.models._shared.depletion import Depletion
from bayeslobster.observations.depletion.abundance import EXPLOITATION
from bayeslobster.observations.depletion.index_removal import priors
from bayeslobster.observations.depletion.index_removal.equations import (
    CATCHABILITY,
    RELATIVE,
    log_catch_rate,
)
from bayeslobster.observations.depletion.index_removal.surveys import (
    ASSUMED,
    NAME,
    TABLE,
    Options,
    Surveys,
)
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm


class IndexRemoval(Depletion):
    Options = Options
    table = NAME

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.surveys = surveys = Surveys(
            options, tables[NAME], spec.place("options", "surveys"), by_mode=self.by_mode
        )
        self.cells = surveys.cells
        self.removals = surveys.removals
        self.observed = {NAME: surveys.observed}
        self.catchability_by_cell = options.catchability == "by_season"
        self.later_surveys = surveys.later_surveys
        later = surveys.later
        self.design = {
            "cell": surveys.rows["cell"].to_numpy(),
            "progress": surveys.rows["progress"].to_numpy(),
            "log_scale": np.log(surveys.removals.scale),
            "catchability_of_cell": surveys.catchability_of_cell,
            "later_survey": np.maximum(later, 0),
            "is_later": (later >= 0).astype(float),
        }
        self.notes = [
            (
                "Within a season the stock changes only by the removals: no animal recruits, "
                "migrates or dies otherwise. Exploitation is the season's removals over the "
                "abundance before them."
            ),
            ASSUMED[options.catchability],
            *surveys.notes,
        ]
        self.cautions = list(surveys.cautions)
        self.declare(
            self._parameters(),
            {"survey": surveys.labels},
            catchability_varies=not self.catchability_by_cell,
        )

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return {NAME: TABLE}

    def _parameters(self) -> dict[str, Parameter]:
        """Each catchability's vague prior is centred on its value if exploitation were a half."""
        design = self.design
        observed = self.surveys.observed
        series = design["catchability_of_cell"][design["cell"]]
        log_stock = log_catch_rate({EXPLOITATION: np.full(len(self.cells), 0.5)}, design)
        log_catchability = observed.logs(observed.values) - log_stock
        guesses = np.exp(np.bincount(series, log_catchability) / np.bincount(series))
        return priors.parameters(self.surveys, guesses)

    def graph(self) -> "pm.Model":
        from bayeslobster.models.index_removal.graph import build

        return build(self)

    def expected(self, values: Values) -> dict[str, Floats]:
        return {NAME: np.exp(log_catch_rate(values, self.design))}

    def catchability(self, values: Values, design: Values) -> tuple[tuple[str, ...], Array]:
        catchability = values[CATCHABILITY]
        if self.catchability_by_cell:
            return self.cells.dims, self.cells.on_grid(catchability)
        by_area = "area" in self.cells.dims
        if self.options.catchability == "constant":
            return (("area",), catchability) if by_area else ((), catchability[..., 0])
        xp = namespace(catchability)
        relative = xp.ones_like(catchability[..., :1])  # in the first survey
        if RELATIVE in values:
            relative = xp.concatenate([relative, values[RELATIVE]], axis=-1)
        by_survey = catchability[..., None] * relative[..., None, :]
        return (("area", "survey"), by_survey) if by_area else (("survey",), by_survey[..., 0, :])

    def greatest_exploitation(self) -> Floats:
        """Abundance need only exceed what had been removed by the last survey that is fitted."""
        return (1 / self.surveys.rows.groupby("cell")["progress"].max()).to_numpy()

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        return {NAME: self.surveys.table_with(observations[NAME])}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        checks = []
        observed = self.surveys.observed
        if self.options.catchability != "by_survey":
            advice = (
                "So animals recruited, or catchability rose. Fit a period without that or, with "
                "several seasons, use `catchability: by_survey`."
            )
            checks.append(
                depletion_diagnostics.direction(
                    self, "catch_rate_assumption", "catch rate", observed, advice
                )
            )
        if not self.by_mode:
            advice = "More survey effort, or larger removals, would help."
            hopeless = False
            if self.later_surveys:
                advice = (
                    "With a catchability for each survey, seasons must differ clearly in "
                    "exploitation. If catchability is known to be steady, use `catchability: "
                    "constant`."
                )
                hopeless = len(self.cells) == 1 and self.priors[RELATIVE].is_default
            checks.append(
                depletion_diagnostics.identifiability(self, posterior, advice, hopeless=hopeless)
            )
        return checks
