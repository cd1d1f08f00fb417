"""What the models that recover tags from a fishery share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.results import Chart, Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import Calendar, date_names
from bayeslobster.models._shared.tagging import Tagging
from bayeslobster.models.base import Quantity
from bayeslobster.observations.tags.fishing import EFFORT_TABLES, Fishing
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.reporting import LEVEL, REPORTING, STEP_SD, fishing_prior
from bayeslobster.observations.tags.timeline import Timeline, day_after, span_days
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Parameter,
    fixed,
    lognormal,
)
from bayeslobster.parameters.variation import Variations
from bayeslobster.tables import covariates

_MOST_OF = 0.9
_RARE = 0.001
_CAN_VARY = ("natural_mortality", "apparent_mortality", "high_grading", LEVEL)


class Recovery(Tagging):
    """A model of tags that a fishery recovers.

    log(catchability in a step) ~ Normal(log(tags.catchability), tags.catchability_step_sd)
    """

    can_vary = True
    timeline: Timeline
    fishing: Fishing
    records: Records | None = None

    def declare_variation(self, declared: Mapping[str, Parameter]) -> dict[str, Parameter]:
        timeline = self.timeline
        axes = {"step": [str(step + 1) for step in range(timeline.calendar.steps)]}
        self.variations = Variations.of(
            self.spec,
            declared,
            dict.fromkeys(_CAN_VARY, axes),
            list(range(timeline.season[0], timeline.season[-1] + 1)),
            covariates.Covariates(self.tables.get(covariates.NAME)),
        )
        if self.by_mode and any(term.written.deviations for term in self.variations.terms()):
            raise InputError(
                f"{self.spec.place('varies')}: deviations have no meaning without their prior. Use "
                "`blocks`, or remove `method: mode`."
            )
        # The terms' weights are constants of the graph.
        self.shape_generic = not self.variations.varying
        return self.variations.parameters()

    def varied(self, values: Values) -> dict[str, Array]:
        """The values, with each that varies as `NAME by period`. The catchability's is a ratio."""
        grid = {"season": self.timeline.season, "step": self.timeline.step}
        by_period = {
            f"{name} by period": self.variations.apply(
                name, 1.0 if name == LEVEL else values[name][..., None], values, grid
            )
            for name in self.variations.varying
        }
        return {**values, **by_period}

    def study_period(
        self, calendar: Calendar, first_day: int, last_day: int, origin: str
    ) -> Timeline:
        last_period = self.options.last_period
        if last_period:
            last_day = day_after(last_period, calendar.start) - 1
        timeline = Timeline.over(
            calendar, int(first_day), int(last_day), origin, whole=bool(last_period)
        )
        note = (
            f"The study runs from the period of {timeline.labels[0]} to that of "
            f"{timeline.labels[-1]}"
        )
        if not last_period:
            note += (
                ", the last in the tag data. If tags were sought for longer, state `last_period`"
            )
        self.notes.append(f"{note}.")
        return timeline

    def check_timing(self, records: Records, *, mixing: bool) -> None:
        """Caution if records are taken to meet too much of a first or last period's fishing."""
        timeline = self.timeline
        ends = records.liberty_periods["end"].dropna()
        if timeline.years.max() > 0.5 and self.fishing.is_seasonal and not mixing:
            self.cautions.append(
                "Fishing is taken to be even through the season, so a tag's first exposure goes by "
                "its date. If it is not even, give effort by month, or give the period of release "
                "a catchability of its own, for mixing."
            )
        final = ends[timeline.index(ends) == timeline.count - 1]
        if self.options.last_period or final.empty:
            return
        last_day = final.max()
        areas = range(len(self.fishing.covered))
        gone = max(self.fishing.share_gone([last_day], area)[0] for area in areas)
        chance_of_none_later = gone ** len(final)
        if gone < _MOST_OF and chance_of_none_later < _RARE:
            self.cautions.append(
                f"Recaptures stop on {date_names([last_day])[0]}, with {1 - gone:.0%} of the "
                "last period's fishing to come. If the records stop there too, that period's "
                "fishing looks too light. State `last_period`."
            )

    def shared_parameters(
        self, annual_effort: float, *, commercial: bool = True
    ) -> dict[str, Parameter]:
        declared = {
            "natural_mortality": Parameter(
                "Natural mortality, per year", NOT_NEGATIVE, lognormal(0.2, 0.6)
            ),
            LEVEL: Parameter(
                "Fishing mortality for each unit of effort, in a typical step",
                POSITIVE,
                fishing_prior(annual_effort),
                scales_index=True,
            ),
        }
        if self.timeline.calendar.steps > 1:
            declared[STEP_SD] = Parameter(
                "Sd of log catchability between steps", NOT_NEGATIVE, lognormal(0.5, 0.6)
            )
        declared["discard_mortality"] = Parameter(
            "Share of released animals that die", SHARE, fixed(0)
        )
        declared["high_grading"] = Parameter(
            "Share of the commercial catch put back by choice", BELOW_ONE, fixed(0)
        )
        if commercial:
            declared["reporting_rate"] = REPORTING
            if labels := self._reporting_periods():
                declared["reporting_rate"] = replace(
                    REPORTING, dim="reporting_period", labels=labels, pooled=True
                )
        return declared

    def _reporting_periods(self) -> list[str]:
        """Each is named for its first period or its season."""
        timeline = self.timeline
        pattern = self.options.reporting
        if pattern == "constant":
            return []
        names = np.array(timeline.season if pattern == "by_season" else timeline.labels, str)
        firsts = np.sort(np.unique(names, return_index=True)[1])
        if isinstance(pattern, list):
            change_days, _ = span_days(pd.Series(pattern, dtype=str), timeline.calendar.start)
            firsts = np.append(0, timeline.index(change_days))
            if (np.diff(np.append(firsts, timeline.count)) <= 0).any():
                raise InputError(
                    f"{self.spec.place('options', 'reporting')}: each change must fall in a period "
                    f"of its own, after {names[0]} and up to {names[-1]}. Mend the list."
                )
        periods = np.arange(timeline.count)
        self.design["reporting_period"] = np.searchsorted(firsts, periods, "right") - 1
        return list(names[firsts].tolist())

    def harvest_headline(self) -> dict[str, Quantity]:
        timeline = self.timeline
        self.cautions += self.fishing.cautions
        if partial := sorted(set(timeline.season.tolist()) - set(timeline.whole_seasons)):
            remarks = self.notes if timeline.whole_seasons else self.cautions
            remarks.append(
                f"No harvest rate is given for {' or '.join(map(str, partial))}, which the study "
                "only partly covers."
            )
        if not self.fishing.covered.any():
            return {"natural_mortality": Quantity("Natural mortality", "a year")}
        reference = self.options.reference_harvest_rate
        headline = {"harvest_rate": Quantity("Harvest rate", "", reference=reference)}
        note = (
            "Tagged animals are taken to be fished as untagged ones are. The harvest rate is the "
            "share landed of those that are of legal size all season"
        )
        if self.fishing.catch is not None:
            headline["legal_biomass"] = Quantity("Legal biomass", "t")
            note += ", and legal biomass is the catch divided by it"
        self.notes.append(f"{note}.")
        return headline

    def draw_steps(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        scatter = values.get(STEP_SD, 0) * rng.standard_normal(self.timeline.calendar.steps)
        return {"catchability": (("step",), values[LEVEL] * np.exp(scatter))}

    def fishing_tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: self.tables[name].frame
            for name in (*EFFORT_TABLES, "catch", covariates.NAME)
            if name in self.tables
        }

    @property
    def excluded(self) -> pd.DataFrame | None:
        return self.records.exclusions.table if self.records else None

    def input_checks(self) -> list[Check]:
        return [self.records.check()] if self.records else []

    def catchability_chart(self, posterior: xr.Dataset) -> list[Chart]:
        if "catchability" not in posterior or self.timeline.calendar.steps == 1:
            return []
        bands = Chart.bands(posterior["catchability"], x="step")
        question = "How does catchability vary through the season?"
        return [Chart(question, "Step beginning", "Per unit of effort", bands)]
