"""Did the sampler explore the posterior?"""

import math
from dataclasses import asdict

from bayeslobster.checks.record import Check
from bayeslobster.inference.fit import Fit


def convergence(fit: Fit) -> Check:
    found = fit._convergence
    table = [{key: None if value == math.inf else value for key, value in asdict(found).items()}]
    if found.converged:
        summary = (
            f"Converged: R-hat is at most {found.r_hat:.3f}, ESS is at least {found.ess_bulk:.0f} in the bulk and "
            f"{found.ess_tail:.0f} in the tails, and no transition diverged."
        )
        return Check("convergence", "pass", summary, table)
    if found.divergences:
        higher = 1 - (1 - fit.spec.sampling.target_accept) / 4
        advice = (
            f"Take smaller steps, with `--set sampling.target_accept={higher:.4g}`. If divergences remain, look for a "
            "prior that conflicts with the data."
        )
    elif fit.posterior.sizes["chain"] < 2:
        advice = "R-hat needs several chains: use `--chains 4`."
    else:
        advice = f"Run longer, with a larger `--draws` and `--tune`. The slowest quantity is {found.slowest}."
    return Check("convergence", "fail", f"Not converged: {'; '.join(found.faults)}. {advice}", table)
