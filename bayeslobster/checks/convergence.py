"""Did the sampler explore the posterior, or the search find its mode?"""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import normal_scores
from bayeslobster._util.results import Check
from bayeslobster.inference.approximation import Approximation
from bayeslobster.inference.convergence import (
    MAX_R_HAT,
    MIN_ESS,
    SEPARATE_R_HAT,
    name_of,
    smaller_steps,
)
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.mle import on_limits

NAME = "convergence"
_LEAST_BFMI = 0.2
_MOST_NAMED = 3


def convergence(fit: Fit) -> Check:
    if assessment_of(fit).by_mode:
        return _maximum(fit)
    return _mode(fit_details(fit).approximation) if assessment_of(fit).is_quick else _chains(fit)


def _maximum(fit: Fit) -> Check:
    log_likelihood = fit.tree["sample_stats"]["lp"].item()
    table = [{"log_likelihood": log_likelihood}]
    if fit.converged and (at_limit := on_limits(assessment_of(fit), fit.posterior)):
        summary = (
            f"The likelihood is greatest, at {log_likelihood:.4f}, with {' and '.join(at_limit)} "
            "on a limit. The other estimates take that as known, so they may be far out, and have "
            "no intervals. Fix it at a sound value, or use NUTS."
        )
        return Check(NAME, "warn", summary, table)
    if fit.converged:
        summary = f"Converged: the log likelihood is at its maximum, {log_likelihood:.4f}."
        return Check(NAME, "pass", summary, table)
    summary = (
        "Not converged: the likelihood has no single maximum. It is flat in some direction, or "
        "rises towards an impossible value, such as an infinite stock. Fix a parameter, or remove "
        "`method: mode` and use NUTS."
    )
    return Check(NAME, "fail", summary, table)


def _mode(search: Approximation) -> Check:
    table = [
        {
            "largest_gradient": _finite(search.largest_gradient),
            "positive_definite": not search.flat_in,
            "starts": search.starts,
            "starts_agreeing": search.starts_agreeing,
            "modes": 1 + len(search.other_modes),
        }
    ]
    starts = f"{search.starts_agreeing} of {search.starts} starts reached this mode."
    is_from_earlier_fit = search.starts == 1
    if is_from_earlier_fit:
        starts = (
            "The search started from an earlier fit's mode alone, so it would miss any other mode. "
            "Run it from no earlier fit before you rely on it."
        )
    if search.starts_lost:
        starts += f" {search.starts_lost} reached none."
    if not search.converged:
        advice = "Fix one of those parameters or give it a narrower prior that you can defend."
        if any(mode.is_rival for mode in search.other_modes):
            advice = "The data allow two stories: settle it with data, or a prior you can defend."
        summary = f"Not converged: {'; '.join(search.faults)}. {starts} {advice}"
        return Check(NAME, "fail", summary, table)
    hessian = "the Hessian is positive definite."
    if search.is_rough:
        hessian = (
            "the Hessian is positive definite in all but the variance parameters. In those it is "
            "only a rough estimate, as the model is so large, so doubt their intervals."
        )
    summary = (
        f"Converged: the largest gradient is {search.largest_gradient:.1g} per posterior sd, and "
        f"{hessian} {starts}"
    )
    for mode in search.other_modes[:_MOST_NAMED]:
        summary += (
            f" Another mode, which differs in {wording.listed(mode.differs_in)}, is "
            f"{-mode.log_probability:,.1f} lower in log probability, and is left out."
        )
    is_doubtful = search.other_modes or is_from_earlier_fit or search.is_rough
    return Check(NAME, "warn" if is_doubtful else "pass", summary, table)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def bfmi(energy: Floats) -> float:
    """The least over chains of the Bayesian fraction of missing information (Betancourt 2016).

    From [chain, draw] energies, it is the mean squared change between draws / their variance.
    """
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return float(np.min(array_stats.bfmi(energy)))


