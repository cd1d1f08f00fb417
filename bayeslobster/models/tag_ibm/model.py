"""Harvest rate, reporting, growth and movement, from tags followed one by one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Chart, Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import Calendar, day_of_year
from bayeslobster.models._shared.tag_recovery import Recovery
from bayeslobster.models.base import Labelled, Quantity
from bayeslobster.models.tag_ibm import equations, priors
from bayeslobster.models.tag_ibm.diagnostics import Diagnostics, expected_reports
from bayeslobster.models.tag_ibm.options import Options
from bayeslobster.models.tag_ibm.simulation import simulate_tags
from bayeslobster.models.tag_ibm.space import area_names
from bayeslobster.models.tag_ibm.study import Study, place_releases
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.tags import loss, mortality
from bayeslobster.observations.tags.fishing import Fishing
from bayeslobster.observations.tags.fleets import COMMERCIAL, KINDS, OBSERVED, Fleets
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.reporting import SD
from bayeslobster.observations.tags.timeline import monthly
from bayeslobster.processes.growth import logistic_curves, logistic_growth
from bayeslobster.processes.movement import destinations
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import covariates, tags
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm

BY_FLEET = "recaptures_by_fleet"
BY_AREA = "recaptures_by_area"


class TagIbm(Recovery):
    Options = Options
    sections = ("steps", "biology", "regulations")
    sampling_defaults = {"tune": 300}
    kernels_aside = ("recaptured_numba",)
    other_kernels = ("moults_numba", "reported_numba")
    first_draws = 700  # a gradient takes milliseconds

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        if not tables.keys() & tags.RECORDS:
            raise InputError(
                f'{spec.place("data")}: this needs the table "tags" or "tag_captures". Add one.'
            )
        fleets = Fleets(options.fleets, spec.place("options", "fleets"))
        areas = area_names(spec, options, tables)
        self.records = records = Records(tables, fleets)
        place_releases(records, areas)
        start = day_of_year(spec.season_start)
        if spec.steps:
            calendar = Calendar.cut_at(start, map(day_of_year, spec.steps))
        else:
            calendar = monthly(start)
        first = records.liberty_periods["start"].min()
        last = records.liberty_periods["end"].max()
        self.timeline = timeline = self.study_period(calendar, first, last, records.data.origin)
        self.fishing = Fishing(spec, tables, fleets, timeline, areas)
        self.study = study = Study(spec, options, records, timeline, areas, self.fishing)
        self.design |= study.design
        self.notes += records.notes
        self.check_timing(records, mixing=options.mixing)
        self._choose_headline()
        self._add_recapture_counts()
        shared = self.shared_parameters(
            priors.annual_effort(study, 0), commercial=COMMERCIAL in study.fleets
        )
        shortest, longest = study.tags["release_length"].quantile([0.001, 0.999])
        coords = {
            "area": areas,
            "sex": SEXES,
            "step": calendar.step_names,
            "season": timeline.whole_seasons,
            "study_season": study.seasons.tolist(),
            "route": study.routes.labels,
            "length": range(int(shortest // 10 * 10), int(longest) + 10, 10),
        }
        self.declare(priors.parameters(study, shared), coords)

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return (
            tags.RECORDS
            | tags.FISHING
            | {loss.NAME: tags.DOUBLE_TAGS, covariates.NAME: covariates.TABLE}
        )

    def _choose_headline(self) -> None:
        study = self.study
        if "commercial" not in study.gears:
            self.headline = {
                "apparent_mortality": Quantity("The rate of loss from all causes", "a year")
            }
            self.notes.append(
                "There is no commercial effort, so there is no harvest rate. The parameter "
                "apparent_mortality holds every loss that is not modelled: fishing, natural "
                "deaths, and leaving the areas that were sampled."
            )
            return
        self.headline = self.harvest_headline()
        if len(study.areas) > 1 and "catch" not in self.tables:
            self.notes.append(
                "The whole stock's harvest rate needs the table catch, to weigh the areas."
            )
        without_legal = np.array(study.areas)[np.isnan(study.legal_mix).any(axis=1)]
        if len(without_legal):
            self.cautions.append(
                f"No animal of legal size was released in area {', '.join(without_legal)}, so "
                "neither it nor the whole stock has a harvest rate."
            )

    def _add_recapture_counts(self) -> None:
        """Recaptures in each step that was fished.

        These test the fit, and are not themselves in the likelihood.
        """
        study = self.study
        recaptures = study.recaptures
        fished = study.design["amount"] > 0
        times, fleets, areas = fished.shape
        counts = np.zeros((times, fleets, areas + 1))  # the last area is an unknown one
        where = recaptures["end_time"], recaptures["fleet_number"], recaptures["place"]
        np.add.at(counts, where, 1)
        unlocated = counts[..., -1].sum(axis=0)
        self._located_share = 1 - unlocated / np.maximum(counts.sum(axis=(0, 2)), 1)  # by fleet
        self._fished_cells = dict[str, tuple[Array, Array]]()

        def add(name: str, by: str, labels: list[str], counts: Floats, fished: Array) -> None:
            series, time = np.nonzero(fished.T)
            self._fished_cells[name] = series, time
            rows = {
                "label": np.array(labels)[series],
                "x": self.timeline.times[time],
                "value": counts[time, series],
            }
            observed = aggregate_counts(name, f"Recaptures by {by}", pd.DataFrame(rows), "Year")
            self.observed[name] = replace(observed, fitted=False)

        fleet_names = [KINDS[kind] for kind in study.fleets]
        add(BY_FLEET, "fleet", fleet_names, counts.sum(axis=2), fished.any(axis=2))
        if areas > 1:
            add(BY_AREA, "area", study.areas, counts[..., :-1].sum(axis=1), fished.any(axis=1))

    def biology_used(self) -> list[str]:
        protects_mature = any(
            row.protect_berried or row.protect_setose for row in self.spec.regulations
        )
        return ["legal_size", *["maturity_size"] * protects_mature]

    def graph(self) -> "pm.Model":
        from bayeslobster.models.tag_ibm.graph import build

        return build(self)

    def each_draw(self, values: Values) -> list[dict[str, Floats]]:
        names = [name for name in (*self.priors, "catchability", "season_factor") if name in values]
        return [
            self.varied({name: values[name][chain_and_draw] for name in names})
            for chain_and_draw in np.ndindex(values["catchability"].shape[:2])
        ]

    def _by_draw(self, values: Values, equation: Callable[[Values], Array]) -> Array:
        """An equation of one draw, over [chain, draw, ...]. A graph's variables are one draw."""
        if namespace(values["catchability"]) is not np:
            return equation(self.varied(values))
        results = np.array([equation(draw) for draw in self.each_draw(values)])
        return results.reshape(*values["catchability"].shape[:2], *results.shape[1:])

    def row_labels(self, name: str) -> pd.DataFrame:
        if name not in self._fished_cells:
            return super().row_labels(name)
        columns = {"label": "fleet" if name == BY_FLEET else "area", "x": "time"}
        return self.observed[name].rows[list(columns)].rename(columns=columns)

    def expected(self, values: Values) -> dict[str, Floats]:
        reports = self._by_draw(values, lambda draw: expected_reports(self, draw)[0])
        sums = {
            BY_FLEET: reports.sum(axis=-1),
            BY_AREA: np.einsum("...fa,f->...a", reports, self._located_share),
        }
        expected = super().expected(values)
        for name, (series, time) in self._fished_cells.items():
            expected[name] = sums[name][..., time, series]
        return expected

    def quantities(self, values: Values, design: Values) -> Labelled:
        curves = logistic_curves(values)
        start = np.array(self.coords["length"], float)
        length = start
        for _quarter in range(4):
            length = length + logistic_growth(curves, length, 1 / 4)
        quantities: dict[str, Any] = {
            "annual_increment": (("area", "sex", "length"), length - start)
        }
        if self.study.routes.moves:
            peak = values["migration"][..., design["move"]]
            quantities["movement"] = ("route",), peak * destinations(values, design)
        if "harvest_rate" in self.headline:
            quantities |= self._harvest(values, design)
        return quantities

    def _harvest(self, values: Values, design: Values) -> Labelled:
        """An area's biomass is its commercial catch over the share that this is.

        The stock is the sum of the areas.
        """
        study = self.study
        periods = self.timeline.periods_of_seasons
        legal_mix = np.nan_to_num(study.legal_mix)
        has_rate = self.fishing.covered & legal_mix.any(axis=1, keepdims=True)

        def landed_by_fleet(draw: Values) -> Array:
            return equations.landed_by_fleet(draw, design, study.gears, periods, legal_mix)

        landed = self._by_draw(values, landed_by_fleet)  # [..., fleet, area, season]
        landed = namespace(landed).where(has_rate, landed, np.nan)
        rate = landed.sum(axis=-3)
        quantities: dict[str, Any] = {"harvest_rate": (("area", "season"), rate)}
        if self.fishing.catch is not None:
            commercial = np.flatnonzero(np.array(study.fleets) <= OBSERVED)
            commercial_rate = landed[..., commercial, :, :].sum(axis=-3)
            biomass = mortality.legal_biomass(self.fishing.catch, commercial_rate)
            stock_biomass, stock_rate = equations.stock_totals(rate, biomass)
            quantities["legal_biomass"] = ("area", "season"), biomass
            quantities["stock_legal_biomass"] = ("season",), stock_biomass
            quantities["stock_harvest_rate"] = ("season",), stock_rate
        if len(study.areas) == 1:
            quantities["stock_harvest_rate"] = ("season",), rate[..., 0, :]
        return quantities

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        scores = rng.standard_normal((len(self.study.areas), len(self.study.seasons)))
        factor = np.exp(values[SD] * scores)
        return self.draw_steps(values, rng) | {"season_factor": (("area", "study_season"), factor)}

    def simulate(
        self, point: xr.Dataset, expected: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        values = {str(name): array.to_numpy()[0, 0] for name, array in point.items()}
        records = {"tags": simulate_tags(self.study, self.varied(values), rng)}
        return super().simulate(point, expected, rng) | records | self.fishing_tables()

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [*Diagnostics(self, posterior).checks(), *super().checks(posterior)]

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        posterior = tree["posterior"].to_dataset()
        return [
            *self.catchability_chart(posterior),
            *Diagnostics(self, posterior).charts(),
            *super().charts(tree),
        ]
