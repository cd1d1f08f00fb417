"""Can the recoveries tell few captures, well reported, from many that are poorly reported?"""

from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.results import Check
from bayeslobster.models.brownie.equations import recovery_chances
from bayeslobster.observations.tags.cohorts import NAME

if TYPE_CHECKING:
    from bayeslobster.models.brownie.model import Brownie

_STEP = 1e-5
_Z90 = 1.645
_LOOSE = 1.75
_UNBOUNDED = 10.0


def separation(assessment: "Brownie", draws: Values) -> Check:
    """The likelihood's own information on the level of reporting, at the estimate.

    It is what remains of that parameter's score once it is regressed on the scores of the others.
    No prior enters it.
    """
    estimate = {name: np.median(drawn, axis=(0, 1)) for name, drawn in draws.items()}
    observed = assessment.recoveries

    def expected_counts(changes: Values) -> Floats:
        """Of each cell's recoveries, and then of each cohort's tags that never come back."""
        chance = recovery_chances(assessment.varied({**estimate, **changes}), assessment.design)
        fates = np.append(chance, 1 - np.bincount(observed.cohort, chance))
        return fates * np.append(observed.released[observed.cohort], observed.released)

    expected = expected_counts({})
    overdispersion = estimate.get(f"{NAME}.overdispersion", 0)
    count_sd = np.sqrt(np.maximum(expected, 1e-12) * (1 + overdispersion))

    def score(name: str, direction: Floats | float) -> Floats:
        """The change in each count, in sds, for a proportional change in a parameter."""
        value = estimate[name]
        nudged = value + _STEP * direction * (value + (value == 0))
        return (expected_counts({name: nudged}) - expected) / _STEP / count_sd

    def scores(name: str) -> list[Floats]:
        """One for each element of the parameter."""
        value = estimate[name]
        directions = np.eye(value.size).reshape(-1, *value.shape)
        return [score(name, direction) for direction in directions]

    def uncertainty_factor(other_scores: list[Floats]) -> float:
        reporting_score = score("reporting_rate", 1.0)
        predictors = np.transpose(other_scores)
        coefficients = np.linalg.lstsq(predictors, reporting_score, rcond=1e-9)[0]
        unexplained = np.linalg.norm(reporting_score - predictors @ coefficients)
        return float(np.exp(min(_Z90 / max(unexplained, 1e-9), np.log(_UNBOUNDED) + 1)))

    fishing_scores = scores("period_factor" if "period_factor" in estimate else "catchability")
    if "mixing_catchability" in estimate:
        fishing_scores += scores("mixing_catchability")
    for name in assessment.variations.parameters():
        fishing_scores += scores(name)
    factor = uncertainty_factor(fishing_scores + scores("natural_mortality"))
    factor_given_mortality = uncertainty_factor(fishing_scores)
    table = [{"factor": factor, "factor_given_natural_mortality": factor_given_mortality}]
    finding = (
        "The recoveries alone leave the reporting rate uncertain by a factor of "
        f"{_in_words(factor)} (90% interval)"
    )
    if factor < _LOOSE:
        summary = f"{finding}, so they separate it from fishing mortality."
        return Check("separation", "pass", summary, table)
    finding += f", or of {_in_words(factor_given_mortality)} if natural mortality were known."
    if assumptions := _assumptions(assessment):
        summary = (
            f"Reporting and fishing mortality are separated only by the prior. {finding} So the "
            f"harvest rate rests on what was assumed ({assumptions})."
        )
    else:
        summary = (
            f"Reporting and fishing mortality are hardly separated. {finding} Fix one of those two."
        )
    return Check("separation", "warn", summary, table)


def _in_words(factor: float) -> str:
    return f"{factor:.1f}" if factor < _UNBOUNDED else f"over {_UNBOUNDED:.0f}"


def _assumptions(assessment: "Brownie") -> str:
    """The priors or fixed values of reporting and natural mortality that the fit used."""
    assumptions = []
    for name in ("reporting_rate", "natural_mortality"):
        prior = assessment.priors[name]
        if assessment.by_mode and any(prior.free):
            continue
        default = ", a default" if prior.is_default else ""
        assumptions.append(f"{name}: {prior.by_label[0]}{default}")
    return "; ".join(assumptions)
