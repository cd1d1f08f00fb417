"""How far did the data move each prior?"""

import pandas as pd

from bayeslobster.inference.fit import Fit
from bayeslobster.record import Check

_FAR = 2.58  # outside the prior's central 99%
_NARROWED, _SHIFTED = 0.8, 0.5


def _scores(fit: Fit) -> pd.DataFrame:
    """Each posterior's mean and sd, on the scale on which its prior is a standard normal."""
    rows, posterior = [], fit.posterior
    for name, setting in fit._assessment.settings.items():
        draws = posterior[name].to_numpy().reshape(-1, len(setting.priors))
        for label, prior, own in zip(setting.parameter.labels, setting.distributions, draws.T, strict=True):
            if not prior.fixed:
                score = prior.score(own)
                full_name = f"{name}[{label}]" if label else name
                rows.append({"parameter": full_name, "shift": float(score.mean()), "spread": float(score.std())})
    return pd.DataFrame(rows, columns=["parameter", "shift", "spread"])


def priors(fit: Fit) -> list[Check]:
    scores = _scores(fit)
    return [_conflict(scores), _influence(scores)]


def _conflict(scores: pd.DataFrame) -> Check:
    far = scores[scores["shift"].abs() > _FAR]
    if far.empty:
        return Check("prior_conflict", "pass", "Every posterior is centred inside the central 99% of its prior.")
    summary = (
        f"The data pull {', '.join(far['parameter'])} outside the central 99% of the prior. Either that prior is "
        "wrong, or the parameter is standing in for something that the model lacks."
    )
    return Check("prior_conflict", "warn", summary, far.to_dict("records"))


def _influence(scores: pd.DataFrame) -> Check:
    unmoved = scores.loc[(scores["spread"] > _NARROWED) & (scores["shift"].abs() < _SHIFTED), "parameter"]
    summary = "The data narrowed or moved every prior."
    if len(unmoved):
        summary = f"The data say little about these, which rest largely on their priors: {', '.join(unmoved)}."
    return Check("prior_influence", "info", summary, scores.to_dict("records"))
