"""What an integrated assessment's data sets, taken together, leave in doubt."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.depletion.change_in_ratio.samples import NAME as RATIOS
from bayeslobster.observations.depletion.index_removal.surveys import NAME as SURVEYS
from bayeslobster.observations.tags import loss
from bayeslobster.observations.tags.cohorts import NAME as TAGS
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.population.predictions.estimates import NAME as ESTIMATES

_ALIKE = 0.005  # of a log value
_ENOUGH = 3  # seasons


def cautions(
    observed: Mapping[str, ObservationModel], priors: Mapping[str, ResolvedPrior]
) -> list[str]:
    messages = list(_counted_twice(observed))
    if TAGS in observed:
        messages += loss.cautions(priors, trials=loss.NAME in observed)
        if priors["reporting_rate"].is_default:
            messages.append(
                "There is no prior for reporting_rate. Tags then fix the stock's size only by how "
                "fast their returns fall away, which natural mortality and tag loss can also "
                "explain."
            )
    return messages


def _counted_twice(observed: Mapping[str, ObservationModel]) -> Iterator[str]:
    for name in (TAGS, SURVEYS, RATIOS) if ESTIMATES in observed else ():
        rows = observed[ESTIMATES].rows
        if name in observed and any(
            observed[name].rows["season"].between(*span).any()
            for span in rows[["first", "season"]].to_numpy()
        ):
            yield (
                f"The table estimates covers seasons that {name} does too. If it was derived from "
                "those data, they count twice: keep one."
            )
    for name in ("survey", "cpue") if SURVEYS in observed else ():
        if name in observed and _in_proportion(observed[name], observed[SURVEYS]):
            yield (
                f"A series of {name} repeats one of the surveys in {SURVEYS}, so it counts twice. "
                "Keep one."
            )


def _in_proportion(index: ObservationModel, surveys: ObservationModel) -> bool:
    """Whether one series is another survey's catch rate, in any unit."""
    rates = surveys.rows.assign(
        rate=surveys.shown(surveys.values), place=surveys.rows.get("area", "")
    )
    rates = rates[["season", "survey", "place", "rate"]]
    pairs = index.rows[["label", "season", "value"]].merge(rates)
    pairs = pairs[(pairs["value"] > 0) & (pairs["rate"] > 0)]
    pairs = pairs.assign(
        log_ratio=np.log(pairs["value"] / pairs["rate"]), log_rate=np.log(pairs["rate"])
    )
    groups = pairs.groupby(["label", "survey", "place"])
    ratio_is_constant = groups["log_ratio"].std() < _ALIKE
    rate_varies = groups["log_rate"].std() > 10 * _ALIKE
    return bool((ratio_is_constant & rate_varies & (groups.size() >= _ENOUGH)).any())
