"""Index-removal surveys and change-in-ratio samples, which see the stock fall within a season."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import Problems
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.observations.depletion.abundance import catchability_sd
from bayeslobster.observations.depletion.change_in_ratio import equations as ratio
from bayeslobster.observations.depletion.change_in_ratio import priors as ratio_priors
from bayeslobster.observations.depletion.change_in_ratio import samples
from bayeslobster.observations.depletion.index_removal import priors as survey_priors
from bayeslobster.observations.depletion.index_removal import surveys
from bayeslobster.observations.depletion.index_removal.equations import CATCHABILITY, RELATIVE
from bayeslobster.parameters.declaration import REAL, Parameter, normal
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.base import Prediction, ScaleParameter
from bayeslobster.population.summaries import IN_POTS, StockSummary
from bayeslobster.tables.fishery import check_steps
from bayeslobster.tables.reader import Data

_SD = f"{surveys.NAME}.catchability_sd"
_DEVIATION = f"{surveys.NAME}.catchability_deviation"
_LANDABLE = "landable"
_UNDERSIZED = "undersized"
_ROUNDING = 0.002  # of a season's catch
_ASTRAY = 0.1  # of a season's catch


def _legal(fishery: Fishery) -> Floats:
    return fishery.rules.classes.mean(fishery.rules.classes.legal)


def _rough_numbers(fishery: Fishery, area: Array) -> Floats:
    """Only to give a vague prior its unit."""
    mean_catch = np.nanmean(fishery.area_catch.sum(axis=(1, 3)), axis=0)
    return np.asarray(2 * mean_catch / fishery.structure.landed_mass)[area]


def _at_ends_of(step: Array, cumulative: Floats) -> tuple[Floats, Floats]:
    """Of [row, step edge], each row's values at the start and the end of its step."""
    rows = np.arange(len(step))
    return cumulative[rows, step], cumulative[rows, step + 1]


class DepletionSurveys(Prediction):
    """Catch rate = catchability x the animals that pots select.

    The stock is as it was when the survey's removals had been taken.
    """

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        options = fishery.options.depletion_surveys
        place = fishery.spec.place("options", surveys.NAME, "surveys")
        data = places.with_areas(fishery, data)
        places.located(fishery, data)  # refuses a row that is outside the model
        self.surveys = table = surveys.Surveys(options, data, place)
        self.observed = table.observed
        self.counts = options.counts
        rows = table.rows
        if self.counts == _LANDABLE:
            self.samples[self.counts] = StockSummary.kept(fishery.rules)
            counted = "animals that may be landed"
        else:
            self.samples[self.counts] = StockSummary.of(_legal(fishery), IN_POTS)
            counted = "animals of legal size"

        where = places.located(fishery, table.cells.data).loc[rows.index]
        removed, doubts = places.share_removed(fishery, table.cells, table.removals)
        removed = removed[rows.index].to_numpy()
        taken = places.catch_taken(fishery, where)
        # The first step by whose end that much had been taken, and so not one before fishing began.
        step = np.argmax(taken[:, 1:] >= np.maximum(removed - _ROUNDING, 1e-9)[:, None], axis=1)
        if "step" in rows:
            check_steps(data, fishery.calendar, steps_given=fishery.spec.steps is not None)
            step = rows["step"].to_numpy() - 1
        before, after = _at_ends_of(step, taken)
        through_step = (removed - before) / np.maximum(after - before, 1e-9)
        self.abundance = places.WithinStepAbundance(fishery, where, step, through_step)

        self.cell = rows["cell"].to_numpy()
        series = table.catchability_of_cell[self.cell]
        is_first = table.later < 0
        # A series' first surveys fix its catchability or, if it has none, all of its surveys do.
        fixes_level = is_first | ~np.isin(series, series[is_first])
        catchability = ScaleParameter(CATCHABILITY, self.observed, series, fixes_level)
        self.factors = [catchability]
        if table.later_surveys:
            self.factors.append(ScaleParameter(RELATIVE, self.observed, table.later))
        area_of_series = where["z"].groupby(series).first()
        self.guesses = catchability.start / _rough_numbers(fishery, area_of_series)
        self.varies = options.catchability != "by_season" and len(table.cells) > 1
        scaled = "" if table.removals.unit == "t" else ", of which the last are the whole catch"
        note = (
            f"The surveys of {data.origin} count {counted}, as commercial pots meet them. Each is "
            f"placed in its season by its removals{scaled}. {surveys.ASSUMED[options.catchability]}"
        )
        self.notes = [note, *table.notes]
        self.cautions = [*table.cautions, *table.removals.cautions, *doubts]

    def parameters(self) -> dict[str, Parameter]:
        declared = survey_priors.parameters(self.surveys, self.guesses)
        declared[CATCHABILITY] = replace(declared[CATCHABILITY], dim="depletion_series")
        if self.varies:
            meaning = "Each season's departure from that, in sds"
            cells = self.surveys.cells.labels
            declared[_SD] = catchability_sd(pooled=True)
            declared[_DEVIATION] = Parameter(meaning, REAL, normal(0, 1), "depletion", cells)
        return declared

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        present = self.abundance.count(trajectory, self.counts)
        if not self.varies:
            return present
        return present * namespace(present).exp(values[_SD] * values[_DEVIATION][self.cell])

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {surveys.NAME: self.surveys.table_with(drawn)}


