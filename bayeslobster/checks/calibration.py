"""Does each observation fall where a fit without it would have put it, as often as it should?"""

import math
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
    """Test whether each data set's leave-one-out PIT values are uniform.

    The probability integral transform of row i is PIT(i) = P(new(i) < observed(i) | other rows).
    Rows that share a likelihood term are not tested.
    """
    from arviz_stats.base import array_stats

    table = list[dict[str, Any]]()
    curves = []
    rng = generator(fit.spec.sampling.seed, "ties")
    for name, (terms, _) in fit_details(fit).log_likelihood.items():
        observed = assessment_of(fit).observed[name]
        draw_count, term_count = terms.shape
        if observed.is_conditioning or term_count != len(observed.values):
            continue
        if term_count < _LEAST_ROWS or draw_count < _LEAST_DRAWS:
            continue
        thinned = slice(None, None, math.ceil(draw_count / _DRAWS))
        predicted = fit.tree["posterior_predictive"][name].to_numpy().reshape(draw_count, -1)
        with warnings.catch_warnings(action="ignore"):
            pit, pareto_k = _loo_pit(observed.values, predicted[thinned].T, terms[thinned].T, rng)
            p_uniform = float(array_stats.uniformity_test(pit)[0])
        table.append(
            {
                "data": name,
                "rows": len(pit),
                "outside_90": float(np.mean(abs(pit - 0.5) > 0.45)),
                "p": p_uniform,
                "unreliable": int(np.sum(pareto_k > RELIABLE_K)),
            }
        )
        curves.append(_curve(pit).assign(panel=name))
    if not table:
        return []

    question = "Are the observations spread evenly through their predictions?"
    chart = Chart(question, "PIT", "Excess share below", pd.concat(curves))
    uneven = [row for row in table if row["p"] < _RARE / len(table)]
    if not uneven:
        summary = "Each data set is spread evenly through its leave-one-out predictions."
        return [Check("calibration", "pass", summary, table, [chart])]
    data_sets = "; ".join(
        f"{row['data']} ({row['outside_90']:.0%} outside their 90% intervals)" for row in uneven
    )
    summary = (
        "These data are not spread as their predictions are, so their errors have the wrong size "
        f"or shape: {data_sets}."
    )
    return [Check("calibration", "warn", summary, table, [chart])]


def _loo_pit(
    values: Floats, predicted: Floats, terms: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each row's PIT and Pareto k, from predictions and log likelihoods over [row, draw].

    Ties are broken at random. With many rows none has much influence, so the plain PIT serves.
    """
    row_count, draw_count = predicted.shape
    weights = np.ones(predicted.shape)
    pareto_k = np.zeros(row_count)
    if row_count <= _MOST_LEFT_OUT:
        log_weights, pareto_k = smoothed_weights(terms)
        weights = np.exp(log_weights)
    observed = values.astype(predicted.dtype)[:, None]
    below = (predicted < observed) + rng.random(observed.shape) * (predicted == observed)
    pit = np.average(below, axis=1, weights=weights)
    # Draws cannot show a 0 or a 1
    return (pit * draw_count + rng.random(row_count)) / (draw_count + 1), pareto_k


def smoothed_weights(terms: Floats) -> tuple[Floats, Floats]:
    """Log weights that leave out each of [unit, sample], and their Pareto k."""
    from arviz_stats.base import array_stats

    log_weights = np.zeros(terms.shape)
    pareto_k = np.zeros(len(terms))
    for unit, log_likelihood in enumerate(terms):
        try:
            log_weights[unit], pareto_k[unit] = array_stats.psislw(log_likelihood)
        except ValueError:  # the tail is flat
            log_weights[unit] = -log_likelihood
    return log_weights - special.logsumexp(log_weights, axis=1, keepdims=True), pareto_k


def _curve(pit: Floats) -> pd.DataFrame:
    """The share of PIT values below x, less x, with the 90% band of a uniform sample."""
    half_width = 1.645 * np.sqrt(_GRID * (1 - _GRID) / len(pit))
    excess = np.mean(pit <= _GRID[:, None], axis=1) - _GRID
    return pd.DataFrame(
        {
            "x": _GRID,
            "y": excess,
            "low": -half_width,
            "median": 0.0,
            "high": half_width,
            "series": "If even",
        }
    )
