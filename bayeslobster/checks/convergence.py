"""Did the sampler explore the posterior, or the search find the maximum?"""

import math
from dataclasses import asdict

from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.mle import on_limits


def convergence(fit: Fit) -> Check:
    return _maximum(fit) if assessment_of(fit).by_mode else _chains(fit)


def _maximum(fit: Fit) -> Check:
    height = fit.tree["sample_stats"]["lp"].item()
    table = [{"log_likelihood": height}]
    if fit.converged and (names := on_limits(assessment_of(fit), fit.posterior)):
        summary = (
            f"The likelihood is greatest, at {height:.4f}, with {' and '.join(names)} on a limit. "
            "The other estimates take that as known, so they may be far out, and have no "
            "intervals. Fix it at a sound value, or use NUTS."
        )
        return Check("convergence", "warn", summary, table)
    if fit.converged:
        return Check(
            "convergence",
            "pass",
            f"Converged: the log likelihood is at its maximum, {height:.4f}.",
            table,
        )
    summary = (
        "Not converged: the likelihood has no single maximum. It is flat in some direction, or "
        "rises towards an impossible value, such as an infinite stock. Fix a parameter, or remove "
        "`method: mode` and use NUTS."
    )
    return Check("convergence", "fail", summary, table)


def _chains(fit: Fit) -> Check:
    found = fit_details(fit).convergence
    table = [{key: None if value == math.inf else value for key, value in asdict(found).items()}]
    if found.converged:
        summary = (
            f"Converged: R-hat is at most {found.r_hat:.3f}, ESS is at least {found.ess_bulk:.0f} "
            f"in the bulk and {found.ess_tail:.0f} in the tails, and no transition diverged."
        )
        return Check("convergence", "pass", summary, table)
    if found.divergences:
        higher = 1 - (1 - fit.spec.sampling.target_accept) / 4
        advice = (
            f"Take smaller steps, with `--set sampling.target_accept={higher:.4g}`. If divergences "
            "remain, look for a prior that conflicts with the data."
        )
    elif fit.posterior.sizes["chain"] < 2:
        advice = "R-hat needs several chains: use `--chains 4`."
    else:
        advice = (
            "Run longer, with a larger `--draws` and `--tune`. The slowest quantity is "
            f"{found.slowest}."
        )
    return Check(
        "convergence", "fail", f"Not converged: {'; '.join(found.faults)}. {advice}", table
    )
