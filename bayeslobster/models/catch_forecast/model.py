"""Catch or catch rate some seasons ahead, from the settlement of puerulus."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import draws_of, flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster.models.base import Assessment, Derived, Findings, Quantity, Refit, by_chain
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
        self.what = "catch rate" if self.per_effort else "catch"
        self.headline = {
            self.forecast_name: Quantity(f"Forecast {self.what}", "" if self.per_effort else "t")
        }
        self.effects, in_force = series.interventions(
            known_by=series.fitted[-1] if in_hindcast else np.inf
        )
        self.scenarios = outlook.scenarios(series)
        self.switches = equations.switches(options.orders[0])
        self.known = {
            "series": series.series,
            "layout": series.layout(),
            "lagged": series.lagged,
            "effort": series.effort,
            "in_force": in_force,
            "log_value": np.log(series.rows["value"].where(series.seen, 1).to_numpy()),
        }
        rows = series.rows.assign(
            label=np.array(series.labels)[series.series], peers=self.known["layout"][:, 2], cv=0.0
        )
        unit = "Catch rate" if self.per_effort else "Catch, t"
        self.catches = Catches(
            options.target, f"Each {self.what}, given all before it", unit, rows[series.seen]
        )
        self.observed = {options.target: self.catches}

        declared = priors.parameters(series, self.effects["label"].tolist())
        self.all_terms = resolve(declared, spec)
        self.settings = self.all_terms | {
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
                for name, each in options.interventions.items()
                if each.from_season > series.fitted[-1]
            ]

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        def by_phase(name: str) -> Table:
            return Table(
                {**TABLES[name].columns, "category": Column("label")},
                required=name == options.target,
            )

        tables = {name: by_phase(name) for name in (options.target, "effort")}
        return tables | (
            {}
            if options.relation == "none"
            else {"puerulus": replace(TABLES["puerulus"], required=True)}
        )

    def _notes(self) -> list[str]:
        series = self.series
        orders = self.options.orders
        notes = [
            (
                f"The commercial {self.what} of {series.fitted[0]} to {series.fitted[-1]} is "
                f"fitted, and that of {series.ahead[0]} to {series.ahead[-1]} is forecast. "
                "Settlement is taken as it was measured."
            ),
            (
                f"The errors are {orders[0]}."
                if len(orders) == 1
                else f"A hindcast chooses among {', '.join(map(str, orders))}."
            ),
        ]
        if len(series.phases) > 1:
            notes.append(
                f"Each zone's {' and '.join(series.phases)} make one series, in that order."
            )
        if series.effort_zones:
            notes.append(
                f"The {self.what} follows effort only in these zones: "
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

    def select_structure(self, refit: Refit) -> Self:
        if (table := hindcast.run(self, refit)) is None:
            order = self.options.orders[0]
        else:
            order = hindcast.best_order(table, self.options.orders)
        chosen = type(self)(
            self.spec, self.options.model_copy(update={"orders": [order]}), self.tables
        )
        chosen.hindcast = table
        chosen.cautions = self.cautions
        return chosen

    def graph(self) -> "pm.Model":
        from bayeslobster.models.catch_forecast.graph import build

        return build(self)

    def generator(self, posterior: xr.Dataset) -> np.random.Generator:
        """Of future shocks. It is seeded by the draws, so that further draws get further shocks."""
        return np.random.default_rng(
            posterior["unseen_shock"].to_numpy()[:, 0, 0].astype(float).view(np.uint64)
        )

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = flatten(posterior)
        expected, forecast = outlook.carry_on(
            self, values, self.switches, self.generator(posterior)
        )
        found = (
            outlook.quantities(self, values, forecast),
            {self.catches.name: ((self.catches.dim,), expected)},
        )
        return Derived(*(by_chain(each, posterior, self.coords) for each in found))

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        return {"unseen_shock": (("unseen",), rng.standard_normal(len(self.coords["unseen"])))}

    def simulate(
        self, point: xr.Dataset, expected: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        """Each catch depends on those drawn before it, so the whole series is drawn as if none had
        been seen.
        """
        values = {name: each[0, 0] for name, each in draws_of(point).items()}
        known = self.known | self.switches
        shocks = rng.standard_normal(len(self.series.rows))
        shocks[self.series.past & ~self.series.seen] = values["unseen_shock"]
        known["layout"] = known["layout"] * (np.arange(known["layout"].shape[1]) != 1)
        relation = equations.log_relation(
            values, known, self.series.effort, per_effort=self.per_effort
        )
        centre, spread = equations.errors(values, known, relation, shocks)
        return self.simulated_tables(
            {self.catches.name: np.exp(relation + centre + spread * shocks)[self.series.seen]}, {}
        )

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        name = self.catches.name
        series = self.series
        rows = self.catches.rows
        table = rows[["zone", "season"]].assign(**{name: observations[name]})
        if (members := list(series.phases.values()))[0]:
            by_step = members[0][0].isdecimal() and "step" in series.tables[name].frame
            table.insert(
                2,
                "step" if by_step else "category",
                [members[phase][0] for phase in rows["phase"]],
            )
        others = {
            key: data.frame.drop(columns="period", errors="ignore")
            for key, data in series.tables.items()
        }
        return others | {name: table}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        values = {name: each.mean(axis=0) for name, each in flatten(posterior).items()}
        known = self.known | self.switches
        seen = self.series.seen
        relation = equations.log_relation(
            values, known, self.series.effort, per_effort=self.per_effort
        )
        residuals = self.catches.rows.assign(residual=(known["log_value"] - relation)[seen])
        saw_effort = self.options.hindcast.effort == "recorded" and bool(self.series.effort_zones)
        return [
            departure.check(residuals, self.what),
            hindcast.check(self.hindcast, self.what, saw_effort=saw_effort),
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
