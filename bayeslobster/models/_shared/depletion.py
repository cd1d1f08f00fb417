"""The part of the protocol that is the same for every depletion model."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import draws_of
from bayeslobster.models.base import (
    Assessment,
    Derived,
    FreeParameter,
    Labelled,
    Likelihood,
    Quantity,
)
from bayeslobster.observations.depletion.abundance import (
    EXPLOITATION,
    catchability_sd,
    log_abundance,
)
from bayeslobster.observations.depletion.cells import Cells, Removals
from bayeslobster.parameters.declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    Domain,
    Parameter,
    beta,
    fixed,
    lognormal,
)
from bayeslobster.parameters.resolve import resolve

_OPEN_SHARE = Domain(0, 1, "above 0 and below 1")
_NEAR_UNIFORM = 1.7  # the sd of a normal logit whose share is most nearly uniform


class Depletion(Assessment):
    """A model of the fall in a stock as a season's catch is taken. Seasons are pooled.

    logit(exploitation) ~ Normal(logit(median_exploitation), exploitation_sd)
    """

    shape_generic = True
    # These models are small, so short steps cost little
    sampling_defaults = {"target_accept": 0.99}

    table: str
    cells: Cells
    removals: Removals | None
    catchability_by_cell: bool  # whether each area and season has its own
    design: dict[str, Array]  # the design, as the equations take it

    @property
    def pooled(self) -> bool:
        return self.options.hierarchical and len(self.cells) > 1

    @property
    def deviations(self) -> dict[str, str]:
        """The model's standard normal variables over cells, and the sd that scales each."""
        scales = {
            "removals_deviation": "removals_error",
            "catchability_deviation": f"{self.table}.catchability_sd",
        }
        return {
            name: sd
            for name, sd in scales.items()
            if sd in self.priors and not self.priors[sd].is_zero
        }

    def declare(
        self,
        parameters: dict[str, Parameter],
        coords: Mapping[str, Any],
        *,
        catchability_varies: bool,
    ) -> None:
        """Resolve the priors, coordinates and headline, given the model's own parameters."""
        cells = self.cells
        pooled = self.pooled
        median = beta(2, 2) if pooled else fixed(0.5)
        sd = lognormal(0.7, 0.6) if pooled else fixed(_NEAR_UNIFORM)
        shared = {
            "median_exploitation": Parameter(
                "Exploitation in a typical season",
                _OPEN_SHARE,
                median,
                "area",
                cells.areas,
                pooled=True,
            ),
            "exploitation_sd": Parameter("Sd of logit exploitation between seasons", POSITIVE, sd),
        }
        if catchability_varies:
            shared[f"{self.table}.catchability_sd"] = catchability_sd(pooled=pooled)
        self.headline = {"exploitation": Quantity("Exploitation", "")}
        if self.removals:
            shared["removals_error"] = Parameter(
                "Log sd of a season's true removals", NOT_NEGATIVE, fixed(0)
            )
            self.headline |= {"abundance": Quantity("Abundance", self.removals.unit)}
            self.notes.append(self.removals.note)
            self.cautions += self.removals.cautions
        self.priors = resolve(shared | parameters, self.spec)
        if self.by_mode:
            self.priors = {name: self.priors[name] for name in parameters}
        self.coords = {
            **{
                parameter.dim: parameter.labels
                for parameter in parameters.values()
                if parameter.dim
            },
            **{observed.dim: range(len(observed.rows)) for observed in self.observed.values()},
            **cells.coords,
            **coords,
        }

    @abstractmethod
    def expected(self, values: Values) -> dict[str, Floats]:
        """What each data set's likelihood is centred on."""

    @abstractmethod
    def catchability(self, values: Values, design: Values) -> tuple[tuple[str, ...], Array] | None:
        """Its dimensions and its values, if the data give it."""

    def quantities(self, values: Values, design: Values) -> Labelled:
        """What the parameters imply, from draws or from a graph's variables. A gap is NaN."""
        cells = self.cells
        fished = self.removals.total > 0 if self.removals else 1
        quantities = {"exploitation": (cells.dims, cells.on_grid(values[EXPLOITATION] * fished))}
        if self.removals:
            logs = log_abundance(values, design)
            quantities["abundance"] = cells.dims, cells.on_grid(namespace(logs).exp(logs))
        if catchability := self.catchability(values, design):
            quantities["catchability"] = catchability
        return quantities

    def graph_quantities(self, values: Values) -> Labelled:
        design = {name: values[f"{self.table}_{name}"] for name in self.design}
        return self.quantities(values, design)

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = draws_of(posterior)
        quantities = {}
        for name, (dims, draws) in self.quantities(values, self.design).items():
            coords = {dim: list(self.coords[dim]) for dim in dims}
            by_cell = name != "catchability" or self.catchability_by_cell
            attrs = {"has_gaps": 1} if by_cell else {}
            quantities[name] = xr.DataArray(
                np.ascontiguousarray(draws), coords, ("chain", "draw", *dims), attrs=attrs
            )
        expected = {
            name: (("chain", "draw", self.observed[name].dim), draws)
            for name, draws in self.expected(values).items()
        }
        return Derived(xr.Dataset(quantities), xr.Dataset(expected))

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        centre = special.logit(values["median_exploitation"])[self.cells.area]
        latent = {EXPLOITATION: special.expit(rng.normal(centre, values["exploitation_sd"]))}
        latent |= {name: rng.standard_normal(len(self.cells)) for name in self.deviations}
        return {name: (("cell",), drawn) for name, drawn in latent.items()}

    def likelihood(self) -> Likelihood:
        start = np.full(len(self.cells), 0.5)
        exploitation = FreeParameter(("cell",), start, 0.0, self.greatest_exploitation())
        free = {EXPLOITATION: exploitation, **FreeParameter.of(self.priors)}
        return Likelihood(free, self.expected)

    def greatest_exploitation(self) -> Floats:
        """Of each cell, by maximum likelihood."""
        return np.ones(len(self.cells))
