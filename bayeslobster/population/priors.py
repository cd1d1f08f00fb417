"""The parameters that population models share, and their default priors.

Priors on a scale are centred on a rough guess from the mean catch, so that they do not depend on
units.
"""

from dataclasses import replace

import numpy as np

from bayeslobster.fishery.regulations import COMMERCIAL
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
from bayeslobster.population.predictions.series import Observations
from bayeslobster.spec.priors import Prior

_ERRORS = {
    "catch": 0.05,
    "puerulus": 0.15,
    "cpue": 0.1,
    "egg_index": 0.15,
    "survey": 0.15,
    "discards": 0.2,
}


def parameters(observations: Observations) -> dict[str, Parameter]:
    fishery = observations.fishery
    sets = observations.sets
    classes = fishery.rules.classes
    structure = fishery.structure
    by_area = fishery.areas.parameter
    landed = fishery.area_catch[..., COMMERCIAL].sum(axis=1)
    catch = np.nanmean(np.where(landed > 0, landed, np.nan), axis=0)
    animals = catch / structure.landed_mass
    recruits = 2 * animals * np.exp(0.226 * (structure.entry_years - 1))
    declared = {
        "natural_mortality": by_area(
            "Natural mortality, per year", POSITIVE, lognormal(0.226, 0.2)
        ),
        "median_recruits": by_area(
            "Recruits after median settlement", POSITIVE, [lognormal(n, 0.8) for n in recruits]
        ),
        "recruitment_sd": by_area(
            "Sd of log recruitment that settlement leaves unexplained",
            POSITIVE,
            lognormal(0.2 if "puerulus" in sets else 0.35, 0.4),
        ),
        "recruitment_autocorrelation": Parameter(
            "Its correlation from one season to the next", BELOW_ONE, beta(2, 3)
        ),
        "large_vulnerability": by_area(
            "Catchability of large animals relative to small", POSITIVE, lognormal(0.45, 0.8)
        ),
        **structure.parameters(),
        "efficiency_creep": by_area("Yearly rise in fishing power", CREEP, normal(0.01, 0.005)),
        "discard_mortality": Parameter("Share of released animals that die", SHARE, fixed(0)),
    }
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
    elif fishery.starts_fished.any():
        declared["initial_fishing"] = by_area(
            "F on small animals before the first season, per year",
            NOT_NEGATIVE,
            [lognormal(0.6, 1.0)] * len(catch),
        )
    if "puerulus" in sets:
        series = sets["puerulus"].labels
        medians = [lognormal(level, 1.0) for level in sets["puerulus"].level()]
        if fishery.options.recruitment == "power":
            meaning = "Power of settlement in recruitment"
            declared["puerulus_exponent"] = by_area(meaning, NOT_NEGATIVE, lognormal(0.25, 0.6))
        else:
            lags = list(map(str, fishery.options.puerulus_lags))
            weight = Prior(distribution="gamma", mean=1, cv=0.7)
            meaning = "Settlements at these lags give recruits in these proportions"
            declared["puerulus_weight"] = Parameter(meaning, POSITIVE, weight, "lag", lags)
        declared |= {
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

    abundance = {
        "cpue": animals / 10 if "cpue" in sets and "length" in sets["cpue"].rows else 2 * catch,
        "survey": 2 * animals,
        "egg_index": animals * classes.mean(classes.eggs).max(axis=(1, 2)) / 4,
    }
    for name, observed in sets.items():
        if name in abundance:
            first = observed.rows.drop_duplicates("label")
            guesses = [
                lognormal(ratio, 5.0) for ratio in observed.level() / abundance[name][first["z"]]
            ]
            declared[f"{name}.catchability"] = Parameter(
                f"{observed.title} per unit of stock",
                POSITIVE,
                guesses,
                f"{name}_series",
                observed.labels,
                list(first["zone"].map(fishery.areas.zone_of)),
                scales_index=True,
            )
        if not observed.exact:
            meaning = f"Log sd of {observed.title.lower()} beyond its stated cv"
            declared[f"{name}.error"] = Parameter(
                meaning, NOT_NEGATIVE, lognormal(_ERRORS[name], 0.5)
            )
    if "survey" in sets:
        gears = observations.survey_gears
        large = Parameter(
            "Survey catchability of large animals relative to small", POSITIVE, lognormal(1.0, 0.8)
        )
        for name, each in {
            "survey.large_vulnerability": large,
            **structure.survey_parameters(),
        }.items():
            declared[name] = replace(
                each, dim="survey_gear", labels=list(gears), zones=list(gears.values()), pooled=True
            )
    return declared | observations.parameters()
