"""The further tables that a population model reads, and the component that each makes."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bayeslobster.errors import Problems
from bayeslobster.observations import recapture_sizes, sex_ratios
from bayeslobster.observations.depletion.change_in_ratio import samples
from bayeslobster.observations.depletion.index_removal import surveys
from bayeslobster.observations.growth_increments import increments
from bayeslobster.observations.tags import loss
from bayeslobster.population import at_length
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import estimates, tag_releases
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.predictions.catch import ObservedCatch
from bayeslobster.population.predictions.depletion import DepletionSurveys, RatioSamples
from bayeslobster.population.predictions.increments import GrowthIncrements
from bayeslobster.population.predictions.recapture_sizes import GrownAnimals
from bayeslobster.population.predictions.sex_ratios import SexRatiosInPots
from bayeslobster.population.predictions.tags import DoubleTags, Tags
from bayeslobster.tables import covariates
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table
from bayeslobster.tables.tags import DOUBLE_TAGS

_OF_ONE_TABLE: dict[str, Callable[[Fishery, Data], Prediction]] = {
    loss.NAME: DoubleTags,
    surveys.NAME: DepletionSurveys,
    samples.NAME: RatioSamples,
    increments.NAME: GrowthIncrements,
    estimates.NAME: estimates.Estimates,
    sex_ratios.NAME: SexRatiosInPots,
    recapture_sizes.NAME: GrownAnimals,
}


def schemas(options: Any) -> dict[str, Table]:
    return tag_releases.TABLES | {
        loss.NAME: DOUBLE_TAGS,
        surveys.NAME: Table(
            {"zone": Column("label"), **surveys.TABLE.columns, "step": Column("step")}
        ),
        samples.NAME: Table(
            {
                "zone": Column("label"),
                "area": Column("label"),
                **samples.table(options.ratio_samples).columns,
            }
        ),
        estimates.NAME: estimates.table(options.quantities),
        covariates.NAME: covariates.TABLE,
        at_length.NAME: at_length.TABLE,
    }


def components(fishery: Fishery, tables: Mapping[str, Data]) -> dict[str, Prediction]:
    """By the name of each one's data set."""
    makers: list[Callable[[], Prediction]] = [
        partial(kind, fishery, tables[name])
        for name, kind in _OF_ONE_TABLE.items()
        if name in tables
    ]
    if tables.keys() & tag_releases.TABLES:
        makers.append(partial(Tags, fishery, tables))
    if fishery.uncertain_catch:
        makers.insert(0, partial(ObservedCatch, fishery.uncertain_catch))
    problems = Problems()
    predictions = list[Prediction]()
    for make in makers:
        with problems.gather():
            predictions.append(make())
    problems.extend(
        f"{fishery.spec.place('data', name, 'season_start')}: this table's seasons must be the "
        "spec's. Remove it."
        for name in tables.keys() & {surveys.NAME, samples.NAME}
        if (source := fishery.spec.data[name]) and source.season_start
    )
    problems.check()
    return {prediction.observed.name: prediction for prediction in predictions}
