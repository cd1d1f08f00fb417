"""The parameters that population models share, and their default priors.

Priors on a scale are centred on a rough guess from the mean catch, so that they do not depend on
units.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    CREEP,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Parameter,
    beta,
    fixed,
    lognormal,
    normal,
)
from bayeslobster.population.fishery import INITIAL_RATIO, Fishery
from bayeslobster.population.predictions.series import Observations
from bayeslobster.spec.priors import Prior

_NATURAL_MORTALITY = 0.226  # per year
_OF_RECRUITS = ("median_recruits", "recruitment_sd", "puerulus_exponent")
_ERRORS = {
    "catch": 0.05,
    "puerulus": 0.15,
    "cpue": 0.1,
    "egg_index": 0.15,
    "survey": 0.15,
    "abundance": 0.15,
    "discards": 0.2,
}


def parameters(observations: Observations) -> dict[str, Parameter]:
    fishery = observations.fishery
    animals = fishery.mean_catch / fishery.structure.landed_mass
    declared = (
        _of_stock(observations, animals)
        | _of_fishing(fishery)
        | _of_settlement(observations)
        | _of_indices(observations)
        | _of_survey_gear(observations)
        | fishery.gear.parameters()
        | _of_start(fishery)
        | fishery.start.parameters()
        | (fishery.curve.written.parameters() if fishery.curve else {})
        | observations.parameters()
    )
    for name in _unused_of_pots(fishery, declared):
        del declared[name]
    return declared | _without_recruits(declared, fishery.structure.has_recruits)


def _unused_of_pots(fishery: Fishery, declared: dict[str, Parameter]) -> list[str]:
    """Where every fleet has a curve, they serve only a survey that has none of its own."""
    if fishery.gear.has_pots:
        return []
    has_survey = "survey" in fishery.tables
    return [
        name for name in fishery.structure.of_pots if not has_survey or f"survey.{name}" in declared
    ]


def _without_recruits(declared: dict[str, Parameter], has_recruits: Array) -> dict[str, Parameter]:
    """In an area that no recruits enter, their parameters have no effect, and are fixed."""
    changed = {}
    for name in () if has_recruits.all() else declared.keys() & _OF_RECRUITS:
        default = declared[name].default
        by_area = [default] * len(has_recruits) if isinstance(default, Prior) else default
        priors = [p if has else fixed(1) for p, has in zip(by_area, has_recruits, strict=True)]
        changed[name] = replace(declared[name], default=priors, pooled=False)
    return changed


def _of_stock(observations: Observations, animals: Floats) -> dict[str, Parameter]:
    structure = observations.fishery.structure
    by_area = observations.fishery.areas.parameter
    # The areas that recruits enter supply the others' catch too.
    supplied = animals * (animals.sum() / animals[structure.has_recruits].sum())
    recruits = 2 * supplied * np.exp(_NATURAL_MORTALITY * (structure.entry_years - 1))
    return {
        "natural_mortality": by_area(
            "Natural mortality, per year", POSITIVE, lognormal(_NATURAL_MORTALITY, 0.2)
        ),
        "median_recruits": by_area(
            "Recruits in a typical season", POSITIVE, [lognormal(n, 0.8) for n in recruits]
        ),
        "recruitment_sd": by_area(
            "Sd of the deviations in log recruitment",
            POSITIVE,
            lognormal(0.2 if observations.fishery.settlement else 0.35, 0.4),
        ),
        "recruitment_autocorrelation": Parameter(
            "Correlation of successive recruitment deviations", BELOW_ONE, beta(2, 3)
        ),
        "large_vulnerability": by_area(
            "Catchability of large animals relative to small", POSITIVE, lognormal(0.45, 0.8)
        ),
        **structure.parameters(),
        "efficiency_creep": by_area("Yearly rise in fishing power", CREEP, normal(0.01, 0.005)),
        "discard_mortality": Parameter("Share of released animals that die", SHARE, fixed(0)),
    }


def _of_fishing(fishery: Fishery) -> dict[str, Parameter]:
    by_area = fishery.areas.parameter
    declared = {}
    if fishery.recorded_effort is not None:
        effort = fishery.recorded_effort.sum(axis=1).mean(axis=0)
        declared["catchability"] = by_area(
            "F on small animals per unit of effort",
            POSITIVE,
            [lognormal(0.8 / amount, 1.0) for amount in effort],
        )
        if len(fishery.own_catchability):
            areas = [fishery.areas.names[area] for area in fishery.own_catchability[:, 0]]
            steps = [fishery.calendar.step_names[step] for step in fishery.own_catchability[:, 1]]
            declared["step_catchability"] = Parameter(
                "Catchability in the step that begins then, as a multiple of that",
                POSITIVE,
                lognormal(1, 0.6),
                "area_step",
                list(map(", ".join, zip(areas, steps, strict=True))),
                areas,
            )
    elif fishery.start.is_fished.any():
        declared["initial_fishing"] = by_area(
            "F on small animals before the first season, per year",
            NOT_NEGATIVE,
            [lognormal(0.6, 1.0)] * len(fishery.areas.names),
        )
    return declared


def _of_start(fishery: Fishery) -> dict[str, Parameter]:
    if fishery.options.start != "free":
        return {}
    structure = fishery.structure
    cells = product(
        fishery.areas.names, structure.classes.states, structure.sexes, structure.labels
    )
    labels = [", ".join(filter(None, [*names, f"{size:g}"])) for *names, size in cells]
    meaning = "Numbers in the first season, over those of the unfished equilibrium"
    return {INITIAL_RATIO: Parameter(meaning, POSITIVE, lognormal(0.5, 1.5), "cell", labels)}


def _of_settlement(observations: Observations) -> dict[str, Parameter]:
    if observations.fishery.settlement is None:
        return {}
    fishery = observations.fishery
    by_area = fishery.areas.parameter
    declared = {}
    series = observations.sets["puerulus"].labels
    medians = [lognormal(level, 1.0) for level in observations.sets["puerulus"].level()]
    if fishery.options.recruitment == "power":
        meaning = "Power of settlement in recruitment"
        declared["puerulus_exponent"] = by_area(meaning, NOT_NEGATIVE, lognormal(0.25, 0.6))
    else:
        lags = list(map(str, fishery.options.puerulus_lags))
        weight = Prior(distribution="gamma", mean=1, cv=0.7)
        meaning = "Settlements at these lags give recruits in these proportions"
        declared["puerulus_weight"] = Parameter(meaning, POSITIVE, weight, "lag", lags)
    return declared | {
        "median_settlement": Parameter(
            "Median settlement index", POSITIVE, medians, "puerulus_series", series
        ),
        "settlement_sd": Parameter(
            "Sd of log settlement",
            POSITIVE,
            lognormal(0.6, 0.4),
            "puerulus_series",
            series,
            pooled=True,
        ),
        "settlement_autocorrelation": Parameter(
            "Its correlation from one season to the next", BELOW_ONE, beta(2, 3)
        ),
    }


def _of_indices(observations: Observations) -> dict[str, Parameter]:
    """Each series' catchability and extra error."""
    declared = {}
    for name, observed in observations.sets.items():
        if index := observations.indices.get(name):
            declared[f"{name}.catchability"] = index.catchability()
            declared |= index.parameters()
        if not observed.is_conditioning:
            meaning = f"Log sd of {observed.title.lower()} beyond its stated cv"
            error = Parameter(meaning, NOT_NEGATIVE, lognormal(_ERRORS[name], 0.5))
            if observed.error_by_series:
                like = declared[f"{name}.catchability"]
                error = replace(error, dim=like.dim, labels=like.labels, zones=like.zones)
            declared[f"{name}.error"] = error
    return declared


def _of_survey_gear(observations: Observations) -> dict[str, Parameter]:
    if "survey" not in observations.sets:
        return {}
    gears = observations.survey_gears
    meaning = "Survey catchability of large animals relative to small"
    declared = {"survey.large_vulnerability": Parameter(meaning, POSITIVE, lognormal(1.0, 0.8))}
    declared |= observations.fishery.structure.survey_parameters()
    zones = list(gears.values())
    return {
        name: replace(parameter, dim="survey_gear", labels=list(gears), zones=zones, pooled=True)
        for name, parameter in declared.items()
    }
