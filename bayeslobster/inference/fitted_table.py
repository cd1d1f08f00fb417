"""Each observation beside its fitted value: the table of `fitted.csv`."""

import math
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import draws_of
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.fitted import GROUP, fitted_group
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.row_labels import labels_in

_MOST_DRAWS = 200  # that are derived again, for a fit that did not keep its fitted values
_VALUES = ["observed", "fitted", "lower", "upper", "residual"]
_DERIVED = WeakKeyDictionary[Fit, dict[str, Floats]]()


def fitted_values(fit: Fit) -> dict[str, Floats]:
    """[row] of each data set, on the scale of its `values`."""
    if GROUP in fit.tree.children:
        return draws_of(fit.tree[GROUP].to_dataset())
    if fit not in _DERIVED:
        assessment = assessment_of(fit)
        sizes = fit.posterior.sizes
        stride = math.ceil(sizes["chain"] * sizes["draw"] / _MOST_DRAWS)
        posterior = fit.posterior.isel(draw=slice(None, None, stride))
        with np.errstate(all="ignore"):
            expected = assessment.derive(posterior).expected
        _DERIVED[fit] = draws_of(fitted_group(assessment, [(posterior, expected)]))
    return _DERIVED[fit]


def fitted_table(fit: Fit) -> pd.DataFrame:
    """A row for each observation. A label that its table does not have is blank."""
    assessment = assessment_of(fit)
    parts = []
    for name, observed in assessment.observed.items():
        if not observed.is_assumed:
            labels = assessment.row_labels(name).reset_index(drop=True)
            # So that a season stays a whole number beside blanks
            labels = labels.astype(dict.fromkeys(labels.select_dtypes("integer"), "Int64"))
            parts.append(labels.assign(data_set=name, **_columns(fit, observed)))
    table = pd.concat(parts, ignore_index=True)
    labels = labels_in(table)
    labels = labels.fillna(dict.fromkeys(labels.select_dtypes(exclude="number"), ""))
    return pd.concat([table["data_set"], labels, table[_VALUES]], axis=1)


def _columns(fit: Fit, observed: ObservationModel) -> dict[str, Floats]:
    """A search for the mode that failed has no predictions, and so no interval."""
    fitted = fitted_values(fit)[observed.name]
    limits = np.full((2, len(fitted)), np.nan)
    if observed.name in fit.tree.children.get("posterior_predictive", ()):
        drawn = fit.tree["posterior_predictive"][observed.name].to_numpy()
        limits = np.quantile(np.sort(drawn.reshape(-1, len(fitted)).T), [0.05, 0.95], axis=1)
    with np.errstate(all="ignore"):
        residual = observed.residual(fitted)
    return {
        "observed": observed.as_written,
        "fitted": fitted * observed.to_table_unit,
        "lower": limits[0] * observed.to_table_unit,
        "upper": limits[1] * observed.to_table_unit,
        "residual": np.where(np.isfinite(residual), residual, np.nan),
    }
