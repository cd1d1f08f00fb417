"""Does a fit predict the observations that a user's `extend` function added?"""

from typing import Any

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of

_RARE = 0.02  # over all added values


def extension(fit: Fit) -> list[Check]:
    """p = 2 min(P(new <= seen), P(new >= seen)), under the posterior predictive distribution."""
    assessment = assessment_of(fit)
    if assessment.extension is None:
        return []
    rows: list[dict[str, Any]] = []
    for name, observed in fit.tree["observed_data"].to_dataset().items():
        if name not in assessment.observed:
            seen = observed.to_numpy().ravel()
            new = fit.tree["posterior_predictive"][str(name)].to_numpy().reshape(-1, seen.size)
            tail = np.minimum((new <= seen).mean(axis=0), (new >= seen).mean(axis=0))
            rows += [
                {
                    "data": name,
                    "row": row,
                    "observed": float(seen[row]),
                    "predicted": float(median),
                    "p": min(2 * p, 1),
                }
                for row, (median, p) in enumerate(
                    zip(np.median(new, axis=0), tail.tolist(), strict=True)
                )
            ]
    if not rows:
        return [Check("extension", "info", "The added terms have no observations to predict.")]
    if far := sorted({str(row["data"]) for row in rows if row["p"] * len(rows) < _RARE}):
        summary = (
            f"The fit does not predict {wording.listed(far)}. Either the added likelihood is "
            "wrong, or it disagrees with the other data, and the estimates are a compromise."
        )
        return [Check("extension", "warn", summary, rows)]
    return [Check("extension", "pass", "Each added observation lies within its predictions.", rows)]
