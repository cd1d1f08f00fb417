"""Index-removal surveys and change-in-ratio samples, which see the stock fall as the season's catch
is taken.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import Problems
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.observations.depletion.abundance import catchability_sd
from bayeslobster.observations.depletion.change_in_ratio import equations as ratio
from bayeslobster.observations.depletion.change_in_ratio import priors as ratio_priors
from bayeslobster.observations.depletion.change_in_ratio import samples
from bayeslobster.observations.depletion.index_removal import priors as survey_priors
from bayeslobster.observations.depletion.index_removal import surveys
from bayeslobster.observations.depletion.index_removal.equations import CATCHABILITY, RELATIVE
from bayeslobster.parameters.declaration import REAL, Parameter, normal
from bayeslobster.population.dynamics import StockSummary, Trajectory
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import places
from bayeslobster.population.predictions.base import Prediction, ScaleParameter
from bayeslobster.tables.fishery import check_steps
from bayeslobster.tables.reader import Data

_SD = f"{surveys.NAME}.catchability_sd"
_DEVIATION = f"{surveys.NAME}.catchability_deviation"
_LANDABLE = "landable"
_UNDERSIZED = "undersized"
_ROUNDING = 0.002  # of a season's catch
_ASTRAY = 0.1  # of a season's catch


def _landable(fishery: Fishery) -> StockSummary:
    return StockSummary(fishery.rules.retention.kept[:, :, :, COMMERCIAL])


def _legal(fishery: Fishery) -> Floats:
    return fishery.rules.classes.mean(fishery.rules.classes.legal)


def _rough_numbers(fishery: Fishery, area: Array) -> Floats:
    """Only to give a vague prior its unit."""
    return np.asarray(
        2 * np.nanmean(fishery.area_catch.sum(axis=(1, 3)), axis=0) / fishery.structure.landed_mass
    )[area]


class DepletionSurveys(Prediction):
    """Catch rate = catchability x the animals that a pot would meet, when the survey's removals had
    been taken.
    """

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        options = fishery.options.depletion_surveys
        place = fishery.spec.place("options", surveys.NAME, "surveys")
        places.located(fishery, data := places.with_areas(fishery, data))
        self.surveys = read = surveys.Surveys(options, data, place)
        self.observed = read.observed
        self.counts = options.counts
        rows = read.rows
        self.samples[self.counts] = (
            _landable(fishery) if self.counts == _LANDABLE else StockSummary.of(_legal(fishery))
        )

        where = places.located(fishery, read.cells.data).loc[rows.index]
        share, doubts = places.share_removed(fishery, read.cells, read.removals)
        share = share[rows.index].to_numpy()
        taken = places.catch_taken(fishery, where)
        # The first step by whose end that much had been taken, and so not one before fishing began.
        step = np.argmax(taken[:, 1:] >= np.maximum(share - _ROUNDING, 1e-9)[:, None], axis=1)
        if "step" in rows:
            check_steps(data, fishery.calendar, steps_given=fishery.spec.steps is not None)
            step = rows["step"].to_numpy() - 1
        before, after = (taken[np.arange(len(step)), step + n] for n in (0, 1))
        self.moments = places.WithinStepAbundance(
            fishery, where, step, (share - before) / np.maximum(after - before, 1e-9)
        )

        self.cell = rows["cell"].to_numpy()
        later = read.later
        series = read.catchability_of_cell[self.cell]
        self.factors = [
            ScaleParameter(
                CATCHABILITY,
                self.observed,
                series,
                (later < 0) | ~np.isin(series, series[later < 0]),
            )
        ]
        self.factors += [ScaleParameter(RELATIVE, self.observed, later)] * bool(read.later_surveys)
        self.guesses = self.factors[0].start / _rough_numbers(
            fishery, where["z"].groupby(series).first()
        )
        self.varies = options.catchability != "by_season" and len(read.cells) > 1
        counted = (
            "animals that may be landed" if self.counts == _LANDABLE else "animals of legal size"
        )
        self.notes = [
            (
                f"The surveys of {data.origin} count {counted}, as commercial pots meet them. Each "
                "is placed in its season by its "
                "removals"
                f"{', of which the last are the whole catch' * (read.removals.unit != 't')}. "
                f"{surveys.ASSUMED[options.catchability]}"
            ),
            *read.notes,
        ]
        self.cautions = [*read.cautions, *read.removals.cautions, *doubts]

    def parameters(self) -> dict[str, Parameter]:
        declared = survey_priors.parameters(self.surveys, self.guesses)
        declared[CATCHABILITY] = replace(declared[CATCHABILITY], dim="depletion_series")
        if self.varies:
            meaning = "Each season's departure from that, in sds"
            cells = self.surveys.cells.labels
            declared[_SD] = catchability_sd(pooled=True)
            declared[_DEVIATION] = Parameter(meaning, REAL, normal(0, 1), "depletion", cells)
        return declared

    def measure(self, course: Trajectory, values: Values) -> Array:
        present = self.moments.count(course, self.counts)
        return (
            present * namespace(present).exp(values[_SD] * values[_DEVIATION][self.cell])
            if self.varies
            else present
        )

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {surveys.NAME: self.surveys.table_with(drawn)}


class RatioSamples(Prediction):
    """The ratio is that of landable to undersized animals on the day, times a factor for each
    season and area.
    """

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        places.located(fishery, data := places.with_areas(fishery, data))
        Problems(
            f"{data.place(row, 'day')}: day {day:g} is not in the season. Count from 1 on "
            f"{fishery.spec.season_start}."
            for row, day in data.frame["day"].drop_duplicates().items()
            if not 1 <= day <= DAYS + 1
        ).check()
        without_effort = replace(data, frame=data.frame.drop(columns="effort", errors="ignore"))
        options = samples.Options(timing=None if "removals" in data.frame else "steady")
        self.read = read = samples.Samples(
            fishery.spec,
            options.model_copy(update=dict(fishery.options.ratio_samples)),
            without_effort,
        )
        self.observed = read.split
        rows = read.split.rows
        self.factors = [ScaleParameter(ratio.RATIO, self.observed, rows["cell"].to_numpy())]
        self.known = {"terms": np.column_stack(list(read.terms.values()))} if read.terms else {}
        # The lengths within an age are not followed, so only the youngest age is sure to be
        # unfished.
        small = 1 - _legal(fishery)
        small *= fishery.structure.selective | (np.arange(small.shape[-1]) == 0)
        self.samples = {_LANDABLE: _landable(fishery), _UNDERSIZED: StockSummary.of(small)}

        where = places.located(fishery, read.cells.data).loc[rows.index]
        day = np.minimum(rows["day"].to_numpy(int), DAYS) - 1
        step = fishery.calendar.step_of_day[day]
        if read.removals:
            share, doubts = places.share_removed(fishery, read.cells, read.removals)
            now = share[rows.index].to_numpy()
            taken = places.catch_taken(fishery, where)
            before, after = (taken[np.arange(len(step)), step + n] for n in (0, 1))
            self.cautions += [*read.removals.cautions, *doubts]
            self.cautions += [
                f"By their days, the removals of {data.origin} run well ahead of or behind the "
                "model's catch, so its depletion is misread. Give the catch by month or by step."
            ] * bool((np.maximum(before - now, now - after) > _ASTRAY).any())
        else:
            edges = np.array([*fishery.calendar.step_starts, DAYS])
            fished = places.days_fished(fishery)
            before, now, after = (
                fished[where["z"], where["t"] * DAYS + x]
                for x in (edges[step], day, edges[step + 1])
            )
            self.cautions += [
                f"{data.origin} has no removals, and fishing is taken to be even through steps of "
                "over half a year. If it is not, the stock's size is biased. Give `removals`, or "
                "the catch by month."
            ] * bool(fishery.calendar.durations[step].max() > 0.5)
        self.moments = places.WithinStepAbundance(
            fishery, where, step, (now - before) / np.maximum(after - before, 1e-9)
        )
        self.notes.append(
            f"In {data.origin} the exploited class is the animals that may be landed, and the "
            "reference class is the undersized."
            + " Its effort is not used, since `cpue` holds catch rates."
            * ("effort" in data.frame)
        )
        self.cautions += read.cautions

    def parameters(self) -> dict[str, Parameter]:
        declared = ratio_priors.of_ratio(self.read)
        meaning = "Catchability of the exploited class, relative to the reference"
        return declared | {
            ratio.RATIO: replace(declared[ratio.RATIO], meaning=meaning, dim="ratio_series")
        }

    def measure(self, course: Trajectory, values: Values) -> Array:
        found = (self.moments.count(course, _LANDABLE) + 1e-9) / self.moments.count(
            course, _UNDERSIZED
        )
        return (
            found * namespace(found).exp(ratio.effect("ratio_effect", values, self.known))
            if self.known
            else found
        )

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {samples.NAME: self.read.table_with({samples.NAME: drawn})}
