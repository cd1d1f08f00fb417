"""A state-space surplus-production model, as a cross-check that needs only catch and an index."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster.errors import InputError
from bayeslobster.models.base import Assessment, Derived, Labelled, Quantity, by_chain
from bayeslobster.models.biomass_dynamics import diagnostics, equations, priors
from bayeslobster.models.biomass_dynamics.data import Options, ProductionData
from bayeslobster.observations.indices import index_rows
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.observations.screening.outliers import outliers
from bayeslobster.observations.screening.timing import unused_timing
from bayeslobster.parameters.resolve import resolve
from bayeslobster.population.stock import Stock
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import TABLES, in_calendar
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm

_REMNANT = 1e-6  # of capacity
_INDICES = {"cpue": ("cpue", "Commercial catch rate"), "survey": ("index", "Survey index")}


class BiomassDynamics(Assessment):
    Options = Options
    STATE_PARAMETERS = (
        "capacity",
        "intrinsic_growth",
        "production_shape",
        "initial_b_over_k",
        "process_sd",
        "settlement_effect",
    )
    has_stock = True
    sections = ("steps",)
    sampling_defaults = {"target_accept": 0.98}
    profiled = "intrinsic_growth"
    headline = {
        "b_over_bmsy": Quantity("Biomass over Bmsy", "ratio"),
        "b_over_k": Quantity("Biomass over capacity", "ratio"),
        "biomass": Quantity("Biomass", "t"),
        "harvest_rate": Quantity("Harvest rate", "share of legal biomass"),
    }

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.history = history = ProductionData(spec, options, tables)
        self.indices = dict[str, Lognormal]()
        placed = {"catch": history.catch_table}
        for name in filter(tables.__contains__, _INDICES):
            source = spec.data[name]
            column, title = _INDICES[name]
            data = in_calendar(
                tables[name],
                history.calendar,
                source.season_start if source else None,
                steps_given=spec.steps is not None,
            )
            self.indices[name] = Lognormal(
                name, title, "index", index_rows(data, column, history.seasons)
            )
            placed[name] = replace(
                data, frame=data.frame.assign(zone=data.frame.get("zone", history.zones[0]))
            )
        if not self.indices:
            raise InputError(
                f"{spec.place('data')}: this needs an index of biomass. Add it, as `cpue: "
                "cpue.csv`."
            )
        self.observed = self.indices
        declared = priors.parameters(history, self.indices)
        self.settings = resolve(declared, spec)
        shape = self.settings["production_shape"]
        if options.production in priors.SHAPES and (
            shape.free[0] or shape.median != priors.SHAPES[options.production]
        ):
            place = spec.place("priors", "production_shape")
            raise InputError(f"{place}: needs the option `production: pella_tomlinson`. Add it.")
        self.coords = {
            "season": history.seasons,
            "boundary": [*history.seasons, history.seasons[-1] + 1],
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
            **{index.dim: range(len(index.rows)) for index in self.indices.values()},
        }
        added = f"Zones {', '.join(history.added)} are one stock. " * (len(history.added) > 1)
        self.notes = [
            f"{added}Production is {options.production.replace('_', '-').title()}'s. Biomass is "
            "that at the start of a season, and legal biomass adds the season's production. An "
            "index follows the mean of its start and end."
        ]
        self.cautions = outliers(placed) + unused_timing(
            placed, history.calendar, whole_season=True
        )

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return {name: TABLES[name] for name in ("catch", *_INDICES, "puerulus")}

    def measured(self, values: Values, log_biomass: Array) -> dict[str, Array]:
        """What each index's rows are in proportion to."""
        biomass = namespace(log_biomass).exp(log_biomass)
        seasons = self.history.seasons
        mean = (biomass[..., 1:] + biomass[..., :-1]) / 2
        found = {}
        for name, index in self.indices.items():
            own = (
                mean * self.history.efficiency(values["efficiency_creep"], seasons)
                if name == "cpue"
                else mean
            )
            found[name] = own[..., index.rows["season"].to_numpy() - seasons[0]]
        return found

    def graph(self) -> "pm.Model":
        from bayeslobster.models.biomass_dynamics.graph import build

        return build(self)

    def graph_quantities(self, values: Values) -> Labelled:
        """Reference points, status and catchability, from draws or from the PyMC
        model's variables.
        """
        points = equations.reference_points(values)
        states = namespace(values["log_biomass"]).exp(values["log_biomass"])
        biomass = states[..., :-1]
        legal = states[..., 1:] + self.history.catch
        harvest_rate = self.history.catch / legal
        by_season = {
            "biomass": biomass,
            "legal_biomass": legal,
            "b_over_bmsy": biomass / points["bmsy"][..., None],
            "b_over_k": biomass / values["capacity"][..., None],
            "harvest_rate": harvest_rate,
            "harvest_over_msy": harvest_rate / points["msy_harvest_rate"][..., None],
        }
        quantities: dict[str, Any] = {name: ((), point) for name, point in points.items()}
        quantities |= {name: (("season",), series) for name, series in by_season.items()}
        for name, measured in self.measured(values, values["log_biomass"]).items():
            if f"{name}.catchability" not in values:
                catchability = self.indices[name].catchability(measured[..., None, :], values)
                quantities[f"{name}.catchability"] = (f"{name}_series",), catchability
        return quantities

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = flatten(posterior)
        expected = {}
        for name, measured in self.measured(values, values["log_biomass"]).items():
            index = self.indices[name]
            catchability = np.asarray(index.catchability(measured[:, None], values))
            expected[name] = (index.dim,), catchability[:, index.series] * measured
        quantities = by_chain(self.graph_quantities(values), posterior, self.coords)
        return Derived(quantities, by_chain(expected, posterior, self.coords))

    def draw_biomass(
        self, values: Values, rng: np.random.Generator, *, tries: int, may_collapse: bool = False
    ) -> Floats:
        """The log states of a history that could have yielded the catches.

        If no try did, they end in NaN or, with `may_collapse`, each catch that is too large leaves
        a remnant.
        """
        history = self.history
        mean, sd = equations.shock(values, history.anomaly, history.unknown, history.variance)
        first = np.log(values["capacity"] * values["initial_b_over_k"]) + values[
            "process_sd"
        ] * rng.standard_normal(tries)
        logs = [first]
        shocks = mean + sd * rng.standard_normal((tries, len(history.catch)))
        with np.errstate(invalid="ignore"):
            for catch, shock in zip(history.catch, shocks.T, strict=True):
                legal = np.exp(logs[-1] + equations.log_growth(values, logs[-1]) + shock)
                left = legal - catch
                if may_collapse:
                    left = np.where(left > 0, left, _REMNANT * values["capacity"])
                logs.append(np.log(left))
        return np.array(logs)[:, np.isfinite(logs[-1]).argmax()]

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        return self._latent(self.draw_biomass(values, rng, tries=1000))

    def attempt_latent(
        self, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, Any]:
        return self._latent(self.draw_biomass(values, rng, tries=1))

    def _latent(self, logs: Floats) -> dict[str, Any]:
        if np.isnan(logs).any():
            raise InputError(
                f"{self.spec.place('simulation')}: this stock cannot yield the catches. Raise its "
                "capacity or intrinsic_growth."
            )
        return {"log_biomass": (("boundary",), logs)}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        tables = {name: data.frame for name, data in self.tables.items()}
        for name, placed in (
            {"catch": self.history.catch_table.frame} | {n: i.rows for n, i in self.indices.items()}
        ).items():
            if "period" not in tables[name]:  # the new table has no season start of its own
                tables[name] = tables[name].loc[placed.index].assign(season=placed["season"])
        for name, index in self.indices.items():
            frame = (
                tables[name].drop(columns=["sd", "log_sd"], errors="ignore").loc[index.rows.index]
            )
            tables[name] = frame.assign(
                **{_INDICES[name][0]: observations[name], "cv": index.rows["cv"]}
            )
        return tables

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [diagnostics.separation(posterior, self.settings)]

    def status(self, posterior: xr.Dataset) -> str:
        return diagnostics.in_words(posterior)

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        return [diagnostics.production_chart(tree["posterior"].to_dataset(), self.history.catch)]

    def stock(self) -> Stock:
        return self.history
