"""The results in plain sentences."""

from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection
from bayeslobster.report import advice, estimates
from bayeslobster.report.verdicts import summaries

SIMULATED = "SIMULATED DATA: these results describe no real fishery."
UNCONVERGED = "NOT CONVERGED: these numbers are not results. Do not base advice on them."
CONTRADICTED = (
    "ASSUMPTION FAILED: the data contradict the method, and the estimates that this touches are "
    "not results."
)
BY_MODE = (
    "MAXIMUM LIKELIHOOD: no prior or pooling is used, and intervals are only a large-sample "
    "approximation."
)
APPROXIMATE = (
    "APPROXIMATE: a quick fit, by the normal approximation at the posterior mode. Confirm it by "
    "NUTS before giving advice."
)

MOST_CAUTIONS = 3  # that a summary shows
_FAILURES = ("catchability", "predictions", "refits")
# A fault in the question comes first, then a model that fails, then whatever could turn a verdict.
_IMPORTANCE = (
    "management",
    *_FAILURES,
    "steepness",
    "effort",
    "horizon",
    "risk_parameters",
    "inputs",
)


def banners(fit: Fit) -> list[str]:
    """What must stand beside every number."""
    conditions = {
        SIMULATED: fit.spec.simulated,
        UNCONVERGED: not fit.converged,
        CONTRADICTED: fit.failed_assumptions,
        BY_MODE: assessment_of(fit).by_mode,
        APPROXIMATE: assessment_of(fit).is_quick,
    }
    return [text for text, holds in conditions.items() if holds]


def cautions(checks: list[Check]) -> list[str]:
    """Most important first. Any other failure has a banner of its own."""

    def importance(check: Check) -> int:
        if check.name in _IMPORTANCE and (check.verdict == "fail" or check.name not in _FAILURES):
            return _IMPORTANCE.index(check.name)
        return len(_IMPORTANCE)

    def is_caution(check: Check) -> bool:
        return check.verdict == "warn" or (check.verdict == "fail" and check.name in _FAILURES)

    return [check.summary for check in sorted(filter(is_caution, checks), key=importance)]


def heading(banners: list[str]) -> str:
    """The banners in short, for a title. Figures and tables carry this as their `mark`."""
    return "; ".join(text.partition(":")[0] for text in banners)


def statements(
    fit: Fit, projection: Projection | None, checks: list[Check], optimum: Optimum | None = None
) -> list[str]:
    if not fit.converged:
        has_stock = assessment_of(fit).has_stock
        refusal = "No statement of risk is made" if has_stock else "No estimate is given"
        return [*fit.failed_assumptions, f"{refusal}. {checks[0].summary}"]
    if not assessment_of(fit).has_stock:
        findings = fit_details(fit).findings
        return [
            *fit.failed_assumptions,
            *(findings.statements if findings else estimates.statements(fit)),
        ]
    paragraphs = [assessment_of(fit).status(fit.posterior)]
    if projection is not None:
        strategies = summaries(projection)
        paragraphs += [
            advice.question(strategies[0]),
            *(advice.search(optimum) if optimum else ()),
            *map(advice.answer, strategies),
        ]
    return paragraphs
