"""A model's log density and gradient, compiled for nutpie.

`nutpie.compile_pymc_model` links and optimises the whole graph again in every process, which takes longer than
sampling does. This calls PyTensor's own compiled function, which loads from its disk cache and releases the GIL.
"""

import gc
import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import graph_replace, vectorize_graph

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError

_BATCH = 100


@contextmanager
def interpreted() -> Iterator[None]:
    """Evaluate graphs with NumPy. For a graph that runs once, compiling would take far longer."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        yield


def starting_point(model: pm.Model) -> dict[str, Floats]:
    """The medians of the priors, on the sampler's scale. The density must be finite there."""
    with interpreted():
        point = model.initial_point()
        terms = model.point_logps(point)
    observed = {variable.name for variable in model.observed_RVs}
    if broken := [name for name, value in terms.items() if not np.isfinite(value)]:
        raise InputError(
            *(
                f'The density of "{name}" is not finite at the starting values, which are the medians of the priors. '
                + (
                    "The model predicts none of what was observed: look for a parameter fixed at 0 or 1, a regulation "
                    "that leaves nothing to catch, or a prior in the wrong units."
                    if name in observed
                    else "Its prior, or one that it depends on, is too extreme: widen it, or fix the parameter."
                )
                for name in broken
            )
        )
    return point


class Density:
    """The posterior density over one flat vector of unconstrained values."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self._threads = model, threading.local()
        point = starting_point(model)
        self.shapes = [point[value.name].shape for value in model.value_vars]
        self.start = np.concatenate([point[value.name].ravel() for value in model.value_vars])
        edges = np.cumsum([0, *(int(np.prod(shape)) for shape in self.shapes)])
        self.slices = [slice(low, high) for low, high in itertools.pairwise(edges)]

        with _fewer_collections():
            with interpreted():
                frozen = freeze_dims_and_data(model, data=[])
            # Priors are checked when the spec is read, and each check left in the graph adds to compile time.
            frozen.check_bounds = False
            logp = rewrite_pregrad(frozen.logp())
            values = [next(value for value in frozen.value_vars if value.name == own.name) for own in model.value_vars]
            # Data stay arguments, so that a refit to other data of the same shape needs no compiling.
            self.data = [variable.get_value() for variable in frozen.data_vars]
            inputs = [pt.tensor(dtype=array.dtype, shape=array.shape) for array in self.data]
            logp = graph_replace(logp, dict(zip(frozen.data_vars, inputs, strict=True)), strict=False)
            # Without fast-math, the result cannot depend on which parts of the graph came from the cache.
            with frozen, pytensor.config.change_flags(numba__fastmath=False):
                outputs = [logp, *pt.grad(logp, values)]
                function = pm.compile([*values, *inputs], outputs, mode="NUMBA", on_unused_input="ignore")
                self._function = function.vm.jit_fn
                self._function.targetoptions["nogil"] = True
                self(self.start)

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        # Chains take turns in the interpreter, so each thread cuts its buffer into arguments only once.
        own = self._threads
        if not hasattr(own, "buffer"):
            own.buffer = np.empty(self.start.size)
            own.parts = self._split(own.buffer)
        own.buffer[:] = position
        try:
            logp, *gradients = self._function(*own.parts, *self.data)
        except ZeroDivisionError:
            return -np.inf, np.zeros(position.size)
        return float(logp), np.concatenate(gradients, axis=None)

    def constrain(self, positions: Floats) -> xr.Dataset:
        """The model's variables at each position of [chain, draw, value]."""
        model, lead, flat = self.model, positions.shape[:2], positions.reshape(-1, self.start.size)
        names = [variable.name for variable in model.unobserved_RVs]
        batches = [pt.tensor(shape=(None, *shape)) for shape in self.shapes]
        outputs = model.replace_rvs_by_values(model.unobserved_RVs)
        batched = vectorize_graph(outputs, dict(zip(model.value_vars, batches, strict=True)))
        with interpreted():
            function = pytensor.function(batches, batched, on_unused_input="ignore")
            # A variable may depend on the population engine, whose whole history is kept for each draw of a batch.
            found = [function(*self._split(flat[n : n + _BATCH])) for n in range(0, len(flat), _BATCH)]
        dims = {name: model.named_vars_to_dims.get(name, ()) for name in names}
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims[name]), np.concatenate(arrays).reshape(*lead, *arrays[0].shape[1:]))
                for name, *arrays in zip(names, *found, strict=True)
            },
            {dim: list(model.coords[dim]) for name in names for dim in dims[name]},
        )

    def _split(self, flat: Floats) -> list[Floats]:
        return [
            flat[..., part].reshape(flat.shape[:-1] + shape)
            for part, shape in zip(self.slices, self.shapes, strict=True)
        ]


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Compilers make millions of objects, and collecting at the usual rate takes a quarter of their time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.collect()
