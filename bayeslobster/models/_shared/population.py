"""A state-space population model, as an assessment."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.borrowed import biology_keys
from bayeslobster.fishery.fleets import Fleets
from bayeslobster.models.base import FISHERY_SECTIONS, Assessment, Derived, Labelled, Quantity
from bayeslobster.observations.base import HeldOutRows
from bayeslobster.observations.row_labels import labels_of_sums
from bayeslobster.parameters.resolve import resolve
from bayeslobster.parameters.variation import Variations
from bayeslobster.population import at_length, description, messages, priors, simulation, structure
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import messages as integrated
from bayeslobster.population.predictions import registry
from bayeslobster.population.predictions import series as data
from bayeslobster.population.reach import reach
from bayeslobster.population.stock import Stock
from bayeslobster.processes import recruitment
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import covariates
from bayeslobster.tables.fishery import TABLES, with_labels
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
    has_ridge = True  # of the stock's size against mortality
    kernels_aside = ("population_adjoint_numba", "equilibrium_numba")
    other_kernels: ClassVar[tuple[str, ...]] = ("season_numba",)
    rounds_quantities = True
    can_vary = True
    sections = FISHERY_SECTIONS
    profiled = "natural_mortality"

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.fishery = fishery = Fishery(spec, options, tables, self.Structure)
        self.observations = self.Observations(fishery, tables)
        self.observed = self.observations.observed
        self.components = list(self.observations.components.values())
        self.informs_scale = [
            component.observed.name for component in self.components if component.informs_scale
        ]
        declared = priors.parameters(self.observations)
        self.variations = Variations.of(
            spec,
            declared,
            fishery.can_vary() | self.observations.can_vary(),
            fishery.seasons,
            covariates.Covariates(tables.get(covariates.NAME)),
        )
        declared |= self.variations.parameters()
        self.priors = resolve(declared, spec)
        self.variations.check_priors(self.priors, spec)
        fishery.structure.configure(self.priors, self.variations)
        for component in self.components:
            component.configure()
        self.coords = {
            "season": fishery.seasons,
            "step": fishery.calendar.step_names,
            "cohort": fishery.cohorts,
            "sex": SEXES,
            fishery.recruit_dim: fishery.of_recruit_areas(np.array(fishery.areas.names)).tolist(),
            **({"state": options.states} if options.states else {}),
            "zone": fishery.zones,
            fishery.structure.dim: fishery.structure.labels,
            **({"settlement_season": fishery.settlement.seasons} if fishery.settlement else {}),
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
            **{observed.dim: range(len(observed.rows)) for observed in self.observed.values()},
        }
        fishery.named.check(fishery.rules, [*declared, *self.coords, *self.observed])
        messages.check_fleets(self.observations, self.priors)
        self.notes = messages.notes(fishery) + [
            note for component in self.components for note in component.notes
        ]
        self.notes += messages.borrowed_priors(fishery, self.priors)
        self.cautions = messages.cautions(self.observations, self.priors)
        self.cautions += [
            caution for component in self.components for caution in component.cautions
        ]
        self.cautions += self.variations.idle(partial(reach, self.observations))
        self.cautions += integrated.cautions(self.observed, self.priors)

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return with_labels(TABLES, Fleets.of(options.fleets).names) | registry.schemas(options)

    @property
    def latent_count(self) -> int:
        sizes = {dim: len(labels) for dim, labels in self.coords.items()}
        settlements = sizes.get("puerulus_series", 0) * sizes.get("settlement_season", 0)
        return sizes["cohort"] * sizes[self.fishery.recruit_dim] + settlements

    def biology_used(self) -> list[str]:
        unused = set(self.fishery.structure.unused_biology(self.priors))
        return [key for key in biology_keys() if not unused & {key, key.rpartition(".")[2]}]

    def borrowed(self) -> dict[str, float]:
        of_mortality = ["natural_mortality", *self.variations.own_values("natural_mortality")]
        return super().borrowed() | {
            f"priors.{name}": float(self.priors[name].median.flat[0])
            for name in of_mortality
            if self.priors[name].is_default
        }

    def describe(self) -> list[str]:
        return description.describe(self.observations) + super().describe()

    def graph(self) -> "pm.Model":
        from bayeslobster.models._shared.population_graph import build

        return build(self)

    def graph_quantities(self, values: Values) -> Labelled:
        from bayeslobster.models._shared.population_quantities import graph_quantities

        return graph_quantities(self, values)

    def hold_out(self, held_out: HeldOutRows) -> dict[str, Floats]:
        changes = super().hold_out(held_out)
        settlement = self.fishery.settlement
        if settlement and "puerulus" in held_out:
            changes["settlement_variance"] = settlement.variances(held_out["puerulus"])
        return changes

    def derive(self, posterior: "xr.Dataset") -> Derived:
        from bayeslobster.models._shared.population_quantities import derive

        return derive(self, posterior)

    def without_error(self, name: str, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        if component := self.observations.components.get(name):
            return component.without_error(expected, values)
        if (index := self.observations.indices.get(name)) and index.errors:
            expected = expected / index.correlated_error(values)
        return super().without_error(name, expected, values)

    def row_labels(self, name: str) -> pd.DataFrame:
        if name in ("catch", "sizes") and name not in self.observations.components:
            rows = self.observed[name].rows
            table = self.tables[name].frame
            labels = labels_of_sums(rows, self.fishery.located[name].frame, table)
            own = [key for key in ("series", "sex", "state", "length") if key in table]
            return labels.join(rows[own])
        component = self.observations.components.get(name)
        of_component = component.row_labels() if component else None
        return super().row_labels(name) if of_component is None else of_component

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        fishery = self.fishery
        log_settlement = None
        if fishery.settlement:
            shape = len(self.coords["puerulus_series"]), len(fishery.settlement.seasons)
            log_settlement = recruitment.log_settlement(values).draw(shape, rng)
        expected = fishery.log_recruits(values, log_settlement, fishery.cohorts)
        log_recruits = expected.draw(expected.mean.shape, rng)
        if curve := fishery.curve:
            without_curve = values, log_settlement, log_recruits - expected.mean
            effect = curve.in_turn(*without_curve, fishery.area_conditioning_series)
            log_settlement, log_recruits = curve.states(*without_curve, effect)
        latent = {}
        if fishery.settlement:
            latent["log_settlement"] = ("puerulus_series", "settlement_season"), log_settlement
        return latent | {"log_recruits": ((fishery.areas.dim, "cohort"), log_recruits)}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        tables = simulation.simulated_tables(self.observations, observations, expected)
        for component in self.components:
            tables |= component.simulated_tables(observations[component.observed.name])
        known = [name for name in (covariates.NAME, at_length.NAME) if name in self.tables]
        return tables | {name: self.tables[name].frame for name in known}

    @property
    def excluded(self) -> pd.DataFrame | None:
        listed = [
            component.exclusions.table for component in self.components if component.exclusions
        ]
        return pd.concat(listed, ignore_index=True) if listed else None

    def input_checks(self) -> list[Check]:
        return [check for component in self.components for check in component.input_checks()]

    def checks(self, posterior: "xr.Dataset") -> list[Check]:
        own = [check for component in self.components for check in component.checks(posterior)]
        return own + (self.fishery.curve.checks(flatten(posterior)) if self.fishery.curve else [])

    def charts(self, tree: "xr.DataTree") -> list[Chart]:
        from bayeslobster.models._shared.population_charts import Curves

        return Curves(self.fishery, tree["posterior"].to_dataset()).charts()

    def status(self, posterior: "xr.Dataset") -> str:
        last = posterior.isel(season=-1)
        ratio, steady, rate = (
            wording.interval(last[f"stock_{name}"].to_numpy(), wording.ratio)
            for name in ("egg_ratio", "egg_ratio_equilibrium", "harvest_rate")
        )
        return (
            f"In {last['season'].item()} the whole stock's {self.fishery.word('egg_ratio')} was "
            f"{ratio}. Against an unfished stock at mean recruitment it was {steady}. Legal "
            f"biomass was {wording.interval(last['stock_legal_biomass'].to_numpy(), unit=' t')}, "
            f"and the harvest rate was {rate}."
        )

    def stock(self) -> Stock:
        return self.fishery
