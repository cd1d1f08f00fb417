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
    observed: Mapping[str, ObservationModel], settings: Mapping[str, ResolvedPrior]
) -> list[str]:
    said = list(_counted_twice(observed))
    if TAGS in observed:
        said += loss.cautions(settings, trials=loss.NAME in observed)
        said += [
            "There is no prior for reporting_rate. Tags then fix the stock's size only by how fast "
            "their returns fall away, which natural mortality and tag loss can also explain."
        ] * settings["reporting_rate"].is_default
    return said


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
    both = index.rows[["label", "season", "value"]].merge(
        rates[["season", "survey", "place", "rate"]]
    )
    both = both[(both["value"] > 0) & (both["rate"] > 0)]
    groups = both.assign(gap=np.log(both["value"] / both["rate"]), own=np.log(both["rate"]))
    found = groups.groupby(["label", "survey", "place"]).agg(
        gap=("gap", "std"), own=("own", "std"), n=("gap", "size")
    )
    return bool(
        ((found["gap"] < _ALIKE) & (found["own"] > 10 * _ALIKE) & (found["n"] >= _ENOUGH)).any()
    )
