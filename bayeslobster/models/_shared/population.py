"""A state-space population model, as an assessment."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.results import Check
from bayeslobster.fishery.biology import SEXES
from bayeslobster.models.base import FISHERY_SECTIONS, Assessment, Derived, Labelled, Quantity
from bayeslobster.observations.base import HeldOutRows
from bayeslobster.parameters import ar1
from bayeslobster.parameters.resolve import resolve
from bayeslobster.population import messages, priors, simulation, structure
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import messages as integrated
from bayeslobster.population.predictions import registry
from bayeslobster.population.predictions import series as data
from bayeslobster.population.stock import Stock
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import TABLES
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def headline(recruits: str) -> dict[str, Quantity]:
    return {
        "egg_ratio": Quantity("Egg ratio", "share of unfished"),
        "egg_ratio_equilibrium": Quantity("Egg ratio at mean recruitment", "share of unfished"),
        "legal_biomass": Quantity("Legal biomass", "t"),
        "harvest_rate": Quantity("Harvest rate", "share of legal biomass"),
        "recruits": Quantity("Recruitment", recruits),
    }


class PopulationModel(Assessment):
    Structure: ClassVar[type[structure.Structure]]
    Observations: ClassVar[type[data.Observations]] = data.Observations
    has_stock = True
    sections = FISHERY_SECTIONS
    profiled = "natural_mortality"

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.fishery = fishery = Fishery(spec, options, tables, self.Structure)
        self.observations = self.Observations(fishery, tables)
        self.observed = self.observations.observed
        self.components = list(self.observations.components.values())
        self.informs_scale = [each.observed.name for each in self.components if each.informs_scale]
        declared = priors.parameters(self.observations)
        self.settings = resolve(declared, spec)
        fishery.structure.settle(self.settings)
        self.coords = {
            "season": fishery.seasons,
            "step": fishery.calendar.step_names,
            "cohort": fishery.cohorts,
            "sex": SEXES,
            "zone": fishery.zones,
            fishery.structure.dim: fishery.structure.labels,
            **({"settlement_season": fishery.settlement.seasons} if fishery.settlement else {}),
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
            **{observed.dim: range(len(observed.rows)) for observed in self.observed.values()},
        }
        self.notes = messages.notes(fishery) + [
            note for each in self.components for note in each.notes
        ]
        self.cautions = messages.cautions(self.observations, self.settings)
        self.cautions += [caution for each in self.components for caution in each.cautions]
        self.cautions += integrated.cautions(self.observed, self.settings)

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return TABLES | registry.schemas(options)

    def graph(self) -> "pm.Model":
        from bayeslobster.models._shared.population_graph import build

        return build(self)

    def graph_quantities(self, values: Values) -> Labelled:
        from bayeslobster.models._shared.population_quantities import graph_quantities

        return graph_quantities(self, values)

    def hold_out(self, hidden: HeldOutRows) -> dict[str, Floats]:
        changes = super().hold_out(hidden)
        settlement = self.fishery.settlement
        if settlement and "puerulus" in hidden:
            changes["settlement_variance"] = settlement.variances(hidden["puerulus"])
        return changes

    def derive(self, posterior: "xr.Dataset") -> Derived:
        from bayeslobster.models._shared.population_quantities import derive

        return derive(self, posterior)

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        def series(dims: tuple[str, str], mean: Any, prefix: str) -> Any:
            shocks = rng.standard_normal([len(self.coords[dim]) for dim in dims])
            sd = values[f"{prefix}_sd"][:, None]
            correlation = values[f"{prefix}_autocorrelation"]
            return dims, ar1.draw(mean, sd, correlation, shocks)

        fishery = self.fishery
        latent = {}
        log_settlement = None
        if fishery.settlement:
            mean = np.log(values["median_settlement"])[:, None]
            latent["log_settlement"] = series(
                ("puerulus_series", "settlement_season"), mean, "settlement"
            )
            log_settlement = latent["log_settlement"][1]
        mean = fishery.expected_log_recruits(values, log_settlement, fishery.cohorts)
        return latent | {"log_recruits": series((fishery.areas.dim, "cohort"), mean, "recruitment")}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        tables = simulation.simulated_tables(self.observations, observations, expected)
        for each in self.components:
            tables |= each.simulated_tables(observations[each.observed.name])
        return tables

    @property
    def excluded(self) -> pd.DataFrame | None:
        listed = [each.exclusions.table for each in self.components if each.exclusions]
        return pd.concat(listed, ignore_index=True) if listed else None

    def input_checks(self) -> list[Check]:
        return [check for each in self.components for check in each.input_checks()]

    def checks(self, posterior: "xr.Dataset") -> list[Check]:
        return [check for each in self.components for check in each.checks(posterior)]

    def status(self, posterior: "xr.Dataset") -> str:
        last = posterior.isel(season=-1)
        ratio, steady, rate = (
            wording.interval(last[f"stock_{name}"].to_numpy(), wording.ratio)
            for name in ("egg_ratio", "egg_ratio_equilibrium", "harvest_rate")
        )
        return (
            f"In {last['season'].item()} the whole stock's egg ratio was {ratio}. Against an "
            f"unfished stock at mean recruitment it was {steady}. Legal biomass was "
            f"{wording.interval(last['stock_legal_biomass'].to_numpy(), unit=' t')}, and the "
            f"harvest rate was {rate}."
        )

    def stock(self) -> Stock:
        return self.fishery
