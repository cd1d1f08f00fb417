"""How far did the data move each prior?"""

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.parameters.declaration import element_name

_RARE = 0.02
_LEAST_SHARE = 0.2
_NARROWED = 0.8
_SHIFTED = 0.5


def _scores(fit: Fit) -> pd.DataFrame:
    """Each posterior's mean and sd, on the scale on which its prior is a standard normal."""
    rows = []
    posterior = fit.posterior
    for name, resolved in assessment_of(fit).priors.items():
        draws = posterior[name].to_numpy().reshape(-1, len(resolved.by_label))
        elements = zip(resolved.parameter.labels, resolved.distributions, draws.T, strict=True)
        for label, prior, element_draws in elements:
            if not prior.fixed:
                score = prior.score(element_draws)
                full_name = element_name(name, label)
                rows.append((full_name, float(score.mean()), float(score.std())))
    return pd.DataFrame(rows, columns=["parameter", "shift", "spread"])


def priors(fit: Fit) -> list[Check]:
    scores = _scores(fit)
    return [_conflict(scores), _influence(scores)]


def _conflict(scores: pd.DataFrame) -> Check:
    """If a prior is right, the shift has the variance that the data remove.

    z = shift / sqrt(1 - spread^2), so weak data conflict by a small shift.
    """
    variance_removed = np.maximum(1 - scores["spread"].to_numpy(float) ** 2, _LEAST_SHARE)
    z = np.abs(scores["shift"].to_numpy(float)) / np.sqrt(variance_removed)
    scores = scores.assign(p=2 * special.ndtr(-z))
    conflicting = scores[scores["p"] * len(scores) < _RARE]
    if conflicting.empty:
        return Check(
            "prior_conflict", "pass", "The data pull no parameter further than its prior allows."
        )
    summary = (
        f"The data pull {', '.join(conflicting['parameter'])} further than the prior allows. "
        "Either that prior is wrong, or the parameter is standing in for something that the model "
        "lacks."
    )
    return Check("prior_conflict", "warn", summary, conflicting.to_dict("records"))


def _influence(scores: pd.DataFrame) -> Check:
    still_wide = scores["spread"] > _NARROWED
    still_centred = scores["shift"].abs() < _SHIFTED
    unmoved = scores.loc[still_wide & still_centred, "parameter"]
    summary = "The data narrowed or moved every prior."
    if len(unmoved):
        summary = (
            "The data say little about these, which rest largely on their priors: "
            f"{', '.join(unmoved)}."
        )
    return Check("prior_influence", "info", summary, scores.to_dict("records"))
