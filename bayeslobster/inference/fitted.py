"""Fitted values: what the model predicts of each observation, with no observation error."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster.models.base import THINNED, Assessment

GROUP = "fitted"  # of fit.nc


def fitted_group(
    assessment: Assessment, runs: Sequence[tuple[xr.Dataset, xr.Dataset]]
) -> xr.Dataset:
    """The posterior median of each row of each data set, on the scale of `observed_data`.

    Each run of the sampler is its draws and their `Derived.expected`, so nothing is derived again.
    """
    medians = {}
    with np.errstate(all="ignore"):  # a search for the mode may have ended on a limit
        for name, observed in assessment.observed.items():
            draws = np.concatenate([_fitted_draws(assessment, name, *run) for run in runs])
            medians[name] = observed.dim, observed.median(draws)
    return xr.Dataset(medians)


def _fitted_draws(
    assessment: Assessment, name: str, posterior: xr.Dataset, expected: xr.Dataset
) -> Floats:
    """[draw, row]"""
    of_data_set = expected[name]
    if THINNED in of_data_set.dims:
        posterior = posterior.sel(draw=of_data_set[THINNED].to_numpy())
    by_draw = of_data_set.to_numpy().reshape(-1, of_data_set.shape[-1])
    return assessment.without_error(name, by_draw, flatten(posterior))
