"""Harvest rate, reporting, growth and movement from tags followed one by one through areas and
lengths.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.results import Chart, Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import Calendar, day_of_year
from bayeslobster.models._shared.tag_recovery import Recovery
from bayeslobster.models.base import Quantity
from bayeslobster.models.tag_ibm import equations, priors
from bayeslobster.models.tag_ibm.diagnostics import Diagnostics, expected_reports
from bayeslobster.models.tag_ibm.options import Options
from bayeslobster.models.tag_ibm.simulation import simulate_tags
from bayeslobster.models.tag_ibm.space import area_names
from bayeslobster.models.tag_ibm.study import Study, place_releases
from bayeslobster.observations.counts import aggregate_counts
from bayeslobster.observations.tags import loss
from bayeslobster.observations.tags.fishing import Fishing
from bayeslobster.observations.tags.fleets import COMMERCIAL, KINDS, OBSERVED, Fleets
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.reporting import SD
from bayeslobster.observations.tags.timeline import monthly
from bayeslobster.processes.growth import logistic_curves, logistic_growth
from bayeslobster.processes.movement import destinations
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import tags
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
        calendar = (
            Calendar.cut_at(start, map(day_of_year, spec.steps)) if spec.steps else monthly(start)
        )
        first = records.liberty_periods["start"].min()
        last = records.liberty_periods["end"].max()
        self.timeline = timeline = self.study_period(calendar, first, last, records.data.origin)
        self.fishing = Fishing(spec, tables, fleets, timeline, areas)
        self.study = study = Study(spec, options, records, timeline, areas, self.fishing)
        self.known |= study.known
        self.notes += records.notes
        self.check_timing(records, mixing=options.mixing)
        self._choose_headline()
        self._tally()
        shared = self.shared_parameters(
            priors.annual_effort(study, 0), commercial=COMMERCIAL in study.fleets
        )
        released = study.tags["release_length"].quantile([0.001, 0.999]).to_numpy()
        coords = {
            "area": areas,
            "sex": SEXES,
            "step": calendar.step_names,
            "season": timeline.whole_seasons,
            "study_season": study.seasons.tolist(),
            "route": study.routes.labels,
            "length": range(int(released[0] // 10 * 10), int(released[1]) + 10, 10),
        }
        self.declare(priors.parameters(study, shared), coords)

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return tags.RECORDS | tags.FISHING | {loss.NAME: tags.DOUBLE_TAGS}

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
        if bare := [
            area
            for area, mix in zip(study.areas, study.legal_mix, strict=True)
            if np.isnan(mix).any()
        ]:
            self.cautions.append(
                f"No animal of legal size was released in area {', '.join(bare)}, so neither it "
                "nor the whole stock has a harvest rate."
            )

    def _tally(self) -> None:
        """Recaptures in each step that was fished.

        These test the fit, and are not themselves in the likelihood.
        """
        study = self.study
        back = self.study.recaptures
        fished = study.known["amount"] > 0
        counts = np.zeros(np.add(study.known["amount"].shape, (0, 0, 1)))
        np.add.at(counts, (back["end_time"], back["fleet_number"], back["place"]), 1)
        # By fleet
        self._placed = 1 - counts[..., -1].sum(axis=0) / np.maximum(counts.sum(axis=(0, 2)), 1)
        sets = {
            BY_FLEET: (
                "fleet",
                [KINDS[kind] for kind in study.fleets],
                counts.sum(axis=2),
                fished.any(axis=2),
            )
        }
        if len(study.areas) > 1:
            sets[BY_AREA] = "area", study.areas, counts[..., :-1].sum(axis=1), fished.any(axis=1)
        self._cells = {name: np.nonzero(each[3].T) for name, each in sets.items()}
        for name, (words, labels, values, _) in sets.items():
            series, time = self._cells[name]
            rows = {
                "label": np.array(labels)[series],
                "x": self.timeline.times[time],
                "value": values[time, series],
            }
            self.observed[name] = replace(
                aggregate_counts(name, f"Recaptures by {words}", pd.DataFrame(rows), "Year"),
                fitted=False,
            )

    def graph(self) -> "pm.Model":
        from bayeslobster.models.tag_ibm.graph import build

        return build(self)

    def each_draw(self, values: Values) -> list[dict[str, Floats]]:
        own = {
            name: values[name]
            for name in (*self.settings, "catchability", "season_factor")
            if name in values
        }
        return [
            {name: each[at] for name, each in own.items()}
            for at in np.ndindex(values["catchability"].shape[:2])
        ]

    def _by_draw(self, values: Values, function: Any) -> Floats:
        found = np.array([function(each) for each in self.each_draw(values)])
        return found.reshape(*values["catchability"].shape[:2], *found.shape[1:])

    def expected(self, values: Values) -> dict[str, Floats]:
        reports = self._by_draw(values, lambda each: expected_reports(self, each)[0])
        sums = {
            BY_FLEET: reports.sum(axis=-1),
            BY_AREA: np.einsum("...fa,f->...a", reports, self._placed),
        }
        return super().expected(values) | {
            n: sums[n][..., time, own] for n, (own, time) in self._cells.items()
        }

    def quantities(self, values: Values) -> dict[str, xr.DataArray]:
        curves = logistic_curves(values)
        start = np.array(self.coords["length"], float)
        length = start
        for _ in range(4):
            length = length + logistic_growth(curves, length, 1 / 4)
        found = {"annual_increment": self.over(length - start, "area", "sex", "length")}
        if self.study.routes.moves:
            peak = values["migration"][..., self.known["move"]]
            found["movement"] = self.over(peak * destinations(values, self.known), "route")
        return found | (self._harvest(values) if "harvest_rate" in self.headline else {})

    def _harvest(self, values: Values) -> dict[str, xr.DataArray]:
        """An area's biomass is its commercial catch over the share that this is.

        The stock is the sum of the areas.
        """
        study = self.study
        catch = self.fishing.catch
        arguments = self.known, study.gears, self.timeline.periods_of_seasons, study.legal_mix
        by_fleet = self._by_draw(values, lambda each: equations.landed_by_fleet(each, *arguments))
        by_fleet = np.where(self.fishing.covered, by_fleet, np.nan)
        rate = by_fleet.sum(axis=2)
        commercial = by_fleet[:, :, np.array(study.fleets) <= OBSERVED].sum(axis=2)
        found = {"harvest_rate": self.over(rate, "area", "season")}
        if catch is not None:
            biomass = catch / np.where(commercial > 0, commercial, np.nan)
            found["legal_biomass"] = self.over(biomass, "area", "season")
            found["stock_legal_biomass"] = self.over(biomass.sum(axis=2), "season")
            found["stock_harvest_rate"] = self.over(
                (rate * biomass).sum(axis=2) / biomass.sum(axis=2), "season"
            )
        if len(study.areas) == 1:
            found["stock_harvest_rate"] = self.over(rate[:, :, 0], "season")
        return found

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        factor = np.exp(
            values[SD] * rng.standard_normal((len(self.study.areas), len(self.study.seasons)))
        )
        return self.draw_steps(values, rng) | {"season_factor": (("area", "study_season"), factor)}

    def simulate(
        self, point: xr.Dataset, expected: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        values = {str(name): array.to_numpy()[0, 0] for name, array in point.items()}
        own = {"tags": simulate_tags(self.study, values, rng)}
        return super().simulate(point, expected, rng) | own | self.fishing_tables()

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [*Diagnostics(self, posterior).checks(), *super().checks(posterior)]

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        posterior = tree["posterior"].to_dataset()
        return [
            *self.catchability_chart(posterior),
            *Diagnostics(self, posterior).charts(),
            *super().charts(tree),
        ]
