"""The part of the protocol that is the same for every tagging model.

Alone, it fits the tag-loss trials.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster.models.base import Assessment, Derived
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.tags import loss
from bayeslobster.parameters.declaration import Parameter, fixed
from bayeslobster.parameters.resolve import resolve
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data


class Tagging(Assessment):
    shape_generic = True
    sampling_defaults = {"target_accept": 0.95}

    observed: dict[str, ObservationModel]

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.trials = trials = (
            loss.Trials(tables[loss.NAME], options) if loss.NAME in tables else None
        )
        self.observed = {}
        self.known = dict[str, Array]()  # the design, as the equations take it
        if trials:
            self.observed[loss.NAME] = trials.observed
            self.known = dict(trials.known)
            self.notes = list(trials.notes)
            self.cautions = list(trials.cautions)

    def declare(self, own: dict[str, Parameter], coords: Mapping[str, Any]) -> None:
        """Settle the priors and coordinates, given the model's own parameters."""
        declared = own | loss.parameters(trials=self.trials is not None)
        if self.by_mode:  # as in the papers, unless the spec gives it a prior
            declared |= {
                n: replace(p, default=fixed(0))
                for n, p in declared.items()
                if n.endswith(".overdispersion")
            }
        self.settings = resolve(declared, self.spec)
        if self.by_mode:
            self.settings = {name: self.settings[name] for name in declared}
        self.coords = {
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
            **{observed.dim: range(len(observed.rows)) for observed in self.observed.values()},
            **coords,
        }
        self.cautions += loss.cautions(self.settings, trials=self.trials is not None)

    def expected(self, values: Values) -> dict[str, Floats]:
        """What each data set's likelihood is centred on."""
        return {loss.NAME: loss.Trials.odds(values, self.known)} if self.trials else {}

    def quantities(self, values: Values) -> dict[str, xr.DataArray]:
        return {}

    def over(self, values: Floats, *dims: str) -> xr.DataArray:
        """Draws as a quantity. It may lack some elements."""
        coords = {dim: list(self.coords[dim]) for dim in dims}
        return xr.DataArray(values, coords, ("chain", "draw", *dims), attrs={"has_gaps": 1})

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = draws_of(posterior)
        expected = {
            n: (("chain", "draw", self.observed[n].dim), each)
            for n, each in self.expected(values).items()
        }
        return Derived(xr.Dataset(self.quantities(values)), xr.Dataset(expected))

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        return {}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        return {loss.NAME: self.trials.table_with(observations[loss.NAME])} if self.trials else {}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return self.trials.checks(posterior) if self.trials else []

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        return [self.trials.chart(tree["posterior"].to_dataset())] if self.trials else []
