"""What the models that recover tags from a fishery share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Chart, Check
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import Calendar, date_names
from bayeslobster.models._shared.tagging import Tagging
from bayeslobster.models.base import Quantity
from bayeslobster.observations.tags.fishing import EFFORT_TABLES, Fishing
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.reporting import LEVEL, REPORTING, STEP_SD, fishing_prior
from bayeslobster.observations.tags.timeline import Timeline, span_days
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Parameter,
    fixed,
    lognormal,
)

_MOST_OF = 0.9
_RARE = 0.001


class Recovery(Tagging):
    """Log catchability in each step of the season is Normal(log tags.catchability,
    tags.catchability_step_sd).
    """

    timeline: Timeline
    fishing: Fishing
    records: Records | None = None

    def study_period(
        self, calendar: Calendar, first_day: int, last_day: int, origin: str
    ) -> Timeline:
        if self.options.last_period:
            last_day = span_days(pd.Series([self.options.last_period]), calendar.start)[1][0] - 1
        timeline = Timeline.over(
            calendar, int(first_day), int(last_day), origin, whole=bool(self.options.last_period)
        )
        said = (
            f"The study runs from the period of {timeline.labels[0]} to that of "
            f"{timeline.labels[-1]}"
        )
        advice = ", the last in the tag data. If tags were sought for longer, state `last_period`"
        self.notes.append(f"{said}{'' if self.options.last_period else advice}.")
        return timeline

    def check_timing(self, records: Records, *, mixing: bool) -> None:
        """Caution if records are taken to have met more of their first or last period's fishing
        than they did.
        """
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
        gone = max(
            self.fishing.share_gone([final.max()], area)[0]
            for area in range(len(self.fishing.covered))
        )
        if gone < _MOST_OF and gone ** len(final) < _RARE:
            self.cautions.append(
                f"Recaptures stop on {date_names([final.max()])[0]}, with {1 - gone:.0%} of the "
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
            labels = self._reporting_periods()
            over: Any = (
                {"dim": "reporting_period", "labels": labels, "pooled": True} if labels else {}
            )
            declared["reporting_rate"] = replace(REPORTING, **over)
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
            firsts = np.append(
                0,
                timeline.index(
                    span_days(pd.Series(pattern, dtype=str), timeline.calendar.start)[0]
                ),
            )
            if (np.diff(np.append(firsts, timeline.count)) <= 0).any():
                raise InputError(
                    f"{self.spec.place('options', 'reporting')}: each change must fall in a period "
                    f"of its own, after {names[0]} and up to {names[-1]}. Mend the list."
                )
        self.known["reporting_period"] = (
            np.searchsorted(firsts, np.arange(timeline.count), "right") - 1
        )
        return list(names[firsts].tolist())

    def harvest_headline(self) -> dict[str, Quantity]:
        timeline = self.timeline
        with_biomass = self.fishing.catch is not None
        self.cautions += self.fishing.cautions
        if partial := sorted(set(timeline.season.tolist()) - set(timeline.whole_seasons)):
            remarks = self.notes if timeline.whole_seasons else self.cautions
            remarks.append(
                f"No harvest rate is given for {' or '.join(map(str, partial))}, which the study "
                "only partly covers."
            )
        if not self.fishing.covered.any():
            return {"natural_mortality": Quantity("Natural mortality", "a year")}
        self.notes.append(
            "Tagged animals are taken to be fished as untagged ones are. The harvest rate is the "
            "share landed of those that are of legal size all season"
            + ", and legal biomass is the catch divided by it" * with_biomass
            + "."
        )
        headline = {
            "harvest_rate": Quantity(
                "Harvest rate", "", reference=self.options.reference_harvest_rate
            )
        }
        return headline | (
            {"legal_biomass": Quantity("Legal biomass", "t")} if with_biomass else {}
        )

    def draw_steps(self, values: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Any]:
        scatter = values.get(STEP_SD, 0) * rng.standard_normal(self.timeline.calendar.steps)
        return {"catchability": (("step",), values[LEVEL] * np.exp(scatter))}

    def fishing_tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: self.tables[name].frame
            for name in (*EFFORT_TABLES, "catch")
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
        return [
            Chart(
                "How does catchability vary through the season?",
                "Step beginning",
                "Per unit of effort",
                bands,
            )
        ]
