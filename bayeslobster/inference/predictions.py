"""New observations, and the log likelihood of the real ones, for each posterior draw."""

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import draws_of
from bayeslobster.models.base import THINNED, Assessment, Derived


def predict(
    assessment: Assessment, posterior: xr.Dataset, derived: Derived, rng: np.random.Generator
) -> xr.Dataset:
    """New observations, one set for each draw that has an expectation."""
    drawn = {
        name: data.draw(
            derived.expected[name].to_numpy(), _behind(derived.expected[name], posterior), rng
        )
        for name, data in assessment.observed.items()
    }
    return derived.expected.copy(data=drawn)


def _behind(expected: xr.DataArray, posterior: xr.Dataset) -> dict[str, Floats]:
    """The draws from which these expectations came."""
    if THINNED in expected.dims:
        posterior = posterior.sel(draw=expected[THINNED].to_numpy())
    return draws_of(posterior)


def log_likelihood(assessment: Assessment, posterior: xr.Dataset, derived: Derived) -> xr.Dataset:
    group = xr.Dataset(coords={dim: posterior[dim] for dim in ("chain", "draw")})
    for name, data in assessment.observed.items():
        if not data.fitted:
            continue
        expected = derived.expected[name]
        terms = data.pointwise(expected.to_numpy(), _behind(expected, posterior))
        is_by_row = terms.shape == expected.shape
        dims = *expected.dims[:2], data.dim if is_by_row else f"{name}_unit"
        coords = {THINNED: expected[THINNED]} if data.thinned else {}
        group[name] = xr.DataArray(terms.astype(np.float32), coords, dims)
    return group
