"""Does each observation fall where a fit without it would have put it, as often as it should?"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Chart, Check
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.seeds import generator

RELIABLE_K = 0.7
_DRAWS = 1000
_LEAST_DRAWS = 200
_LEAST_ROWS = 10
_MOST_LEFT_OUT = 1000
_RARE = 0.02
_GRID = np.linspace(0, 1, 51)


def calibration(fit: Fit) -> list[Check]:
    """LOO-PIT.

    With many rows no one has much pull, and the plain PIT serves. Rows that share a term are left
    out.
    """
    from arviz_stats.base import array_stats

    table = list[dict[str, Any]]()
    curves = []
    rng = generator(fit.spec.sampling.seed, "ties")
    for name, (terms, _) in fit_details(fit).log_likelihood.items():
        observed = assessment_of(fit).observed[name]
        some = slice(None, None, -(-len(terms) // _DRAWS))
        if (
            observed.exact
            or terms.shape[1] != len(observed.values)
            or terms.shape[1] < _LEAST_ROWS
            or len(terms) < _LEAST_DRAWS
        ):
            continue
        drawn = fit.tree["posterior_predictive"][name].to_numpy().reshape(len(terms), -1)[some].T
        weights = np.ones(drawn.shape)
        pareto_k = np.zeros(len(drawn))
        with warnings.catch_warnings(action="ignore"):
            if len(drawn) <= _MOST_LEFT_OUT:
                logs, pareto_k = smoothed_weights(terms[some].T)
                weights = np.exp(logs)
            seen = observed.values.astype(drawn.dtype)[:, None]
            below = (drawn < seen) + rng.random(seen.shape) * (drawn == seen)
            pit = np.average(below, axis=1, weights=weights)
            # Draws cannot show a 0 or a 1
            pit = (pit * drawn.shape[1] + rng.random(len(pit))) / (drawn.shape[1] + 1)
            chance = float(array_stats.uniformity_test(pit)[0])
        outside = float(np.mean(abs(pit - 0.5) > 0.45))
        unreliable = int(np.sum(pareto_k > RELIABLE_K))
        table.append(
            {
                "data": name,
                "rows": len(pit),
                "outside_90": outside,
                "p": chance,
                "unreliable": unreliable,
            }
        )
        curves.append(_curve(pit).assign(panel=name))
    if not table:
        return []
    chart = Chart(
        "Are the observations spread evenly through their predictions?",
        "PIT",
        "Excess share below",
        pd.concat(curves),
    )
    if not (odd := [row for row in table if row["p"] < _RARE / len(table)]):
        return [
            Check(
                "calibration",
                "pass",
                "Each data set is spread evenly through its leave-one-out predictions.",
                table,
                [chart],
            )
        ]
    each = "; ".join(
        f"{row['data']} ({row['outside_90']:.0%} outside their 90% intervals)" for row in odd
    )
    summary = (
        "These data are not spread as their predictions are, so their errors have the wrong size "
        f"or shape: {each}."
    )
    return [Check("calibration", "warn", summary, table, [chart])]


def smoothed_weights(terms: Floats) -> tuple[Floats, Floats]:
    """Log weights that leave out each of [unit, sample], and their Pareto k."""
    from arviz_stats.base import array_stats

    logs = np.zeros(terms.shape)
    pareto_k = np.zeros(len(terms))
    for n, own in enumerate(terms):
        try:
            logs[n], pareto_k[n] = array_stats.psislw(own)
        except ValueError:  # the tail is flat
            logs[n] = -own
    return logs - special.logsumexp(logs, axis=1, keepdims=True), pareto_k


def _curve(pit: Floats) -> pd.DataFrame:
    half = 1.645 * np.sqrt(_GRID * (1 - _GRID) / len(pit))
    excess = np.mean(pit <= _GRID[:, None], axis=1) - _GRID
    return pd.DataFrame(
        {"x": _GRID, "y": excess, "low": -half, "median": 0.0, "high": half, "series": "If even"}
    )
