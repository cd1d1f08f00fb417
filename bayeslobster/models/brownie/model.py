"""Mortality and harvest rate from the recoveries of successive releases, as one stock."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayeslobster._util.arrays import Floats, Values, namespace
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import Calendar, day_of_year
from bayeslobster.models._shared.tag_recovery import Recovery
from bayeslobster.models._shared.tagging import IS_CENTRED
from bayeslobster.models.base import FreeParameter, Labelled, Likelihood
from bayeslobster.models.brownie import equations
from bayeslobster.models.brownie.diagnostics import separation
from bayeslobster.observations.base import HeldOutRows
from bayeslobster.observations.catch import ONLY_ZONE
from bayeslobster.observations.tags import cohorts, loss, mortality, reporting
from bayeslobster.observations.tags.cohorts import NAME, Cohorts
from bayeslobster.observations.tags.fishing import EFFORT_TABLES, Fishing
from bayeslobster.observations.tags.fleets import COMMERCIAL, OBSERVED, Fleets
from bayeslobster.observations.tags.put_back import PUT_BACK, PutBack
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.reporting import LEVEL, SD, STEP_SD
from bayeslobster.observations.tags.timeline import monthly
from bayeslobster.parameters.declaration import NOT_NEGATIVE, Parameter, beta, fixed, lognormal
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import covariates, tags
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

if TYPE_CHECKING:
    import pymc as pm


_MANY_RECOVERIES = 20


class Options(reporting.Options):
    periods: Literal["months", "seasons"] = "months"  # into which single records are sorted
    mixing_periods: Annotated[int, Field(ge=0, le=24)] = 0


class Brownie(Recovery):
    Options = Options
    sections = ("biology",)
    profiled = "natural_mortality"
    put_back: PutBack | None = None

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.fleets = Fleets(options.fleets, spec.place("options", "fleets"))
        self.has_effort = any(name in tables for name in EFFORT_TABLES)
        self._place_in_time()
        timeline = self.timeline
        self.fishing = Fishing(spec, tables, self.fleets, self.timeline, None)
        self.design |= self._effort()
        if self.records:
            self.cohorts = Cohorts.of_records(self.records, self.fishing, self.design["effort"])
            self.notes += self.records.notes
            self.check_timing(self.records, mixing=options.mixing_periods > 0)
            any_observed = (self.records.liberty_periods["fleet"] == OBSERVED).any()
            if any_observed and not self.design["observed"].any():
                self.cautions.append(
                    "Some tags came from observed trips, which have no effort of their own. So "
                    "reporting_rate must be the share over all trips, observed or not. Otherwise "
                    "give their effort, as the fleet observed."
                )
        else:
            self.cohorts = Cohorts.of_counts(tables, timeline, self.design["effort"])
            self.notes.append(
                "Tags are released at the start of their period, and a cell with no row had no "
                "recovery."
            )
        self.observed[NAME] = self.recoveries = self.cohorts.observed
        self.design |= self.cohorts.design | {"step": timeline.step, "years": timeline.years}
        if NAME in tables and PUT_BACK in tables[NAME].frame:
            self.put_back = PutBack.of(tables[NAME], timeline, self.design["period"])
            self.observed[PUT_BACK] = self.put_back
        self.headline = self.harvest_headline()
        self._doubt_empty_seasons()
        coords = {
            "period": timeline.labels,
            "step": timeline.calendar.step_names,
            "season": timeline.whole_seasons,
        }
        self.declare(self._parameters(), coords)
        self.shape_generic &= self.put_back is None
        if self.by_mode:
            # By maximum likelihood each rate is free, and has no distribution.
            for name in (LEVEL, STEP_SD, SD):
                self.priors.pop(name, None)

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        recoveries = Table({**tags.COUNTS[NAME].columns, PUT_BACK: Column("count")})
        others = {NAME: recoveries, loss.NAME: tags.DOUBLE_TAGS, covariates.NAME: covariates.TABLE}
        return tags.COUNTS | tags.RECORDS | tags.FISHING | others

    def _place_in_time(self) -> None:
        spec = self.spec
        tables = self.tables
        are_records = cohorts.are_records(spec, tables)
        start = day_of_year(spec.season_start)
        by_month = self.options.periods == "months" if are_records else cohorts.is_monthly(tables)
        calendar = monthly(start) if by_month else Calendar(start, (0,))
        if are_records:
            self.records = Records(tables, self.fleets)
            (legal_size,) = every_zone(
                spec.biology.legal_size, [ONLY_ZONE], spec.place("biology", "legal_size")
            )
            cohorts.keep_fishery_tags(self.records, legal_size)
            first = self.records.liberty_periods["start"].min()
            last = self.records.liberty_periods["end"].max()
            data = self.records.data
        else:
            data = tables[NAME]
            first = cohorts.first_days(tables["tag_releases"], "period", calendar).min()
            last = cohorts.first_days(data, "period", calendar).max()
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
        fleets = [COMMERCIAL, OBSERVED]
        amount = fishing.amount[:, fleets, 0]
        graded = fishing.graded[:, fleets, 0]
        unstated = fishing.unstated[:, fleets, 0]
        if not amount.any():
            raise InputError(
                f"{self.spec.place('data')}: there is no commercial effort in the study. Check its "
                "periods."
            )
        self.notes.append(
            "Fishing mortality is commercial effort times a catchability for each step of the "
            "season."
        )
        fleet_share = amount / np.maximum(amount.sum(axis=1, keepdims=True), 1e-300)
        return {
            "effort": amount.sum(axis=1),
            "graded": (fleet_share * graded).sum(axis=1),
            "unstated": (fleet_share * unstated).sum(axis=1),
            "observed": fleet_share[:, 1],
        }

    def _doubt_empty_seasons(self) -> None:
        """Recoveries dwindle, but do not stop for a season and then resume."""
        first_season = self.timeline.season[0]
        season = self.timeline.season - first_season
        recovered = np.bincount(season[self.design["period"]], self.recoveries.values)
        fished = np.bincount(season, self.design["effort"]) > 0
        for empty in np.flatnonzero((recovered == 0) & fished):
            if min(recovered[:empty].sum(), recovered[empty:].sum()) >= _MANY_RECOVERIES:
                self.cautions.append(
                    f"No tag was recovered in {first_season + empty}, though many were "
                    "before and after. If its recoveries are missing, every season's fishing "
                    "looks too light."
                )

    def _parameters(self) -> dict[str, Parameter]:
        declared = self.shared_parameters(self.design["effort"].sum() / self.timeline.years.sum())
        if not self.has_effort:
            declared[LEVEL] = replace(
                declared[LEVEL], meaning="Fishing mortality in a typical period, per year"
            )
        if self.put_back:
            declared["high_grading"] = replace(declared["high_grading"], default=beta(1, 1))
        sd_prior = fixed(0) if self.has_effort else lognormal(0.5, 0.6)
        meaning = "Sd of log fishing mortality in single periods"
        declared[SD] = Parameter(meaning, NOT_NEGATIVE, sd_prior)
        declared[f"{NAME}.overdispersion"] = reporting.OVERDISPERSION
        if mixing_periods := self.options.mixing_periods:
            lag = self.recoveries.rows["lag"].to_numpy()
            if not self.recoveries.values[lag >= mixing_periods].any():
                raise InputError(
                    f"{self.spec.place('options', 'mixing_periods')}: no tag came back after this. "
                    "Lower it."
                )
            self.design |= {
                "unmixed": (lag < mixing_periods).astype(float),
                "mixing_lag": np.minimum(lag, mixing_periods - 1),
            }
            declared["mixing_catchability"] = reporting.mixing(mixing_periods)
        return declared

    def biology_used(self) -> list[str]:
        has_lengths = self.records and {"release_length", "length"} & set(self.records.data.frame)
        return ["legal_size"] if has_lengths else []

    def hold_out(self, held_out: HeldOutRows) -> dict[str, Floats]:
        changes = super().hold_out(held_out)
        if NAME in held_out and held_out[NAME].all():
            changes[IS_CENTRED] = np.zeros(())
        return changes

    def graph(self) -> "pm.Model":
        from bayeslobster.models.brownie.graph import build

        return build(self)

    def likelihood(self) -> Likelihood:
        """Catchability is free in each step or, with no effort, F is free in each period."""
        timeline = self.timeline
        effort = self.design["effort"]
        if self.has_effort:
            name = "catchability"
            dim = "step"
            fished = np.bincount(timeline.step, effort, timeline.calendar.steps) > 0
        else:
            name = "period_factor"
            dim = "period"
            fished = effort > 0
        guess = 0.4 * timeline.years.sum() / effort.sum()
        rates = FreeParameter((dim,), guess * fished, 0.0, np.where(fished, np.inf, 0), (0,))
        return Likelihood({name: rates, **FreeParameter.of(self.priors)}, self.expected)

    def expected(self, values: Values) -> dict[str, Floats]:
        values = self.varied(values)
        expected = {NAME: equations.recovery_chances(values, self.design)}
        if self.put_back:
            landed, _ = equations.landed_and_killed(values, self.design)
            expected[PUT_BACK] = self.put_back.odds(landed)
        return super().expected(values) | expected

    def quantities(self, values: Values, design: Values) -> Labelled:
        values = self.varied(values)
        quantities = {
            "fishing_mortality": (("period",), equations.fishing_mortality(values, design))
        }
        if "harvest_rate" not in self.headline:
            return quantities
        rate = equations.harvest_rate(values, design, self.timeline.periods_of_seasons)
        rate = namespace(rate).where(self.fishing.covered[0], rate, np.nan)
        quantities["harvest_rate"] = ("season",), rate
        if self.fishing.catch is not None:
            biomass = mortality.legal_biomass(self.fishing.catch[0], rate)
            quantities["legal_biomass"] = ("season",), biomass
        return quantities

    def draw_latent(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        factor = np.exp(values[SD] * rng.standard_normal(self.timeline.count))
        return self.draw_steps(values, rng) | {"period_factor": (("period",), factor)}

    def simulated_tables(
        self, observations: Mapping[str, Floats], expected: Mapping[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        trials = super().simulated_tables(observations, expected)
        counts = self.cohorts.simulated_tables(observations[NAME])
        if self.put_back:
            drawn = observations[PUT_BACK]
            counts[NAME][PUT_BACK] = self.put_back.by_cell(observations[NAME], drawn)
        return trials | counts | self.fishing_tables()

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return [separation(self, draws_of(posterior)), *super().checks(posterior)]

    def charts(self, tree: xr.DataTree) -> list[Chart]:
        posterior = tree["posterior"].to_dataset()
        bands = Chart.bands(posterior["fishing_mortality"]).assign(x=self.timeline.times)
        question = "What was fishing mortality in each period?"
        charts = [Chart(question, "Period", "Over the period", bands)]
        if self.has_effort:
            charts += self.catchability_chart(posterior)
        if "posterior_predictive" in tree:
            charts.append(self._residual_chart(tree["posterior_predictive"][NAME].to_numpy()))
        return charts + super().charts(tree)

    def _residual_chart(self, predicted: Floats) -> Chart:
        rows = self.recoveries.rows
        sd = np.maximum(predicted.std(axis=(0, 1)), 0.1)
        residual = (rows["value"] - predicted.mean(axis=(0, 1))) / sd
        bubbles = pd.DataFrame(
            {"x": rows["recovery_time"], "y": rows["release_time"], "residual": residual}
        )
        question = "Do any releases or periods have too many or too few recoveries?"
        return Chart(
            question, "Period of recovery", "Period of release", bubbles, shows_misfit=True
        )
