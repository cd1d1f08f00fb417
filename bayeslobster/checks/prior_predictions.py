"""Do the priors alone allow data like these?"""

from typing import Any

import numpy as np
from scipy import special

from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of, predict
from bayeslobster.inference.prior import draw_prior
from bayeslobster.inference.seeds import generator

NAME = "prior_predictions"
_DRAWS = 100
_LEAST = 20
_RARE = 0.002


def prior_predictions(fit: Fit) -> list[Check]:
    """Of each series' mean log.

    The data lie outside if no draw reaches them, and a normal tail makes that rare.
    """
    assessment = assessment_of(fit)
    rng = generator(fit.spec.sampling.seed, "prior")
    table = list[dict[str, Any]]()
    with np.errstate(all="ignore"):
        if (prior := draw_prior(assessment, _DRAWS, rng)) is None or prior.sizes["draw"] < _LEAST:
            return [
                Check(
                    NAME,
                    "warn",
                    "Under the priors, the stock could seldom have yielded the recorded catches.",
                )
            ]
        try:
            predicted = predict(assessment, prior, assessment.derive(prior), rng)
        except ValueError:  # NumPy cannot draw a count whose mean is not finite, or is astronomical
            return [
                Check(
                    NAME,
                    "info",
                    "The priors allow values too extreme to draw data from. Narrow any that are "
                    "vague.",
                )
            ]
        for name, observed in assessment.observed.items():
            for view, drawn in observed.views(predicted[name].to_numpy()[0]):
                logs = view.logs(np.vstack([view.values, drawn]))
                for n, label in enumerate(view.labels):
                    seen, *means = logs[:, view.series == n].mean(axis=1)
                    if (
                        len(finite := np.array(means)[np.isfinite(means)]) >= _LEAST
                        and finite.std() > 0
                    ):
                        score = (seen - finite.mean()) / finite.std()
                        outside = not finite.min() <= seen <= finite.max()
                        table.append(
                            {
                                "data": name,
                                "series": label,
                                "score": float(score),
                                "outside": outside,
                            }
                        )
    if not table:
        return []
    far = [
        row
        for row in table
        if row["outside"] and 2 * special.ndtr(-abs(row["score"])) < _RARE / len(table)
    ]
    if not far:
        return [
            Check(NAME, "pass", "Every series lies within what the priors alone predict.", table)
        ]
    each = dict.fromkeys(
        f"{row['data']} ({row['series']}) is far {'above' if row['score'] > 0 else 'below'} them"
        for row in far
    )
    return [
        Check(
            NAME,
            "warn",
            f"The priors alone predict other data: {'; '.join(each)}. Check the priors, and their "
            "units.",
            table,
        )
    ]
