"""One file per check, all returning the same record."""

from bayeslobster.checks.convergence import convergence
from bayeslobster.checks.predictions import predictions
from bayeslobster.checks.priors import priors
from bayeslobster.checks.record import Check
from bayeslobster.inference.fit import Fit


def run_checks(fit: Fit) -> list[Check]:
    checks = [convergence(fit), predictions(fit), *priors(fit)]
    if cautions := fit._assessment.cautions:
        checks.append(Check("inputs", "warn", " ".join(cautions)))
    if fit.spec.simulated:
        checks.append(Check("simulated", "info", "The data are simulated, and describe no real fishery."))
    return checks
