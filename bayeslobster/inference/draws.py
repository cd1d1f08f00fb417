"""Groups of posterior draws, completed and joined end to end."""

import numpy as np
import xarray as xr

from bayeslobster.models.base import THINNED, Assessment

type Draws = tuple[xr.Dataset, xr.Dataset]  # the model's variables, and the sampler's statistics

# The statistics that a fit keeps: nutpie's name for each, and ArviZ's.
SAMPLER_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
}


class Diverged(Exception):
    """A sampler gave up a round of draws at its first divergence, as it had been asked to."""


def with_fixed(assessment: Assessment, draws: xr.Dataset) -> xr.Dataset:
    """Add the parameters that were fixed, so that the posterior has the same variables whatever the
    priors.
    """
    lead = (draws.sizes["chain"], draws.sizes["draw"])
    constants = {}
    for name, resolved in assessment.priors.items():
        if not any(resolved.free):
            coords = {dim: list(assessment.coords[dim]) for dim in resolved.dims}
            constants[name] = xr.DataArray(
                np.ones(lead + resolved.median.shape) * resolved.median,
                coords,
                ("chain", "draw", *resolved.dims),
            )
    return joined(None, draws.assign(constants))


def joined(earlier: xr.Dataset | None, later: xr.Dataset) -> xr.Dataset:
    first = 0 if earlier is None else earlier.sizes["draw"]
    later = later.assign_coords(
        chain=np.arange(later.sizes["chain"]), draw=first + np.arange(later.sizes["draw"])
    )
    if earlier is None:
        return later
    if THINNED in later.dims:
        later = later.assign_coords({THINNED: first + later[THINNED]})
    joined = {name: xr.concat([earlier[name], each], each.dims[1]) for name, each in later.items()}
    return xr.Dataset(
        joined, {"chain": later["chain"], "draw": np.arange(first + later.sizes["draw"])}
    )
