"""True states of a fishery: drawn from a model's priors, and carried into the future."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayeslobster._util.draws import draws_of
from bayeslobster.errors import InputError
from bayeslobster.inference.fit import Fit
from bayeslobster.inference.prior import draw_prior
from bayeslobster.inference.simulation import draw_tables
from bayeslobster.management.operating_model import OperatingModel
from bayeslobster.management.setup import own_setup
from bayeslobster.models.base import Assessment, Derived
from bayeslobster.models.registry import prepare
from bayeslobster.spec.spec import load_spec

_TRIES = 500


def _plausible(
    design: Assessment, point: xr.Dataset, derived: Derived, rng: np.random.Generator
) -> bool:
    """Whether to keep a truth, given the data that the model is conditioned on.

    Those data are never drawn anew, so a truth is kept with probability

        likelihood(data | truth) / likelihood(data | an exact match)
    """
    values = draws_of(point)
    log_ratio = 0.0
    for name, data in design.observed.items():
        if data.is_conditioning:
            at_truth = data.log_likelihood(derived.expected[name].to_numpy(), values)
            at_exact_match = data.log_likelihood(data.values, values)
            log_ratio += np.sum(at_truth - at_exact_match)
    return bool(np.log(rng.random()) < log_ratio)


def from_priors(
    design: Assessment, rng: np.random.Generator, fitted_as: Mapping[str, Any] | None = None
) -> tuple[xr.Dataset, Assessment, int]:
    """A truth, the assessment of its data, and how many were refused first.

    That assessment has the design's own spec, or else the content of `fitted_as`. Refusing data
    sets for what they hold leaves the ranks even.
    """
    cause = "No stock that was drawn could have yielded the catches."
    for tries in range(_TRIES):
        with np.errstate(all="ignore"):
            point = draw_prior(design, 1, rng)
            if point is None:
                continue
            derived = design.derive(point)
            if not _plausible(design, point, derived, rng):
                continue
            try:
                _, content = draw_tables(design, point, derived, rng)
                if fitted_as is not None:
                    content = _with_tables_of(content, fitted_as)
                spec = load_spec(content, {"sampling.seed": int(rng.integers(2**32))})
                return point, prepare(spec), tries
            except ValueError as error:  # an `InputError`, or a count too large to draw
                cause = str(error).splitlines()[0]
    raise InputError(
        f"{_TRIES} draws from the priors gave no usable tables. Narrow the vague ones. The last: "
        f"{cause}"
    )


def _with_tables_of(simulated: Mapping[str, Any], spec: Mapping[str, Any]) -> dict[str, Any]:
    """The spec, with the simulated form of each table that it has, and the same management."""
    tables = {name: table for name, table in simulated["data"].items() if spec["data"].get(name)}
    return {**spec, "data": tables, "simulated": True, "management": simulated["management"]}


def true_future(
    assessment: Assessment, point: xr.Dataset, managed_by: OperatingModel | None = None
) -> OperatingModel:
    """One future of a known point, under the assessment's management and from its seed.

    A control rule goes by the estimates of any fit that it is `managed_by`.
    """
    derived = assessment.derive(point)
    groups = {"posterior": point.merge(derived.quantities)}
    if derived.state:
        groups["state"] = derived.state
    setup = own_setup(assessment)
    assert setup
    return OperatingModel(Fit(xr.DataTree.from_dict(groups), assessment), setup, managed_by)
