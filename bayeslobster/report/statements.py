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

_FAILURES = ("predictions", "refits")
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
    found = {
        SIMULATED: fit.spec.simulated,
        UNCONVERGED: not fit.converged,
        CONTRADICTED: fit.failed_assumptions,
        BY_MODE: assessment_of(fit).by_mode,
    }
    return [text for text, holds in found.items() if holds]


def cautions(checks: list[Check]) -> list[str]:
    """Most important first. Any other failure has a mark of its own."""

    def importance(check: Check) -> int:
        if check.name in _IMPORTANCE and (check.verdict == "fail" or check.name not in _FAILURES):
            return _IMPORTANCE.index(check.name)
        return len(_IMPORTANCE)

    warned = [
        c for c in checks if c.verdict == "warn" or (c.verdict == "fail" and c.name in _FAILURES)
    ]
    return [check.summary for check in sorted(warned, key=importance)]


def heading(banners: list[str]) -> str:
    """The marks in short, for a title."""
    return "; ".join(text.partition(":")[0] for text in banners)


def statements(
    fit: Fit, projection: Projection | None, checks: list[Check], optimum: Optimum | None = None
) -> list[str]:
    if not fit.converged:
        nothing = (
            "No statement of risk is made"
            if assessment_of(fit).has_stock
            else "No estimate is given"
        )
        return [*fit.failed_assumptions, f"{nothing}. {checks[0].summary}"]
    if not assessment_of(fit).has_stock:
        findings = fit_details(fit).findings
        return [
            *fit.failed_assumptions,
            *(findings.statements if findings else estimates.statements(fit)),
        ]
    said = [assessment_of(fit).status(fit.posterior)]
    if projection is not None:
        judged = summaries(projection)
        said += [
            advice.question(judged[0]),
            *(advice.search(optimum) if optimum else ()),
            *map(advice.answer, judged),
        ]
    return said
