"""Mortality and harvest rate from the recoveries of successive releases, with the fishery as one
stock.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import Calendar, day_of_year
from bayeslobster.models._shared.tag_recovery import Recovery
from bayeslobster.models.base import FreeParameter, Likelihood
from bayeslobster.models.brownie import equations
from bayeslobster.models.brownie.diagnostics import separation
from bayeslobster.observations.catch import ONLY_ZONE
from bayeslobster.observations.tags import cohorts, loss, reporting
from bayeslobster.observations.tags.cohorts import NAME, Cohorts
from bayeslobster.observations.tags.fishing import EFFORT_TABLES, Fishing
from bayeslobster.observations.tags.fleets import COMMERCIAL, OBSERVED, Fleets
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.reporting import LEVEL, SD, STEP_SD
from bayeslobster.observations.tags.timeline import monthly
from bayeslobster.parameters.declaration import NOT_NEGATIVE, Parameter, fixed, lognormal
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import tags
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table

if TYPE_CHECKING:
    import pymc as pm


_MANY = 20


class Options(reporting.Options):
    periods: Literal["months", "seasons"] = "months"  # into which single records are sorted
    mixing_periods: Annotated[int, Field(ge=0, le=24)] = 0


class Brownie(Recovery):
    Options = Options
    sections = ("biology",)
    profiled = "natural_mortality"

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.fleets = Fleets(options.fleets, spec.place("options", "fleets"))
        self.has_effort = any(name in tables for name in EFFORT_TABLES)
        self._place_in_time()
        timeline = self.timeline
        self.fishing = Fishing(spec, tables, self.fleets, self.timeline, None)
        self.known |= self._effort()
        if self.records:
            self.cohorts = Cohorts.of_records(self.records, self.fishing, self.known["effort"])
            self.notes += self.records.notes
            self.check_timing(self.records, mixing=options.mixing_periods > 0)
            if (self.records.liberty_periods["fleet"] == OBSERVED).any() and not self.known[
                "observed"
            ].any():
                self.cautions.append(
                    "Some tags came from observed trips, which have no effort of their own. So "
                    "reporting_rate must be the share over all trips, observed or not. Otherwise "
                    "give their effort, as the fleet observed."
                )
        else:
            self.cohorts = Cohorts.of_counts(tables, timeline, self.known["effort"])
            self.notes.append(
                "Tags are released at the start of their period, and a cell with no row had no "
                "recovery."
            )
        self.observed[NAME] = self.recoveries = self.cohorts.observed
        self.known |= self.cohorts.known | {"step": timeline.step, "years": timeline.years}
        self.headline = self.harvest_headline()
        self._doubt_empty_seasons()
        coords = {
            "period": timeline.labels,
            "step": timeline.calendar.step_names,
            "season": timeline.whole_seasons,
        }
        self.declare(self._parameters(), coords)
        if self.by_mode:
            self.settings = {
                name: each
                for name, each in self.settings.items()
                if name not in (LEVEL, STEP_SD, SD)
            }

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return tags.COUNTS | tags.RECORDS | tags.FISHING | {loss.NAME: tags.DOUBLE_TAGS}

    def _place_in_time(self) -> None:
        spec = self.spec
        tables = self.tables
        records = cohorts.are_records(spec, tables)
        start = day_of_year(spec.season_start)
        by_month = self.options.periods == "months" if records else cohorts.is_monthly(tables)
        calendar = monthly(start) if by_month else Calendar(start, (0,))
        if records:
            self.records = Records(tables, self.fleets)
            (legal_size,) = every_zone(
                spec.biology.legal_size, [ONLY_ZONE], spec.place("biology", "legal_size")
            )
            cohorts.keep_fishery_tags(self.records, legal_size)
            first = self.records.liberty_periods["start"].min()
            last = self.records.liberty_periods["end"].max()
            data = self.records.data
        else:
            first = cohorts.first_days(tables["tag_releases"], "period", calendar).min()
            last = cohorts.first_days(data := tables[NAME], "period", calendar).max()
        self.timeline = self.study_period(calendar, first, last, data.origin)

    def _effort(self) -> dict[str, Floats]:
        """With no effort, each period's length stands for it."""
        years = self.timeline.years
        fishing = self.fishing
        if not self.has_effort:
            return {
                "effort": years,
                "graded": 0 * years,
                "unstated": np.ones(len(years)),
                "observed": 0 * years,
            }
        amount, graded, unstated = (
            x[:, [COMMERCIAL, OBSERVED], 0]
            for x in (fishing.amount, fishing.graded, fishing.unstated)
        )
        if not amount.any():
            raise InputError(
                f"{self.spec.place('data')}: there is no commercial effort in the study. Check its "
                "periods."
            )
        self.notes.append(
            "Fishing mortality is commercial effort times a catchability for each step of the "
            "season."
        )
        weight = amount / np.maximum(amount.sum(axis=1, keepdims=True), 1e-300)
        shares = {
            "graded": (weight * graded).sum(1),
            "unstated": (weight * unstated).sum(1),
            "observed": weight[:, 1],
        }
        return {"effort": amount.sum(1), **shares}

    def _doubt_empty_seasons(self) -> None:
        """Recoveries dwindle, but do not stop for a season and then resume."""
        season = self.timeline.season - self.timeline.season[0]
        counts = np.bincount(season[self.known["period"]], self.recoveries.values)
        for n in np.flatnonzero((counts == 0) & (np.bincount(season, self.known["effort"]) > 0)):
            if min(counts[:n].sum(), counts[n:].sum()) >= _MANY:
                self.cautions.append(
                    f"No tag was recovered in {self.timeline.season[0] + n}, though many were "
                    "before and after. If its recoveries are missing, every season's fishing "
                    "looks too light."
                )

    def _parameters(self) -> dict[str, Parameter]:
        declared = self.shared_parameters(self.known["effort"].sum() / self.timeline.years.sum())
        if not self.has_effort:
            declared[LEVEL] = replace(
                declared[LEVEL], meaning="Fishing mortality in a typical period, per year"
            )
        spread = fixed(0) if self.has_effort else lognormal(0.5, 0.6)
        declared[SD] = Parameter(
            "Sd of log fishing mortality in single periods", NOT_NEGATIVE, spread
        )
        declared[f"{NAME}.overdispersion"] = reporting.OVERDISPERSION
        if count := self.options.mixing_periods:
            lag = self.recoveries.rows["lag"].to_numpy()
            if not self.recoveries.values[lag >= count].any():
                raise InputError(
                    f"{self.spec.place('options', 'mixing_periods')}: no tag came back after this. "
                    "Lower it."
                )
            self.known |= {
                "unmixed": (lag < count).astype(float),
                "mixing_lag": np.minimum(lag, count - 1),
            }
            declared["mixing_catchability"] = reporting.mixing(count)
        return declared

    def graph(self) -> "pm.Model":
        from bayeslobster.models.brownie.graph import build

        return build(self)

    def likelihood(self) -> Likelihood:
        """Catchability is free in each step or, with no effort, fishing mortality in
        each period.
        """
        timeline = self.timeline
        effort = self.known["effort"]
        name = "period_factor"
        dim = "period"
        fished = effort > 0
        if self.has_effort:
            name = "catchability"
            dim = "step"
            fished = np.bincount(timeline.step, effort, timeline.calendar.steps) > 0
        guess = 0.4 * timeline.years.sum() / effort.sum()
        rates = FreeParameter((dim,), guess * fished, 0.0, np.where(fished, np.inf, 0), (0,))
        return Likelihood({name: rates, **FreeParameter.of(self.settings)}, self.expected)

    def expected(self, values: Values) -> dict[str, Floats]:
        return super().expected(values) | {NAME: equations.recovery_chances(values, self.known)}

    def quantities(self, values: Values) -> dict[str, xr.DataArray]:
        found = {
            "fishing_mortality": self.over(
                equations.fishing_mortality(values, self.known), "period"
            )
        }
        if "harvest_rate" in self.headline:
            rate = equations.harvest_rate(values, self.known, self.timeline.periods_of_seasons)
            rate = np.where(self.fishing.covered[0], rate, np.nan)
            found["harvest_rate"] = self.over(rate, "season")
            if self.fishing.catch is not None:
                found["legal_biomass"] = self.over(
                    self.fishing.catch[0] / np.where(rate > 0, rate, np.nan), "season"
                )
        return found

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        factor = np.exp(values[SD] * rng.standard_normal(self.timeline.count))
        return self.draw_steps(values, rng) | {"period_factor": (("period",), factor)}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        own = self.cohorts.simulated_tables(observations[NAME])
        return super().simulated_tables(observations, expected) | own | self.fishing_tables()

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [separation(self, draws_of(posterior)), *super().checks(posterior)]

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        posterior = tree["posterior"].to_dataset()
        rows = self.recoveries.rows
        bands = Chart.bands(posterior["fishing_mortality"]).assign(x=self.timeline.times)
        found = [
            Chart("What was fishing mortality in each period?", "Period", "Over the period", bands)
        ]
        found += self.catchability_chart(posterior) if self.has_effort else []
        if "posterior_predictive" in tree:
            drawn = tree["posterior_predictive"][NAME].to_numpy()
            score = (rows["value"] - drawn.mean(axis=(0, 1))) / np.maximum(
                drawn.std(axis=(0, 1)), 0.1
            )
            bubbles = pd.DataFrame(
                {"x": rows["recovery_time"], "y": rows["release_time"], "residual": score}
            )
            question = "Do any releases or periods have too many or too few recoveries?"
            found.append(Chart(question, "Period of recovery", "Period of release", bubbles))
        return found + super().charts(tree)
