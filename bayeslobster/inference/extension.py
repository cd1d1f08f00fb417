"""A user's own likelihoods, parameters and quantities, added to the model that is sampled."""

import re
from collections.abc import Callable

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import graph_replace

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array
from bayeslobster._util.draws import flatten
from bayeslobster.errors import InputError
from bayeslobster.inference.generative import add_quantities, remove_names
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.log_density import dims_of
from bayeslobster.inference.prior import draw_prior
from bayeslobster.models.base import Assessment


def _result_names(assessment: Assessment) -> set[str]:
    """What a fit derives from its draws, of which the graph may name only some."""
    draws = draw_prior(assessment, 2, np.random.default_rng(0))
    with np.errstate(all="ignore"):
        derived = () if draws is None else assessment.derive(draws).quantities
    return {*assessment.headline, *map(str, derived)}


class Extension:
    """The reparameterised model, after `function(model)` has added to it."""

    def __init__(self, assessment: Assessment, function: Callable[[pm.Model], object]) -> None:
        self.name: str = getattr(function, "__name__", type(function).__name__)
        self.model = model = assessment.build(reparameterised=True)
        quantities = add_quantities(assessment, model)
        with model:
            for name, prior in assessment.priors.items():
                if name not in model.named_vars and not any(prior.free):
                    pm.Data(name, prior.median, dims=prior.dims)
            before = set(model.named_vars)
            returned = self._call(function)
        # `derive` computes the quantities of the draws far faster than the graph would.
        remove_names(model, quantities)
        self.added = [name for name in model.named_vars if name not in before]
        self.observed = [variable for variable in model.observed_RVs if variable.name not in before]
        self._refuse_faults(assessment, returned)

    def _call(self, function: Callable[[pm.Model], object]) -> object:
        try:
            return function(self.model)
        except ValueError as error:
            if taken := re.fullmatch("Variable name (.+) already exists.*", str(error)):
                raise InputError(self._name_taken(taken[1])) from None
            raise

    def _name_taken(self, name: str) -> str:
        return (
            f'extend: "{self.name}" adds "{name}", which is already the name of a variable or a '
            "result. Give it another name."
        )

    def _refuse_faults(self, assessment: Assessment, returned: object) -> None:
        place = f'extend: "{self.name}"'
        if isinstance(returned, pm.Model) and returned is not self.model:
            raise InputError(
                f"{place} returns another model, which would be ignored. Add to the one that it is "
                "given."
            )
        if not self.added:
            raise InputError(
                f"{place} adds no variable to the model. Add one, such as `pm.Normal(..., "
                "observed=x)`."
            )
        results = _result_names(assessment)
        if taken := [name for name in self.added if name in results]:
            raise InputError(self._name_taken(taken[0]))
        if discrete := self.model.discrete_value_vars:
            raise InputError(
                f'{place} adds "{discrete[0].name}", which is discrete and not observed. NUTS '
                "cannot sample it, so sum over its values in the likelihood."
            )

    @property
    def caution(self) -> str:
        return (
            f'The function "{self.name}" added {wording.listed(self.added)} to this model, so the '
            "spec alone does not reproduce the fit. The check `extension` tests any added "
            "observations. The other checks, and comparisons of fits, cover only the spec's own "
            "data and priors."
        )

    def observed_data(self) -> xr.Dataset:
        with interpreted():
            return xr.Dataset(
                {
                    rv.name: (dims_of(self.model, rv), self.model.rvs_to_values[rv].eval())
                    for rv in self.observed
                }
            )

    def predictions(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Of each added observation, for each draw: a new value, and its log likelihood."""
        model = self.model
        if not self.observed:
            return xr.Dataset(), xr.Dataset()
        given = {rv: rv.type() for rv in model.free_RVs}
        # Where one observation depends on another, it is predicted from the one that was seen.
        seen = {rv: pm.math.as_tensor(model.rvs_to_values[rv]) for rv in model.observed_RVs}
        outputs = []
        for rv in self.observed:
            inputs = given | {other: value for other, value in seen.items() if other is not rv}
            new = graph_replace(rv, inputs, strict=False)
            outputs += [new, pm.logp(new, seen[rv])]
        draws = flatten(posterior[[rv.name for rv in given]])
        lead = posterior.sizes["chain"], posterior.sizes["draw"]
        with interpreted():
            seed = int(rng.integers(2**32))
            function = pm.compile(
                list(given.values()), outputs, random_seed=seed, on_unused_input="ignore"
            )
            results = [
                function(*(draws[rv.name][n] for rv in given)) for n in range(lead[0] * lead[1])
            ]
        arrays = [np.reshape(each, lead + np.shape(each[0])) for each in zip(*results, strict=True)]

        def labelled(rv: Array, array: Array) -> tuple[tuple[str, ...], Array]:
            return ("chain", "draw", *dims_of(model, rv))[: array.ndim], array

        drawn, terms = (
            xr.Dataset(
                {
                    rv.name: labelled(rv, array)
                    for rv, array in zip(self.observed, part, strict=True)
                }
            )
            for part in (arrays[::2], arrays[1::2])
        )
        return drawn, terms
