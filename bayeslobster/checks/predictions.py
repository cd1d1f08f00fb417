"""Could the fitted model have produced each series?"""

import numpy as np
import pandas as pd

from bayeslobster.arrays import Floats
from bayeslobster.inference.fit import Fit
from bayeslobster.models.observations import Observed
from bayeslobster.record import Check

_RARE, _VERY_RARE = 0.01, 0.001
_LEAST_ROWS = 5


def predictions(fit: Fit) -> Check:
    """Hold the size and the runs of each series' log residuals against those of series drawn from the model."""
    table = [row for view in fit._predictions for row in _series(*view)]
    faults = pd.DataFrame(table).query("fault != ''")
    if faults.empty:
        return Check("predictions", "pass", "No series strays from its predictions more than chance allows.", table)
    names = (faults["data"] + " (" + faults["series"] + ")").groupby(faults["fault"]).agg("; ".join)
    summary = "The model does not fully describe some series, so its intervals may be too narrow."
    summary += "".join(f" These {fault}: {listed}." for fault, listed in names.items())
    least = faults[["p_size", "p_runs"]].astype(float).min(axis=None)
    return Check("predictions", "fail" if least < _VERY_RARE else "warn", summary, table)


def _series(observed: Observed, drawn: Floats) -> list[dict[str, object]]:
    # The data are the first row, and the draws follow.
    logs = observed.logs(np.vstack([observed.values, drawn]))
    scores = (logs - logs[1:].mean(axis=0)) / np.maximum(logs[1:].std(axis=0), 1e-9)
    rows = []
    for n, label in enumerate(observed.labels):
        own = scores[:, observed.series == n]
        squares = np.sum(own**2, axis=1)
        runs = np.sum(own[:, 1:] * own[:, :-1], axis=1) / np.maximum(squares, 1e-300)
        p_size = float(np.mean(squares[1:] >= squares[0]))
        p_runs = None if observed.exact or own.shape[1] < _LEAST_ROWS else float(np.mean(runs[1:] >= runs[0]))
        fault = "are far from their predictions" if p_size < _RARE else ""
        if p_runs is not None and p_runs < _RARE:
            fault = fault or "stay above or below their predictions for long stretches"
        rows.append({"data": observed.name, "series": label, "p_size": p_size, "p_runs": p_runs, "fault": fault})
    return rows
