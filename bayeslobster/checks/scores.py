"""How close the fitted values lie to the data, beside a constant for each series.

These are in-sample scores, which any model that is flexible enough can make small.
"""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.fitted_table import fitted_values
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.growth_increments.increments import Increments
from bayeslobster.observations.length_compositions.samples import Compositions
from bayeslobster.observations.lognormal import Lognormal


def scores(fit: Fit) -> pd.DataFrame:
    """A row for each data set that the model is not made to match. A lower score is closer."""
    rows = []
    for name, observed in assessment_of(fit).observed.items():
        if not observed.is_conditioning:
            with np.errstate(all="ignore"):
                measure, of_model = _score(observed, fitted_values(fit)[name])
                _, of_constant = _score(observed, observed.constant())
            rows.append((name, len(observed.rows), measure, of_model, of_constant))
    return pd.DataFrame(rows, columns=["Data set", "Rows", "Score", "Model", "Constant"])


def _score(observed: ObservationModel, prediction: Floats) -> tuple[str, float]:
    """The name and value of a distance between the values o and f of `fitted.csv`.

    lognormal:     sqrt(mean(log(o / f) ** 2)), over the rows with o > 0
    size samples:  the mean over samples of sum(|o - f|) / 2
    increments:    sqrt(mean((o - f) ** 2))
    counts:        sqrt(mean((sqrt(o) - sqrt(f)) ** 2))
    """
    values = observed.as_written
    predicted = prediction * observed.to_table_unit
    match observed:
        case Lognormal():
            return "RMSE of logs", root_mean_square(np.log(values / predicted)[values > 0])
        case Compositions():
            by_sample = np.bincount(observed.rows["sample"], np.abs(values - predicted)) / 2
            return "Share of a sample in the wrong bins", float(by_sample.mean())
        case Increments():
            return "RMSE, mm", root_mean_square(values - predicted)
    return "RMSE of square roots", root_mean_square(np.sqrt(values) - np.sqrt(predicted))


def root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
