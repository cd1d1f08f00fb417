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
from bayeslobster.models.base import Assessment, Derived, Labelled
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.tags import loss
from bayeslobster.parameters.declaration import Parameter, fixed
from bayeslobster.parameters.resolve import resolve
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

IS_CENTRED = "levels_are_centred"  # of the sampled graph's data


class Tagging(Assessment):
    shape_generic = True
    sampling_defaults = {"target_accept": 0.95}

    observed: dict[str, ObservationModel]

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        trials = loss.Trials(tables[loss.NAME], options) if loss.NAME in tables else None
        self.trials = trials
        self.observed = {}
        self.design = dict[str, Array]()  # the design, as the equations take it
        if trials:
            self.observed[loss.NAME] = trials.observed
            self.design = dict(trials.design)
            self.notes = list(trials.notes)
            self.cautions = list(trials.cautions)

    def declare(self, parameters: dict[str, Parameter], coords: Mapping[str, Any]) -> None:
        """Resolve the priors and coordinates, given the model's own parameters."""
        declared = parameters | loss.parameters(trials=self.trials is not None)
        declared |= self.declare_variation(declared)
        if self.by_mode:  # no overdispersion, as in the papers, unless the spec gives it a prior
            for name, parameter in declared.items():
                if name.endswith(".overdispersion"):
                    declared[name] = replace(parameter, default=fixed(0))
        self.priors = resolve(declared, self.spec)
        self.variations.check_priors(self.priors, self.spec)
        if self.by_mode:
            self.priors = {name: self.priors[name] for name in declared}
        self.coords = {
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
            **{observed.dim: range(len(observed.rows)) for observed in self.observed.values()},
            **coords,
        }
        self.cautions += loss.cautions(self.priors, trials=self.trials is not None)

    def declare_variation(self, declared: Mapping[str, Parameter]) -> dict[str, Parameter]:
        """The further parameters that the spec's `varies` needs."""
        return {}

    def expected(self, values: Values) -> dict[str, Floats]:
        """What each data set's likelihood is centred on."""
        return {loss.NAME: loss.Trials.odds(values, self.design)} if self.trials else {}

    def quantities(self, values: Values, design: Values) -> Labelled:
        """What the parameters imply, from draws or from a graph's variables. A gap is NaN."""
        return {}

    def graph_quantities(self, values: Values) -> Labelled:
        design = {name: values[f"tags_{name}"] for name in self.design}
        return self.quantities(values, design)

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = draws_of(posterior)
        expected = {
            name: (("chain", "draw", self.observed[name].dim), draws)
            for name, draws in self.expected(values).items()
        }
        quantities = {}
        for name, (dims, draws) in self.quantities(values, self.design).items():
            coords = {dim: list(self.coords[dim]) for dim in dims}
            quantities[name] = xr.DataArray(
                draws, coords, ("chain", "draw", *dims), attrs={"has_gaps": 1}
            )
        return Derived(xr.Dataset(quantities), xr.Dataset(expected))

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
