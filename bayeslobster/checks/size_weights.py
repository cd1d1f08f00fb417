"""Checks of multinomial size samples, whose weight is stated and not estimated."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Check
from bayeslobster.checks.size_misfit import lasting_misfit
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.fitted_table import fitted_values
from bayeslobster.observations.length_compositions.samples import BIAS, Compositions

NAME = "size_weights"
_FAR = 2
_LEAST_SAMPLES = 5


def francis_weights(rows: pd.DataFrame, fitted: Floats) -> pd.Series:
    """What each series' sample sizes should be multiplied by (Francis 2011, equation TA1.8).

        weight = 1 / variance over samples of (observed mean - fitted mean) / sqrt(v / n)

    v is the variance of the fitted sizes, and n is the sample size. `fitted` is in animals.
    """
    sample = rows["sample"].to_numpy()
    length = rows["middle"].to_numpy()
    n = np.bincount(sample, rows["value"])
    observed_mean = np.bincount(sample, rows["value"] * length) / n
    mean = np.bincount(sample, fitted * length) / n
    variance = np.bincount(sample, fitted * (length - mean[sample]) ** 2) / n
    scores = pd.Series((observed_mean - mean) / np.sqrt(variance / n))
    by_series = scores.groupby(rows.groupby("sample")["series"].first())
    return (1 / by_series.var())[by_series.size() >= _LEAST_SAMPLES]


def size_weights(fit: Fit) -> list[Check]:
    sizes = assessment_of(fit).observed.get("sizes")
    if not (isinstance(sizes, Compositions) and sizes.is_multinomial):
        return []
    fitted = fitted_values(fit)[sizes.name]
    misfit = sizes.bias_check({BIAS: lasting_misfit(sizes, fitted)[None, None]})
    weights = francis_weights(sizes.rows, fitted)
    return [misfit] if weights.empty else [misfit, _weights_check(weights)]


def _weights_check(weights: pd.Series) -> Check:
    table = [{"series": name, "weight": weight} for name, weight in weights.items()]
    listed = "; ".join(f"{weight:.2g} for {name or 'all'}" for name, weight in weights.items())
    summary = f"Francis's method would multiply the sizes' weights by {listed}."
    if weights.min() > 1 / _FAR:
        return Check(NAME, "pass", summary, table)
    summary += (
        " The samples count for too much, so the intervals are too narrow. Multiply "
        "`size_samples.weight`, and any `at_most`, by that. Or use the default likelihood."
    )
    return Check(NAME, "warn", summary, table)
