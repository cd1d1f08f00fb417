"""What an assessor looks for in a quick fit, and how far the approximation can be trusted."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.checks.confounding import confounding
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.parameters.declaration import element_name

NAMES = ("approximation", "convergence", "bounds", "confounding", "log_likelihood")
# The aims, against NUTS: a median's shift in posterior sds, an interval's width, and a risk
_SHIFT = 0.3
_WIDTH = 0.25
_RISK = 0.05
_NEAR_A_BOUND = 0.02
_CONFIRM = "Before giving advice, confirm by NUTS, which also checks calibration and sensitivity."


def quick_checks(fit: Fit) -> list[Check]:
    return [_accuracy(fit), _bounds(fit), confounding(fit), _log_likelihood(fit)]


@cache
def _measured() -> pd.DataFrame:
    """What `validation/quick_against_nuts.py` found on each spec that it was run on."""
    with (files("bayeslobster.checks") / "quick_accuracy.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _accuracy(fit: Fit) -> Check:
    table = _measured()
    examples = table[(table["model"] == fit.spec.model) & table["converged"]]
    if examples.empty:
        summary = f"Quick fits of this model have not been measured against NUTS. {_CONFIRM}"
        return Check("approximation", "warn", summary)
    shift = examples["shift"].max()
    narrowest = examples["least_width"].min()
    widest = examples["greatest_width"].max()
    risk = examples["risk"].abs().max()
    summary = (
        f"On this model's examples ({wording.listed(examples['spec'].tolist())}), a quick fit's "
        f"headline medians were within {shift:.2f} posterior sd of those by NUTS, and its 90% "
        f"intervals were {narrowest:.2f} to {widest:.2f} times as wide."
    )
    if pd.notna(risk):
        summary += f" Risks were within {100 * risk:.0f} points."
    aims = {
        f"{_SHIFT} sd for a median": shift > _SHIFT,
        f"{_WIDTH:.0%} for a width": narrowest < 1 - _WIDTH or widest > 1 + _WIDTH,
        f"{100 * _RISK:.0f} points for a risk": risk > _RISK,
    }
    missed = [aim for aim, is_missed in aims.items() if is_missed]
    if missed:
        summary += f" That misses the aim of {wording.listed(missed)}."
    summary += f" Other data may do worse, above all in the tails. {_CONFIRM}"
    return Check("approximation", "warn" if missed else "info", summary)


def _bounds(fit: Fit) -> Check:
    """A parameter is at a bound if its median has gone 98% of the way there from its prior's."""
    rows = []
    for name, resolved in assessment_of(fit).priors.items():
        medians = np.median(fit.posterior[name].to_numpy().reshape(-1, resolved.median.size), 0)
        labels = zip(resolved.parameter.labels, resolved.distributions, medians, strict=True)
        for label, prior, median in labels:
            for bound in () if prior.fixed else (prior.lower, prior.upper):
                if abs(median - bound) < _NEAR_A_BOUND * abs(prior.quantile(0.5) - bound) < np.inf:
                    full_name = element_name(name, label)
                    rows.append({"parameter": full_name, "median": median, "bound": bound})
    if not rows:
        return Check("bounds", "pass", "No parameter is at a bound.")
    listed = wording.listed([f"{row['parameter']} (at {row['bound']:g})" for row in rows])
    summary = (
        f"These are at a bound: {listed}. The normal approximation is poor there. If the bound is "
        "only a prior's, widen it; if it is real, fix the parameter at it."
    )
    return Check("bounds", "warn", summary, rows)


def _log_likelihood(fit: Fit) -> Check:
    approximation = fit_details(fit).approximation
    observed = assessment_of(fit).observed
    rows = [
        {"data": name, "rows": len(observed[name].rows), "log_likelihood": value}
        for name, value in approximation.log_likelihood.items()
        if np.isfinite(value)
    ]
    by_data = wording.listed([f"{row['log_likelihood']:,.1f} for {row['data']}" for row in rows])
    summary = (
        f"At the mode the log likelihood is {by_data}. The log marginal likelihood is about "
        f"{approximation.log_marginal_likelihood:,.1f}."
    )
    return Check("log_likelihood", "info", summary, rows)