class RatioSamples(Prediction):
    """Ratio = landable / undersized animals on the day, x a factor for each season and area."""

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        data = places.with_areas(fishery, data)
        places.located(fishery, data)  # refuses a row that is outside the model
        Problems(
            f"{data.place(row, 'day')}: day {day:g} is not in the season. Count from 1 on "
            f"{fishery.spec.season_start}."
            for row, day in data.frame["day"].drop_duplicates().items()
            if not 1 <= day <= DAYS + 1
        ).check()
        without_effort = replace(data, frame=data.frame.drop(columns="effort", errors="ignore"))
        options = samples.Options(timing=None if "removals" in data.frame else "steady")
        options = options.model_copy(update=dict(fishery.options.ratio_samples))
        self.class_counts = table = samples.Samples(fishery.spec, options, without_effort)
        self.observed = table.split
        rows = table.split.rows
        self.factors = [ScaleParameter(ratio.RATIO, self.observed, rows["cell"].to_numpy())]
        self.design = {"terms": np.column_stack(list(table.terms.values()))} if table.terms else {}
        # The lengths within an age are not followed, so only the youngest age is sure to be
        # unfished.
        undersized = 1 - _legal(fishery)
        undersized *= fishery.structure.selective | (np.arange(undersized.shape[-1]) == 0)
        self.samples = {
            _LANDABLE: StockSummary.kept(fishery.rules),
            _UNDERSIZED: StockSummary.of(undersized, IN_POTS),
        }

        where = places.located(fishery, table.cells.data).loc[rows.index]
        day = np.minimum(rows["day"].to_numpy(int), DAYS) - 1
        step = fishery.calendar.step_of_day[day]
        if table.removals:
            removed, doubts = places.share_removed(fishery, table.cells, table.removals)
            now = removed[rows.index].to_numpy()
            before, after = _at_ends_of(step, places.catch_taken(fishery, where))
            self.cautions += [*table.removals.cautions, *doubts]
            if (np.maximum(before - now, now - after) > _ASTRAY).any():
                self.cautions.append(
                    f"By their days, the removals of {data.origin} run well ahead of or behind the "
                    "model's catch, so its depletion is misread. Give the catch by month or by "
                    "step."
                )
        else:
            edges = np.array([*fishery.calendar.step_starts, DAYS])
            days_fished = places.days_fished(fishery)
            area = where["z"]
            season_start = where["t"] * DAYS
            before = days_fished[area, season_start + edges[step]]
            now = days_fished[area, season_start + day]
            after = days_fished[area, season_start + edges[step + 1]]
            if fishery.calendar.durations[step].max() > 0.5:
                self.cautions.append(
                    f"{data.origin} has no removals, and fishing is taken to be even through steps "
                    "of over half a year. If it is not, the stock's size is biased. Give "
                    "`removals`, or the catch by month."
                )
        through_step = (now - before) / np.maximum(after - before, 1e-9)
        self.abundance = places.WithinStepAbundance(fishery, where, step, through_step)
        note = (
            f"In {data.origin} the exploited class is the animals that may be landed, and the "
            "reference class is the undersized."
        )
        if "effort" in data.frame:
            note += " Its effort is not used, since `cpue` holds catch rates."
        self.notes.append(note)
        self.cautions += table.cautions

    def parameters(self) -> dict[str, Parameter]:
        declared = ratio_priors.of_ratio(self.class_counts)
        meaning = "Catchability of the exploited class, relative to the reference"
        declared[ratio.RATIO] = replace(declared[ratio.RATIO], meaning=meaning, dim="ratio_series")
        return declared

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        landable = self.abundance.count(trajectory, _LANDABLE) + 1e-9
        in_stock = landable / self.abundance.count(trajectory, _UNDERSIZED)
        if not self.design:
            return in_stock
        return in_stock * namespace(in_stock).exp(ratio.effect("ratio_effect", values, self.design))

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {samples.NAME: self.class_counts.table_with({samples.NAME: drawn})}
