"""How far did the data move each prior?"""

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of

_RARE = 0.02
_LEAST_SHARE = 0.2
_NARROWED = 0.8
_SHIFTED = 0.5


def _scores(fit: Fit) -> pd.DataFrame:
    """Each posterior's mean and sd, on the scale on which its prior is a standard normal."""
    rows = []
    posterior = fit.posterior
    for name, setting in assessment_of(fit).settings.items():
        draws = posterior[name].to_numpy().reshape(-1, len(setting.priors))
        for label, prior, own in zip(
            setting.parameter.labels, setting.distributions, draws.T, strict=True
        ):
            if not prior.fixed:
                score = prior.score(own)
                full_name = f"{name}[{label}]" if label else name
                rows.append(
                    {
                        "parameter": full_name,
                        "shift": float(score.mean()),
                        "spread": float(score.std()),
                    }
                )
    return pd.DataFrame(rows, columns=["parameter", "shift", "spread"])


def priors(fit: Fit) -> list[Check]:
    scores = _scores(fit)
    return [_conflict(scores), _influence(scores)]


def _conflict(scores: pd.DataFrame) -> Check:
    """If a prior is right, the shift has the variance that the data remove.

    So weak data conflict by a small one.
    """
    removed = np.maximum(1 - scores["spread"].to_numpy(float) ** 2, _LEAST_SHARE)
    scores = scores.assign(
        p=2 * special.ndtr(-np.abs(scores["shift"].to_numpy(float)) / np.sqrt(removed))
    )
    far = scores[scores["p"] * len(scores) < _RARE]
    if far.empty:
        return Check(
            "prior_conflict", "pass", "The data pull no parameter further than its prior allows."
        )
    summary = (
        f"The data pull {', '.join(far['parameter'])} further than the prior allows. Either that "
        "prior is wrong, or the parameter is standing in for something that the model lacks."
    )
    return Check("prior_conflict", "warn", summary, far.to_dict("records"))


def _influence(scores: pd.DataFrame) -> Check:
    unmoved = scores.loc[
        (scores["spread"] > _NARROWED) & (scores["shift"].abs() < _SHIFTED), "parameter"
    ]
    summary = "The data narrowed or moved every prior."
    if len(unmoved):
        summary = (
            "The data say little about these, which rest largely on their priors: "
            f"{', '.join(unmoved)}."
        )
    return Check("prior_influence", "info", summary, scores.to_dict("records"))
