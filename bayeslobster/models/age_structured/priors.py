"""The age-structured model's parameters and default priors.

Priors on a scale are centred on a rough guess from the mean catch, so that they do not depend on units.
"""

import numpy as np

from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.models.age_structured.data import Observations
from bayeslobster.models.parameters import (
    BELOW_ONE,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Domain,
    Parameter,
    fixed,
    lognormal,
)
from bayeslobster.spec.priors import Prior

_CREEP = Domain(-0.5, 0.5, "a yearly proportion, as 0.01 for 1%")
_ERRORS = {"catch": 0.05, "puerulus": 0.15, "cpue": 0.1, "egg_index": 0.15, "survey": 0.15, "discards": 0.2}


def _beta(alpha: float, beta: float) -> Prior:
    return Prior(distribution="beta", alpha=alpha, beta=beta)


def parameters(observations: Observations) -> dict[str, Parameter]:
    fishery, sets = observations.fishery, observations.sets
    classes, zones = fishery.classes, fishery.zones

    def by_zone(meaning: str, domain: Domain, default: Prior | list[Prior]) -> Parameter:
        return Parameter(meaning, domain, default, "zone", zones, pooled=isinstance(default, Prior))

    landed = fishery.recorded_catch[..., COMMERCIAL].sum(axis=1)
    catch = np.nanmean(np.where(landed > 0, landed, np.nan), axis=0)
    animals = catch / classes.mean(classes.mass)[:, :, 1].mean(axis=1)
    declared = {
        "natural_mortality": by_zone("Natural mortality, per year", POSITIVE, lognormal(0.226, 0.2)),
        "median_recruits": by_zone(
            "Recruits at age 0 after median settlement", POSITIVE, [lognormal(2 * n, 0.8) for n in animals]
        ),
        "recruitment_sd": by_zone(
            "Sd of log recruitment that settlement leaves unexplained",
            POSITIVE,
            lognormal(0.2 if "puerulus" in sets else 0.35, 0.4),
        ),
        "recruitment_autocorrelation": Parameter("Its correlation from one season to the next", BELOW_ONE, _beta(2, 3)),
        "large_vulnerability": by_zone(
            "Catchability of large animals relative to small", POSITIVE, lognormal(0.45, 0.8)
        ),
        "setose_small": by_zone("Share of small females that are setose", SHARE, _beta(2, 14)),
        "setose_large": by_zone("Share of large females that are setose", SHARE, _beta(7, 3)),
        "efficiency_creep": by_zone(
            "Yearly rise in fishing power", _CREEP, Prior(distribution="normal", mean=0.01, sd=0.005)
        ),
        "discard_mortality": Parameter("Share of released animals that die", SHARE, fixed(0)),
    }
    if fishery.recorded_effort is not None:
        effort = fishery.recorded_effort.sum(axis=1).mean(axis=0)
        declared["catchability"] = by_zone(
            "F on small animals per unit of effort", POSITIVE, [lognormal(0.8 / amount, 1.0) for amount in effort]
        )
    elif fishery.starts_fished.any():
        declared["initial_fishing"] = by_zone(
            "F on small animals before the first season, per year", NOT_NEGATIVE, [lognormal(0.6, 1.0)] * len(zones)
        )
    if "puerulus" in sets:
        series = sets["puerulus"].labels
        medians = [lognormal(level, 1.0) for level in sets["puerulus"].level()]
        declared |= {
            "puerulus_exponent": by_zone("Power of settlement in recruitment", NOT_NEGATIVE, lognormal(0.25, 0.6)),
            "median_settlement": Parameter("Median settlement index", POSITIVE, medians, "puerulus_series", series),
            "settlement_sd": Parameter(
                "Sd of log settlement", POSITIVE, lognormal(0.6, 0.4), "puerulus_series", series, pooled=True
            ),
            "settlement_autocorrelation": Parameter(
                "Its correlation from one season to the next", BELOW_ONE, _beta(2, 3)
            ),
        }

    abundance = {
        "cpue": 2 * catch,
        "survey": 2 * animals,
        "egg_index": animals * classes.mean(classes.eggs).max(axis=(1, 2)) / 4,
    }
    for name, observed in sets.items():
        if name in abundance:
            first = observed.rows.drop_duplicates("label")
            guesses = [lognormal(ratio, 5.0) for ratio in observed.level() / abundance[name][first["z"]]]
            declared[f"{name}.catchability"] = Parameter(
                f"{observed.title} per unit of stock",
                POSITIVE,
                guesses,
                f"{name}_series",
                observed.labels,
                list(first["zone"]),
                scales_index=True,
            )
        if not observed.exact:
            meaning = f"Log sd of {observed.title.lower()} beyond its stated cv"
            declared[f"{name}.error"] = Parameter(meaning, NOT_NEGATIVE, lognormal(_ERRORS[name], 0.5))
    if "survey" in sets:
        gears = observations.survey_gears
        declared["survey.large_vulnerability"] = Parameter(
            "Survey catchability of large animals relative to small",
            POSITIVE,
            lognormal(1.0, 0.8),
            "survey_gear",
            list(gears),
            list(gears.values()),
            pooled=True,
        )
    return declared
