"""Does a fit predict the observations that a user's `extend` function added?"""

from typing import Any

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of

_RARE = 0.02  # over all added values


def extension(fit: Fit) -> list[Check]:
    """Test each added observation against its posterior predictive distribution.

    p = 2 min(P(new <= observed), P(new >= observed))
    """
    assessment = assessment_of(fit)
    if assessment.extension is None:
        return []
    rows: list[dict[str, Any]] = []
    for name, variable in fit.tree["observed_data"].to_dataset().items():
        if name in assessment.observed:
            continue
        observed = variable.to_numpy().ravel()
        new = fit.tree["posterior_predictive"][str(name)].to_numpy().reshape(-1, observed.size)
        tails = np.minimum((new <= observed).mean(axis=0), (new >= observed).mean(axis=0))
        medians = np.median(new, axis=0)
        for row, tail in enumerate(tails.tolist()):
            rows.append(
                {
                    "data": name,
                    "row": row,
                    "observed": float(observed[row]),
                    "predicted": float(medians[row]),
                    "p": min(2 * tail, 1),
                }
            )
    if not rows:
        return [Check("extension", "info", "The added terms have no observations to predict.")]
    if unpredicted := sorted({str(row["data"]) for row in rows if row["p"] * len(rows) < _RARE}):
        summary = (
            f"The fit does not predict {wording.listed(unpredicted)}. Either the added likelihood "
            "is wrong, or it disagrees with the other data, and the estimates are a compromise."
        )
        return [Check("extension", "warn", summary, rows)]
    return [Check("extension", "pass", "Each added observation lies within its predictions.", rows)]
