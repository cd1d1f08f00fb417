"""A model's log density and gradient, compiled for nutpie.

`nutpie.compile_pymc_model` links and optimises the whole graph again in every process, which takes longer than
sampling does. This calls PyTensor's own compiled function, which loads from its disk cache and releases the GIL.
"""

import copy
import gc
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.graph import graph_replace, vectorize_graph
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import graph_inputs

from bayeslobster.arrays import Array, Floats
from bayeslobster.errors import InputError
from bayeslobster.inference.metric import Metric
from bayeslobster.inference.native import Chain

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


class _Functions:
    """What is compiled from a model. Its data are arguments, so other data need no compiling."""

    def __init__(self, model: pm.Model, *, any_size: bool) -> None:
        self.model = model
        with _fewer_collections():
            with interpreted():
                own = model if any_size else freeze_dims_and_data(model, data=[])
            # Priors are checked when the spec is read, and each check left in the graph adds to compile time.
            own.check_bounds = False
            values = [own.rvs_to_values[own[variable.name]] for variable in model.free_RVs]
            data = [own[variable.name] for variable in model.data_vars]
            inputs = [pt.tensor(dtype=each.dtype, shape=_shape(each, any_size=any_size)) for each in data]
            given = dict(zip(data, inputs, strict=True))
            # Inferring a shape can leave a dimension's length in the graph, where it would be a hidden argument.
            for variable, value in zip(model.free_RVs, values, strict=True) if any_size else ():
                dims = model.named_vars_to_dims.get(variable.name, ())
                given |= {model.dim_lengths[dim]: value.shape[axis] for axis, dim in enumerate(dims)}
            logp = graph_replace(rewrite_pregrad(own.logp()), given, strict=False)
            # Without fast-math, the result cannot depend on which parts of the graph came from the cache.
            with own, pytensor.config.change_flags(numba__fastmath=False):
                outputs = [pt.concatenate([each.ravel() for each in (logp, *pt.grad(logp, values))])]
                function = pm.compile([*values, *inputs], outputs, mode="NUMBA", on_unused_input="ignore")
        self.density = function.vm.jit_fn
        self.density.targetoptions["nogil"] = True

    def serves(self, model: pm.Model) -> bool:
        """Whether another model differs from this one only in its data and the sizes of its dimensions."""
        if list(model.named_vars) != list(self.model.named_vars):
            return False
        graphs = [
            [
                *each.unobserved_RVs,
                *each.observed_RVs,
                *each.potentials,
                *map(each.rvs_to_values.get, each.observed_RVs),
            ]
            for each in (self.model, model)
        ]
        ours, theirs = ([each for each in graph_inputs(graph) if isinstance(each, SharedVariable)] for graph in graphs)
        return [each.name for each in ours] == [each.name for each in theirs] and equal_computations(
            *graphs, ours, theirs
        )

    @cached_property
    def start(self) -> Callable[..., list[Floats]]:
        """From each variable's value to the sampler's scale."""
        model = self.model
        given = {rv: rv.type() for rv in model.free_RVs}
        outputs = [
            transform.forward(given[rv], *rv.owner.inputs) if (transform := model.rvs_to_transforms[rv]) else given[rv]
            for rv in model.free_RVs
        ]
        return self._interpret(list(given.values()), outputs)

    @cached_property
    def constrain(self) -> Callable[..., list[Floats]]:
        """From batches on the sampler's scale to every variable."""
        model = self.model
        batches = [pt.tensor(shape=(None, *value.type.shape)) for value in model.value_vars]
        outputs = model.replace_rvs_by_values(model.unobserved_RVs)
        return self._interpret(batches, vectorize_graph(outputs, dict(zip(model.value_vars, batches, strict=True))))

    def _interpret(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> Any:
        data = {variable: variable.type() for variable in self.model.data_vars}
        with interpreted():
            return pytensor.function([*inputs, *data.values()], outputs, givens=data, on_unused_input="ignore")


def _shape(data: SharedVariable, *, any_size: bool) -> tuple[int | None, ...]:
    return data.type.shape if any_size else data.get_value().shape


_recent: deque[_Functions] = deque(maxlen=8)


class Density:
    """The posterior density over one flat vector of unconstrained values.

    With `any_size`, the graph must take its sizes from its data, and every variable needs an `initval`. A process then
    compiles once for any number of fits.
    """

    def __init__(self, model: pm.Model, *, any_size: bool = False) -> None:
        self.model = model
        self.data = [np.array(variable.get_value(), order="C") for variable in model.data_vars]
        if known := next((each for each in list(_recent) if any_size and each.serves(model)), None):
            self._functions = known
        else:
            point = {} if any_size else starting_point(model)
            self._functions = _Functions(model, any_size=any_size)
        if any_size:
            parts = self._functions.start(*(model.rvs_to_initial_values[rv] for rv in model.free_RVs), *self.data)
        else:
            parts = [point[value.name] for value in model.value_vars]
        self.shapes, self.start = [part.shape for part in parts], np.concatenate(parts, axis=None)
        edges = np.cumsum([0, *(part.size for part in parts)])
        self.slices = [slice(low, high) for low, high in itertools.pairwise(edges)]
        with _fewer_collections() if not known else nullcontext():
            if not np.isfinite(self(self.start)[0]):
                starting_point(model)
        if any_size and not known:
            _recent.append(self._functions)

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        try:
            (result,) = self._functions.density(*self._split(np.array(position)), *self.data)
        except ZeroDivisionError:
            return -np.inf, np.zeros(position.size)
        return float(result[0]), result[1:]

    def with_data(self, changes: Mapping[str, Floats]) -> "Density":
        """The density with other values, of the same shapes, in some of the model's data."""
        changed = copy.copy(self)
        changed.data = [
            np.array(changes.get(variable.name, own), own.dtype).reshape(own.shape)
            for variable, own in zip(self.model.data_vars, self.data, strict=True)
        ]
        return changed

    def chain(self, metric: Metric | None) -> Chain:
        position = np.empty(self.start.size)
        return Chain(self._functions.density, [*self._split(position), *self.data], position, metric)

    def constrain(self, positions: Floats) -> xr.Dataset:
        """The model's variables at each position of [chain, draw, value]."""
        model, lead, flat = self.model, positions.shape[:2], positions.reshape(-1, self.start.size)
        names, function = [variable.name for variable in model.unobserved_RVs], self._functions.constrain
        with np.errstate(all="ignore"):
            # A variable may depend on the population engine, whose whole history is kept for each draw of a batch.
            found = [function(*self._split(flat[n : n + _BATCH]), *self.data) for n in range(0, len(flat), _BATCH)]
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
