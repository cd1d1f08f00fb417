"""An index of settlement from collector counts, with its error, at every site in every season."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import flatten
from bayeslobster.models.base import Assessment, Derived, Findings, Labelled, Quantity, by_chain
from bayeslobster.models.settlement import indices
from bayeslobster.models.settlement.collectors import NAME, TABLE, VISIT, Collectors, Options
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.counts import Counts
from bayeslobster.parameters import ar1
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    NOT_NEGATIVE,
    POSITIVE,
    Parameter,
    beta,
    lognormal,
)
from bayeslobster.parameters.resolve import resolve
from bayeslobster.preparation.result import Preparation
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm

_COAST = "coast_anomaly"
_ZONE = "zone_anomaly"
_SITE = "log_site_settlement"


@dataclass(frozen=True)
class _SiteCounts(Counts):
    def views(self, drawn: Floats) -> list[tuple[ObservationModel, Floats]]:
        groups = self.rows.groupby(["label", "season"])
        totals = pd.DataFrame(drawn.T).groupby(groups.ngroup().to_numpy()).sum().to_numpy().T
        rows = groups[["value", "effort"]].sum().reset_index()
        return [(Counts(self.name, self.title, self.unit, rows), totals)]


class SettlementIndex(Assessment):
    """A hierarchical model of the counts on collectors.

    With months, a visit's collectors are summed, since they share that month's pulse of settlers.
    """

    Options = Options
    headline = {"settlement_index": Quantity("Settlement", "")}
    spatial_dim = "site"
    first_draws = 700
    sampling_defaults = {"tune": 300}

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.collectors = collectors = Collectors(spec, options, tables[NAME])
        rows = collectors.rows
        sites = collectors.sites
        self.monthly = len(collectors.months) > 1
        if self.monthly:
            rows = rows.groupby(VISIT, as_index=False)[["count", "effort"]].sum()
        rows = rows.assign(label=rows["site"], value=rows["count"])
        self.counts = _SiteCounts(NAME, "Settlement on collectors", "Mean count", rows)
        self.observed = {NAME: self.counts}
        self.cell = collectors.cells.get_indexer(pd.MultiIndex.from_frame(rows[["site", "season"]]))
        self.month = pd.Index(collectors.months).get_indexer(rows["month"])
        self.zone, zones = pd.factorize(
            pd.Series("", sites) if collectors.zone_of is None else collectors.zone_of, sort=True
        )
        # A layer that could not be told from the one above or below it is left out.
        self.layers = list[tuple[str, str, str]]()  # each one's name, dimension and sd
        if len(sites) > 1:
            self.layers.append((_COAST, "coast", "coast_sd"))
        if 1 < len(zones) < len(sites):
            self.layers.append((_ZONE, "zone", "zone_sd"))
        self.layers.append((_SITE, "site", "site_sd"))

        by_site = rows.groupby("site")
        rates = (by_site["count"].sum() + 0.5) / by_site["effort"].sum() * len(collectors.months)
        self.start = np.log(rates.to_numpy())[:, None] * np.ones(len(collectors.seasons))
        declared = self._parameters(float(np.exp(self.start.mean())))
        self.priors = resolve(declared, spec)
        self.coords = {
            "season": collectors.seasons,
            "coast": ["all sites"],
            "zone": list(zones),
            self.counts.dim: range(len(rows)),
            **{parameter.dim: parameter.labels for parameter in declared.values() if parameter.dim},
        }
        summed = ", summed over the months" if self.monthly else ""
        preferred = ", those of its zone first" if len(self.layers) > 2 else ""
        self.notes = [
            f"A site's index is its mean count for a unit of effort{summed}.",
            "A site that was not sampled is filled from its own other seasons and from the other "
            f"sites{preferred}.",
        ]

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return {NAME: TABLE}

    def _parameters(self, typical_index: float) -> dict[str, Parameter]:
        collectors = self.collectors
        whose = {
            "coast": "all sites share",
            "zone": "a zone's sites share",
            "site": "is a site's own",
        }
        zones = None if collectors.zone_of is None else collectors.zone_of.tolist()
        declared = {
            "site_settlement": Parameter(
                "Median index",
                POSITIVE,
                lognormal(typical_index, 5),
                "site",
                collectors.sites,
                zones,
                pooled=True,
            ),
            **{
                sd: Parameter(
                    f"Sd of the log settlement that {whose[dim]}", POSITIVE, lognormal(0.4, 0.6)
                )
                for _, dim, sd in self.layers
            },
            "site_autocorrelation": Parameter(
                "Its correlation from one season to the next", BELOW_ONE, beta(2, 3)
            ),
            f"{NAME}.overdispersion": Parameter(
                f"CV between {'visits' if self.monthly else 'collectors'}, beyond counting error",
                NOT_NEGATIVE,
                lognormal(0.4, 0.8),
            ),
        }
        if self.monthly:
            months = [calendar.month_abbr[n] for n in collectors.months]
            weight = Prior(distribution="gamma", mean=1, cv=1)
            declared["month_weight"] = Parameter(
                "Months share settlement in these proportions", POSITIVE, weight, "month", months
            )
        return declared

    def centre(self, layer: str, values: Values) -> Array:
        """The mean of a layer, given those above it. It broadcasts to [series, season]."""
        if layer != _SITE:
            return np.zeros((len(self.coords["coast" if layer == _COAST else "zone"]), 1))
        level = namespace(values["site_settlement"]).log(values["site_settlement"])[:, None]
        return level + values.get(_COAST, 0) + (values[_ZONE][self.zone] if _ZONE in values else 0)

    def expected(self, values: Values) -> Array:
        """Each row's count for a unit of effort: its site's index times its month's share."""
        logs = values[_SITE]
        by_cell = logs.reshape((len(logs), -1) if logs.ndim > 2 else (-1,))
        rate = namespace(logs).exp(by_cell)[..., self.cell]
        weight = values.get("month_weight")
        if weight is None:
            return rate
        return rate * (weight / weight.sum(axis=-1, keepdims=True))[..., self.month]

    def row_labels(self, name: str) -> pd.DataFrame:
        if not self.monthly:
            return super().row_labels(name)
        visits = self.counts.rows[VISIT]
        zone_of = self.collectors.zone_of
        return visits if zone_of is None else visits.join(zone_of, "site")

    def graph(self) -> "pm.Model":
        from bayeslobster.models.settlement.graph import build

        return build(self)

    def graph_quantities(self, values: Values) -> Labelled:
        return {
            "settlement_index": (("site", "season"), namespace(values[_SITE]).exp(values[_SITE]))
        }

    def derive(self, posterior: xr.Dataset) -> Derived:
        values = flatten(posterior)
        index = self.graph_quantities(values)
        expected = {NAME: ((self.counts.dim,), self.expected(values))}
        return Derived(
            by_chain(index, posterior, self.coords), by_chain(expected, posterior, self.coords)
        )

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        drawn = dict(values)
        for name, dim, sd in self.layers:
            shocks = rng.standard_normal((len(self.coords[dim]), len(self.coords["season"])))
            drawn[name] = ar1.draw(
                self.centre(name, drawn), values[sd], values["site_autocorrelation"], shocks
            )
        return {name: ((dim, "season"), drawn[name]) for name, dim, _ in self.layers}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        rows = self.counts.rows
        zones = self.collectors.zone_of
        table = rows[VISIT if self.monthly else VISIT[:2]].assign(
            count=observations[NAME].astype(int),
            effort=rows["effort"] / self.options.collector_area,
        )
        return {NAME: table if zones is None else table.join(zones, "site")}

    def findings(self, posterior: xr.Dataset) -> Findings:
        return indices.findings(self.collectors, self.options, posterior)

    def prepared(
        self, posterior: xr.Dataset | None, cautions: list[str], *, converged: bool
    ) -> Preparation:
        """What `prepare settlement` gives. Without a posterior it has only the means."""
        findings = indices.findings(self.collectors, self.options, posterior)
        tables = indices.tables(self.collectors, self.options, posterior) | {
            "dropped": self.collectors.ledger.table
        }
        statements = findings.statements if converged else []
        cautions = self.cautions if posterior is None else cautions
        return Preparation(
            tables, None, statements, cautions, self.spec, findings.charts, converged
        )

    def result_tables(self, posterior: xr.Dataset) -> dict[str, pd.DataFrame]:
        return {
            f"{name}.csv": table
            for name, table in indices.tables(self.collectors, self.options, posterior).items()
        }
