"""The parameters of the individual-based model that Brownie's lacks, and their default priors."""

from bayeslobster.models.tag_ibm.study import Study
from bayeslobster.observations.tags.reporting import SD, fishing_prior
from bayeslobster.parameters.declaration import (
    ABOVE_0_TO_1,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    Parameter,
    beta,
    halfnormal,
    lognormal,
    normal,
)
from bayeslobster.processes import growth, movement
from bayeslobster.spec.priors import Prior


def annual_effort(study: Study, gear: int) -> float:
    """Of a typical area that the gear fishes."""
    by_area = study.design["amount"][:, study.design["gear"] == gear].sum(axis=(0, 1))
    return float(by_area[by_area > 0].mean() / study.timeline.years.sum())


def parameters(study: Study, shared: dict[str, Parameter]) -> dict[str, Parameter]:
    declared = shared | _fishing(study) | _growth(study)
    declared |= movement.parameters(study.routes, float(study.legal_size.mean()))
    if "commercial" not in study.gears:
        meaning = "Loss from all causes but the modelled fleets, per year"
        declared["apparent_mortality"] = Parameter(meaning, NOT_NEGATIVE, lognormal(0.5, 1.5))
        del declared["natural_mortality"], declared["high_grading"]
    return declared


def _fishing(study: Study) -> dict[str, Parameter]:
    def by_gear(meaning: str, domain: Domain, prior: Prior) -> Parameter:
        return Parameter(meaning, domain, prior, "gear", study.gears)

    decline = normal(0.05, 0.1)
    declared = {
        SD: Parameter(
            "Sd of log catchability between areas' seasons", NOT_NEGATIVE, halfnormal(0.15)
        ),
        "undersize_catchability": by_gear(
            "Just under the legal size, relative to above it", POSITIVE, lognormal(0.7, 0.7)
        ),
        "undersize_decline": by_gear("Fall in its log for each mm shorter", REAL, decline),
    }
    if len(study.areas) > 1:
        meaning = "Each area's catchability, relative to the typical"
        declared["area_catchability"] = Parameter(
            meaning, POSITIVE, lognormal(1, 1), "area", study.areas
        )
    for number, gear in enumerate(study.gears[1:], 1):
        # These gears may take far fewer than a commercial fleet does.
        prior = fishing_prior(annual_effort(study, number), least=0.001)
        meaning = f"Of {gear} effort, in a typical step"
        declared[f"{gear}.catchability"] = Parameter(
            meaning, POSITIVE, prior, "area", study.areas, pooled=True
        )
    if "recreational" in study.gears:
        meaning = "Share of their caught tags that they report"
        prior = beta(2, 2)
        declared["recreational_reporting_rate"] = Parameter(meaning, ABOVE_0_TO_1, prior)
    if study.options.mixing:
        meaning = "Capture in the step of release, relative to later"
        declared["mixing_catchability"] = Parameter(meaning, POSITIVE, lognormal(1, 2))
    return declared


def _growth(study: Study) -> dict[str, Parameter]:
    legal_size = float(study.legal_size.mean())
    curve = growth.parameters("inverse_logistic", legal_size, "area", study.areas)
    return curve | {
        "growth_cv": Parameter(
            "CV of a year's growth between animals", NOT_NEGATIVE, lognormal(0.3, 0.4)
        ),
        "length_error": Parameter(
            "Scale of the error in a measured increment, mm", NOT_NEGATIVE, halfnormal(2)
        ),
    }