def _chains(fit: Fit) -> Check:
    diagnostics = fit_details(fit).convergence
    sample_stats = fit.tree["sample_stats"]
    least_bfmi = bfmi(sample_stats["energy"].to_numpy()) if "energy" in sample_stats else math.nan
    row = asdict(diagnostics) | {"bfmi": least_bfmi}
    table = [{key: _finite(value) for key, value in row.items()}]
    remarks = ""
    if least_bfmi < _LEAST_BFMI:
        remarks = (
            f" BFMI is {least_bfmi:.2f}, below {_LEAST_BFMI}, so the chains may be missing a tail, "
            "most likely of an sd. Run again with another `--seed`, and compare the intervals."
        )
    if raised := fit.tree.attrs.get("target_accept"):
        remarks += (
            " Earlier draws had a few divergences, and were replaced by these, for which "
            f"target_accept was {raised:.4g}."
        )
    if not diagnostics.converged:
        summary = f"Not converged: {'; '.join(diagnostics.faults)}. {_advice(fit)}{remarks}"
        return Check(NAME, "fail", summary, table)
    summary = (
        f"Converged: R-hat is at most {diagnostics.r_hat:.3f}, ESS is at least "
        f"{diagnostics.ess_bulk:.0f} in the bulk and {diagnostics.ess_tail:.0f} in the tails, "
        f"and no transition diverged.{remarks}"
    )
    return Check(NAME, "warn" if least_bfmi < _LEAST_BFMI else "pass", summary, table)


def _advice(fit: Fit) -> str:
    """The parameters at fault, and the first thing to try."""
    diagnostics = fit_details(fit).convergence
    if fit.posterior.sizes["chain"] < 2 and not diagnostics.divergences:
        return "R-hat needs several chains: use `--chains 4`."
    parameters = _free_parameters(fit)
    apart = parameters[parameters["r_hat"] > SEPARATE_R_HAT].nlargest(_MOST_NAMED, "r_hat")
    if len(apart):
        return (
            f"The chains disagree most on {wording.listed(apart['name'].tolist())}, so the "
            "posterior may have a second mode. First run with `--quick`, which looks for modes and "
            "for parameters that the data cannot tell apart. If it finds neither, raise `--tune`."
        )
    if diagnostics.divergences:
        target_accept = smaller_steps(
            fit.tree.attrs.get("target_accept", fit.spec.sampling.target_accept)
        )
        return (
            f"{_where_it_diverges(fit, parameters)}First take smaller steps, with `--set "
            f"sampling.target_accept={target_accept:.4g}`. If divergences remain, look for a prior "
            "that conflicts with the data."
        )
    ess = parameters[["ess_bulk", "ess_tail"]].min(axis=1)
    is_slow = (ess < MIN_ESS) | (parameters["r_hat"] > MAX_R_HAT)
    slowest = parameters.loc[ess[is_slow].nsmallest(_MOST_NAMED).index, "name"].tolist()
    return (
        f"The slowest to mix: {wording.listed(slowest or [diagnostics.slowest])}. First run "
        "longer, with a larger `--draws` and `--tune`."
    )


def _free_parameters(fit: Fit) -> pd.DataFrame:
    """The rows of the summary, each with its `name` and its place in its variable."""
    summary = fit.summary.assign(element=fit.summary.groupby("variable").cumcount())
    assessment = assessment_of(fit)
    rows = summary[summary["sd"] > 0]
    if not assessment.extension:  # whose parameters have no entry among the priors
        rows = rows[rows["variable"].isin(list(assessment.priors))]
    return rows.assign(name=[name_of(row) for _, row in rows.iterrows()])


def _where_it_diverges(fit: Fit, parameters: pd.DataFrame) -> str:
    """The parameters that are most unusual at the draws from which a trajectory diverged."""
    diverging = fit.tree["sample_stats"]["diverging"].to_numpy().ravel()
    mean_scores = {}
    for row in parameters.itertuples():
        draws = fit.posterior[row.variable].to_numpy().reshape(diverging.size, -1)[:, row.element]
        scores = normal_scores(draws)
        mean_scores[row.name] = scores[diverging].mean()
    unusual = sorted(mean_scores, key=lambda name: -abs(mean_scores[name]))[:_MOST_NAMED]
    places = [
        f"{name} is {'high' if mean_scores[name] > 0 else 'low'}"
        for name in unusual
        if abs(mean_scores[name]) > 0.5
    ]
    return f"It diverges where {wording.listed(places)}. " if places else ""
