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
from bayeslobster.models.biomass_dynamics.data import PROJECTED, Options, ProductionData
from bayeslobster.observations.indices import index_rows
from bayeslobster.observations.lognormal import Lognormal
from bayeslobster.observations.screening.outliers import outliers
from bayeslobster.observations.screening.timing import unused_timing
from bayeslobster.parameters.resolve import resolve
from bayeslobster.parameters.terms import Axes
from bayeslobster.parameters.variation import Variations
from bayeslobster.population.stock import Stock
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import covariates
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
        equations.GROWTH_BY_SEASON,
    )
    stable_as_written = True
    can_vary = True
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
        self.production_data = production_data = ProductionData(spec, options, tables)
        self.indices = dict[str, Lognormal]()
        located = {"catch": production_data.catch_table}
        for name, (column, title) in _INDICES.items():
            if name not in tables:
                continue
            source = spec.data[name]
            data = in_calendar(
                tables[name],
                production_data.calendar,
                source.season_start if source else None,
                steps_given=spec.steps is not None,
            )
            rows = index_rows(data, column, production_data.seasons)
            self.indices[name] = Lognormal(name, title, "index", rows)
            zone = data.frame.get("zone", production_data.zones[0])
            located[name] = replace(data, frame=data.frame.assign(zone=zone))
        if not self.indices:
            raise InputError(
                f"{spec.place('data')}: this needs an index of biomass. Add it, as `cpue: "
                "cpue.csv`."
            )
        self.observed = self.indices
        declared = priors.parameters(production_data, self.indices)
        offered: dict[str, Axes] = {name: {} for name in PROJECTED}
        for name, index in self.indices.items():
            offered[f"{name}.catchability"] = {"series": index.labels}
        of_covariates = covariates.Covariates(tables.get(covariates.NAME))
        self.variations = Variations.of(
            spec, declared, offered, production_data.seasons, of_covariates
        )
        production_data.variations = self.variations
        declared |= self.variations.parameters()
        self.priors = resolve(declared, spec)
        self.variations.check_priors(self.priors, spec)
        shape = self.priors["production_shape"]
        if options.production in priors.SHAPES and (
            shape.free[0] or shape.median != priors.SHAPES[options.production]
        ):
            place = spec.place("priors", "production_shape")
            raise InputError(f"{place}: needs the option `production: pella_tomlinson`. Add it.")
        self.coords = {
            "season": production_data.seasons,
            "boundary": [*production_data.seasons, production_data.seasons[-1] + 1],
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
            **{index.dim: range(len(index.rows)) for index in self.indices.values()},
        }
        pooling = ""
        if len(production_data.pooled_zones) > 1:
            pooling = f"Zones {', '.join(production_data.pooled_zones)} are one stock. "
        self.notes = [
            f"{pooling}Production is {options.production.replace('_', '-').title()}'s. Biomass is "
            "that at the start of a season, and legal biomass adds the season's production. An "
            "index follows the mean of its start and end."
        ]
        self.cautions = [
            *outliers(located),
            *unused_timing(located, production_data.calendar, whole_season=True),
        ]

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        own = {name: TABLES[name] for name in ("catch", *_INDICES, "puerulus")}
        return own | {covariates.NAME: covariates.TABLE}

    @property
    def latent_count(self) -> int:
        return len(self.coords["boundary"])

    def unscaled_predictions(self, values: Values, log_biomass: Array) -> dict[str, Array]:
        """Each index's rows before their catchability: the season's mean biomass, in t.

        Commercial catch rates also rise with efficiency creep.
        """
        biomass = namespace(log_biomass).exp(log_biomass)
        seasons = self.production_data.seasons
        mean_biomass = (biomass[..., 1:] + biomass[..., :-1]) / 2
        predictions = {}
        for name, index in self.indices.items():
            by_season = mean_biomass
            if name == "cpue":
                efficiency = self.production_data.efficiency(values, seasons)
                by_season = mean_biomass * efficiency
            season_of_row = index.rows["season"].to_numpy() - seasons[0]
            grid = {"season": index.rows["season"].to_numpy(), "series": index.series}
            predictions[name] = self.variations.apply(
                f"{name}.catchability", by_season[..., season_of_row], values, grid
            )
        return predictions

    def graph(self) -> "pm.Model":
        from bayeslobster.models.biomass_dynamics.graph import build

        return build(self)

    def graph_quantities(self, values: Values) -> Labelled:
        """Reference points, status and catchability, from draws or from PyMC variables."""
        data = self.production_data
        # Where the growth rate varies, MSY is the last season's, and each season has its own rate.
        growth_rate = equations.growth_rate(data.in_seasons(values, data.seasons))
        points = equations.reference_points({**values, "intrinsic_growth": growth_rate[..., -1]})
        rate_at_msy = growth_rate / (values["production_shape"][..., None] + growth_rate)
        states = namespace(values["log_biomass"]).exp(values["log_biomass"])
        biomass = states[..., :-1]
        legal = states[..., 1:] + self.production_data.catch
        harvest_rate = self.production_data.catch / legal
        by_season = {
            "biomass": biomass,
            "legal_biomass": legal,
            "b_over_bmsy": biomass / points["bmsy"][..., None],
            "b_over_k": biomass / values["capacity"][..., None],
            "harvest_rate": harvest_rate,
            "harvest_over_msy": harvest_rate / rate_at_msy,
        }
        quantities: dict[str, Any] = {name: ((), point) for name, point in points.items()}
        quantities |= {name: (("season",), series) for name, series in by_season.items()}
        for name, unscaled in self.unscaled_predictions(values, values["log_biomass"]).items():
            if f"{name}.catchability" not in values:
                catchability = self.indices[name].catchability(unscaled[..., None, :], values)
                quantities[f"{name}.catchability"] = (f"{name}_series",), catchability
        return quantities

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = flatten(posterior)
        expected = {}
        for name, unscaled in self.unscaled_predictions(values, values["log_biomass"]).items():
            index = self.indices[name]
            catchability = np.asarray(index.catchability(unscaled[:, None], values))
            expected[name] = (index.dim,), catchability[:, index.series] * unscaled
        quantities = by_chain(self.graph_quantities(values), posterior, self.coords)
        return Derived(quantities, by_chain(expected, posterior, self.coords))

    def draw_biomass(
        self, values: Values, rng: np.random.Generator, *, tries: int, may_collapse: bool = False
    ) -> Floats:
        """The log states of a history that could have yielded the catches.

        If no try did, they end in NaN or, with `may_collapse`, each catch that is too large leaves
        a remnant.
        """
        data = self.production_data
        mean, sd = equations.shock(values, data.anomaly, data.unknown, data.variance)
        log_initial = np.log(values["capacity"] * values["initial_b_over_k"])
        log_biomass = [log_initial + values["process_sd"] * rng.standard_normal(tries)]
        shocks = mean + sd * rng.standard_normal((tries, len(data.catch)))
        if equations.GROWTH_BY_SEASON not in values:  # which a draw of the PyMC model is given
            values = data.in_seasons(values, data.seasons)
        rates = equations.growth_rate(values) * np.ones(len(data.catch))
        with np.errstate(invalid="ignore"):
            for catch, shock, rate in zip(data.catch, shocks.T, rates.T, strict=True):
                in_season = {**values, equations.GROWTH_BY_SEASON: rate}
                log_start = log_biomass[-1]
                legal = np.exp(log_start + equations.log_growth(in_season, log_start) + shock)
                escapement = legal - catch
                if may_collapse:
                    escapement = np.where(escapement > 0, escapement, _REMNANT * values["capacity"])
                log_biomass.append(np.log(escapement))
        first_success = np.isfinite(log_biomass[-1]).argmax()
        return np.array(log_biomass)[:, first_success]

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        return self._latent(self.draw_biomass(values, rng, tries=1000))

    def attempt_latent(
        self, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, Any]:
        return self._latent(self.draw_biomass(values, rng, tries=1))

    def _latent(self, log_biomass: Floats) -> dict[str, Any]:
        if np.isnan(log_biomass).any():
            raise InputError(
                f"{self.spec.place('simulation')}: this stock cannot yield the catches. Raise its "
                "capacity or intrinsic_growth."
            )
        return {"log_biomass": (("boundary",), log_biomass)}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        tables = {name: data.frame for name, data in self.tables.items()}
        located = {"catch": self.production_data.catch_table.frame}
        located |= {name: index.rows for name, index in self.indices.items()}
        for name, rows in located.items():
            if "period" not in tables[name]:  # the new table has no season start of its own
                tables[name] = tables[name].loc[rows.index].assign(season=rows["season"])
        for name, index in self.indices.items():
            column, _ = _INDICES[name]
            frame = tables[name].drop(columns=["sd", "log_sd"], errors="ignore")
            simulated = {column: observations[name], "cv": index.rows["cv"]}
            tables[name] = frame.loc[index.rows.index].assign(**simulated)
        return tables

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [diagnostics.separation(posterior, self.priors)]

    def status(self, posterior: xr.Dataset) -> str:
        return diagnostics.in_words(posterior)

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        posterior = tree["posterior"].to_dataset()
        data = self.production_data
        last_season = data.in_seasons(flatten(posterior), data.seasons[-1:])
        return [diagnostics.production_chart(last_season, data.catch)]

    def stock(self) -> Stock:
        return self.production_data
