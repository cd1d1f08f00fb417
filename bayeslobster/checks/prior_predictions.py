"""Do the priors alone allow data like these?"""

from typing import Any

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.predictions import predict
from bayeslobster.inference.prior import draw_prior
from bayeslobster.inference.seeds import generator
from bayeslobster.observations.base import ObservationModel

NAME = "prior_predictions"
_DRAWS = 100
_LEAST = 20
_RARE = 0.002


def prior_predictions(fit: Fit) -> list[Check]:
    """Compare each series' mean log with those of series drawn from the priors.

    The data lie outside if no draw reaches them, and a normal tail makes that rare.
    """
    assessment = assessment_of(fit)
    rng = generator(fit.spec.sampling.seed, "prior")
    table = []
    with np.errstate(all="ignore"):
        prior = draw_prior(assessment, _DRAWS, rng)
        if prior is None or prior.sizes["draw"] < _LEAST:
            summary = "Under the priors, the stock could seldom have yielded the recorded catches."
            return [Check(NAME, "warn", summary)]
        try:
            predicted = predict(assessment, prior, assessment.derive(prior), rng)
        except ValueError:  # NumPy cannot draw a count whose mean is not finite, or is astronomical
            summary = (
                "The priors allow values too extreme to draw data from. Narrow any that are vague."
            )
            return [Check(NAME, "info", summary)]
        for name, observed in assessment.observed.items():
            for view, drawn in observed.views(predicted[name].to_numpy()[0]):
                table += _series_scores(name, view, drawn)
    if not table:
        return []

    faults = []
    for row in table:
        p_value = 2 * special.ndtr(-abs(row["score"]))
        if row["outside"] and p_value < _RARE / len(table):
            side = "above" if row["score"] > 0 else "below"
            faults.append(f"{row['data']} ({row['series']}) is far {side} them")
    if not faults:
        summary = "Every series lies within what the priors alone predict."
        return [Check(NAME, "pass", summary, table)]
    summary = (
        f"The priors alone predict other data: {'; '.join(dict.fromkeys(faults))}. "
        "Check the priors, and their units."
    )
    return [Check(NAME, "warn", summary, table)]


def _series_scores(name: str, view: ObservationModel, drawn: Floats) -> list[dict[str, Any]]:
    """score = (the observed mean log - the mean of the drawn ones) / the sd of the drawn ones."""
    logs = view.logs(np.vstack([view.values, drawn]))
    rows = []
    for series, label in enumerate(view.labels):
        means = logs[:, view.series == series].mean(axis=1)
        observed_mean = means[0]
        drawn_means = means[1:][np.isfinite(means[1:])]
        if len(drawn_means) >= _LEAST and drawn_means.std() > 0:
            score = (observed_mean - drawn_means.mean()) / drawn_means.std()
            outside = not drawn_means.min() <= observed_mean <= drawn_means.max()
            rows.append({"data": name, "series": label, "score": float(score), "outside": outside})
    return rows
