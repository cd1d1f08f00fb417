"""The checks that every run makes."""

from bayeslobster._util.results import Check
from bayeslobster.checks.calibration import calibration
from bayeslobster.checks.convergence import convergence
from bayeslobster.checks.decision import decision_checks
from bayeslobster.checks.extension import extension
from bayeslobster.checks.predictions import predictions
from bayeslobster.checks.prior_predictions import prior_predictions
from bayeslobster.checks.priors import priors
from bayeslobster.checks.quick import quick_checks
from bayeslobster.checks.sensitivity import sensitivity
from bayeslobster.checks.shifts import shifts
from bayeslobster.checks.size_weights import size_weights
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.projection import Projection


def run_checks(fit: Fit, projection: Projection | None = None) -> list[Check]:
    checks = [convergence(fit), *fit_details(fit).own_checks, *assessment_of(fit).input_checks()]
    if assessment_of(fit).is_quick:
        checks += quick_checks(fit)
    if fit_details(fit).predictions:
        checks += [predictions(fit), *shifts(fit), *size_weights(fit)]
    if not assessment_of(fit).by_mode:
        # Weighting draws by their densities needs draws of the posterior itself. Normal ones stray
        # from any curved ridge, and would raise false alarms.
        can_weight = not assessment_of(fit).is_quick
        checks += [
            *extension(fit),
            *(calibration(fit) if can_weight else ()),
            *prior_predictions(fit),
            *priors(fit),
            *(sensitivity(fit, projection if fit.converged else None) if can_weight else ()),
        ]
    if projection is not None:
        checks += decision_checks(projection)
    if cautions := assessment_of(fit).cautions:
        checks.append(Check("inputs", "warn", " ".join(cautions)))
    if fit.spec.simulated:
        checks.append(
            Check("simulated", "info", "The data are simulated, and describe no real fishery.")
        )
    return checks
