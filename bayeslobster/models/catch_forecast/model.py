"""Catch or catch rate some seasons ahead, from the settlement of puerulus."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.draws import draws_of, flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster.models.base import (
    Assessment,
    Derived,
    Findings,
    Labelled,
    Quantity,
    Refit,
    by_chain,
)
from bayeslobster.models.catch_forecast import (
    departure,
    equations,
    findings,
    hindcast,
    outlook,
    priors,
)
from bayeslobster.models.catch_forecast.catches import Catches
from bayeslobster.models.catch_forecast.options import Options
from bayeslobster.models.catch_forecast.series import Series
from bayeslobster.observations.row_labels import labels_of_sums
from bayeslobster.observations.screening.outliers import outliers
from bayeslobster.parameters.declaration import fixed
from bayeslobster.parameters.resolve import ResolvedPrior, resolve
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fishery import TABLES
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

if TYPE_CHECKING:
    import pymc as pm


class CatchForecast(Assessment):
    """Until a hindcast has chosen among `options.orders`, the first is used."""

    Options = Options
    sections = ("steps",)
    shape_generic = True
    forecasts = True
    sampling_defaults = {"target_accept": 0.95}

    def __init__(
        self, spec: Spec, options: Any, tables: dict[str, Data], *, in_hindcast: bool = False
    ) -> None:
        super().__init__(spec, options, tables)
        later_effort = in_hindcast and options.hindcast.effort == "recorded"
        self.series = series = Series(spec, options, tables, later_effort=later_effort)
        self.per_effort = options.target == "cpue"
        self.forecast_name = f"{options.target}_forecast"
        self.target_words = "catch rate" if self.per_effort else "catch"
        headline = Quantity(f"Forecast {self.target_words}", "" if self.per_effort else "t")
        self.headline = {self.forecast_name: headline}
        self.effects, in_force = series.interventions(
            known_by=series.fitted[-1] if in_hindcast else np.inf
        )
        self.scenarios = outlook.scenarios(series)
        self.switches = equations.switches(options.orders[0])
        self.design = {
            "series": series.series,
            "layout": series.layout(),
            "lagged": series.lagged,
            "effort": series.effort,
            "in_force": in_force,
            "log_value": np.log(series.rows["value"].where(series.seen, 1).to_numpy()),
        }
        rows = series.rows.assign(
            label=np.array(series.labels)[series.series],
            peers=self.design["layout"][:, equations.PEERS],
            cv=0.0,
        )
        unit = "Catch rate" if self.per_effort else "Catch, t"
        title = f"Each {self.target_words}, given all before it"
        self.catches = Catches(options.target, title, unit, rows[series.seen])
        self.observed = {options.target: self.catches}

        declared = priors.parameters(series, self.effects["label"].tolist())
        self.all_terms = resolve(declared, spec)
        self.priors = self.all_terms | {
            name: ResolvedPrior(
                declared[name], [fixed(0)] * len(series.zones), pooled=False, is_default=True
            )
            for name, used in zip(equations.AR + equations.MA, self.switches["terms"], strict=True)
            if not used
        }
        self.coords = {
            "season": series.ahead,
            "scenario": list(self.scenarios),
            "lag": sorted(set(options.puerulus_lags)),
            "intervention": list(options.interventions),
            "unseen": range((series.past & ~series.seen).sum()),
            self.catches.dim: range(series.seen.sum()),
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
        }
        if not in_hindcast:
            self.notes = self._notes()
            self.cautions = [*series.cautions, *outliers(series.tables)]
            self.cautions += [
                f'"{name}" begins after the last fitted season, so its effect is its prior alone.'
                for name, intervention in options.interventions.items()
                if intervention.from_season > series.fitted[-1]
            ]

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        def by_phase(name: str) -> Table:
            return Table(
                {**TABLES[name].columns, "category": Column("label")},
                required=name == options.target,
            )

        tables = {name: by_phase(name) for name in (options.target, "effort")}
        if options.relation != "none":
            tables["puerulus"] = replace(TABLES["puerulus"], required=True)
        return tables

    def _notes(self) -> list[str]:
        series = self.series
        orders = self.options.orders
        notes = [
            f"The commercial {self.target_words} of {series.fitted[0]} to {series.fitted[-1]} is "
            f"fitted, and that of {series.ahead[0]} to {series.ahead[-1]} is forecast. "
            "Settlement is taken as it was measured."
        ]
        if len(orders) == 1:
            notes.append(f"The errors are {orders[0]}.")
        else:
            notes.append(f"A hindcast chooses among {', '.join(map(str, orders))}.")
        if len(series.phases) > 1:
            phases = " and ".join(series.phases)
            notes.append(f"Each zone's {phases} make one series, in that order.")
        if series.effort_zones:
            notes.append(
                f"The {self.target_words} follows effort only in these zones: "
                f"{', '.join(series.effort_zones)}. A scenario multiplies the table's effort "
                "there, or its last, and takes the result as certain."
            )
        elif not self.per_effort:
            notes.append(
                "No effort is used, so the forecasts assume fishing as in the past, and do not "
                "hold under a quota."
            )
        return notes

    def as_of(self, origin: int) -> Self:
        """The assessment that could have been made at the end of an earlier season."""
        span = (self.options.seasons or (0, 0))[0], origin
        options = self.options.model_copy(update={"seasons": span, "scenarios": {}})
        return type(self)(self.spec, options, self.tables, in_hindcast=True)

    @property
    def pending_selection(self) -> str | None:
        return "orders" if len(self.options.orders) > 1 else None

    @property
    def sampled_priors(self) -> Mapping[str, ResolvedPrior]:
        return self.all_terms

    def select_structure(self, refit: Refit) -> Self:
        table = hindcast.run(self, refit)
        orders = self.options.orders
        order = orders[0] if table is None else hindcast.best_order(table, orders)
        options = self.options.model_copy(update={"orders": [order]})
        chosen = type(self)(self.spec, options, self.tables)
        chosen.hindcast = table
        chosen.cautions = self.cautions
        return chosen

    def graph(self) -> "pm.Model":
        from bayeslobster.models.catch_forecast.graph import build

        return build(self)

    def generator(self, posterior: xr.Dataset) -> np.random.Generator:
        """Of future shocks. It is seeded by the draws, so that further draws get further shocks."""
        first_shocks = posterior["unseen_shock"].to_numpy()[:, 0, 0]
        return np.random.default_rng(first_shocks.astype(float).view(np.uint64))

    def graph_quantities(self, values: Values) -> Labelled:
        """The lags' weights and the interventions' effects, from draws or from PyMC variables.

        The forecasts are not among them, since they also depend on future shocks.
        """
        return outlook.parameter_quantities(self.series, self.effects, values)

    def without_error(self, name: str, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        """What settlement, effort and interventions predict, without the ARIMA error."""
        log_median = equations.log_relation(
            values, self.design | self.switches, self.series.effort, per_effort=self.per_effort
        )
        return np.asarray(np.exp(log_median[:, self.series.seen]))

    def row_labels(self, name: str) -> pd.DataFrame:
        rows = self.catches.rows
        table = self.tables[name].frame
        labels = labels_of_sums(rows, self.series.tables[name].frame, table)
        phases = self.series.phases
        # A phase that is one category of the table goes by that.
        members = [member for listed in phases.values() for member in listed]
        if len(members) == len(phases) and set(members) <= set(table.get("category", ())):
            return labels.assign(category=np.array(members)[rows["phase"]])
        names = np.array(list(phases))
        return labels.assign(phase=names[rows["phase"]]) if names[0] else labels

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = flatten(posterior)
        rng = self.generator(posterior)
        medians, forecast = outlook.carry_on(self, values, self.switches, rng)
        quantities = {**outlook.forecast_totals(self, forecast), **self.graph_quantities(values)}
        expected = {self.catches.name: ((self.catches.dim,), medians)}
        return Derived(
            by_chain(quantities, posterior, self.coords), by_chain(expected, posterior, self.coords)
        )

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        return {"unseen_shock": (("unseen",), rng.standard_normal(len(self.coords["unseen"])))}

    def simulate(
        self, point: xr.Dataset, expected: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        """New tables from one draw.

        Each catch depends on those before it, so the whole series is drawn as if none were seen.
        """
        values = {name: array[0, 0] for name, array in draws_of(point).items()}
        design = self.design | self.switches
        shocks = rng.standard_normal(len(self.series.rows))
        shocks[self.series.past & ~self.series.seen] = values["unseen_shock"]
        design["layout"] = design["layout"].copy()
        design["layout"][:, equations.SEEN] = 0
        relation = equations.log_relation(
            values, design, self.series.effort, per_effort=self.per_effort
        )
        centre, spread = equations.errors(values, design, relation, shocks)
        drawn = np.exp(relation + centre + spread * shocks)[self.series.seen]
        return self.simulated_tables({self.catches.name: drawn}, {})

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        name = self.catches.name
        series = self.series
        rows = self.catches.rows
        table = rows[["zone", "season"]].assign(**{name: observations[name]})
        members = list(series.phases.values())
        if members[0]:
            by_step = members[0][0].isdecimal() and "step" in series.tables[name].frame
            first_members = [members[phase][0] for phase in rows["phase"]]
            table.insert(2, "step" if by_step else "category", first_members)
        others = {
            key: data.frame.drop(columns="period", errors="ignore")
            for key, data in series.tables.items()
        }
        return others | {name: table}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        values = {name: draws.mean(axis=0) for name, draws in flatten(posterior).items()}
        design = self.design | self.switches
        seen = self.series.seen
        relation = equations.log_relation(
            values, design, self.series.effort, per_effort=self.per_effort
        )
        residuals = self.catches.rows.assign(residual=(design["log_value"] - relation)[seen])
        saw_effort = self.options.hindcast.effort == "recorded" and bool(self.series.effort_zones)
        return [
            departure.check(residuals, self.target_words),
            hindcast.check(self.hindcast, self.target_words, saw_effort=saw_effort),
        ]

    def findings(self, posterior: xr.Dataset) -> Findings:
        return findings.findings(self, posterior)

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        return findings.charts(self, tree["posterior"].to_dataset())

    def result_tables(self, posterior: xr.Dataset) -> dict[str, pd.DataFrame]:
        tables = {"forecast.csv": findings.forecasts(self, posterior)}
        if self.hindcast is not None:
            tables |= {"hindcast.csv": self.hindcast, "skill.csv": hindcast.skill(self.hindcast)}
        return tables
