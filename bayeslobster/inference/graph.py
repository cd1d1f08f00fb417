"""A model's log density as one graph, which serves all models that differ only in their numbers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, graph_replace
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor import TensorConstant, TensorVariable
from pytensor.tensor.shape import SpecifyShape

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.inference.interpreted import interpreted

# These belong to the algebra, which the compiler simplifies
_PLAIN = (0, 0.5, -0.5, 1, -1, 2, np.inf, -np.inf)
_LEAST_LENGTH = 4  # a whole number this large may be a count of seasons or of rows


def arguments(model: pm.Model) -> dict[str, Floats]:
    """The model's data, and each data set's `NAME_weight`.

    That multiplies its log likelihood, row by row if it can.
    """
    arrays = {data.name: np.array(data.get_value(), order="C") for data in model.data_vars}
    for variable in model.observed_RVs:
        is_by_row = variable.owner.op.ndim_supp == 0
        dims = model.named_vars_to_dims.get(variable.name, ()) if is_by_row else ()
        arrays[f"{variable.name}_weight"] = np.ones([len(model.coords[dim]) for dim in dims])
    return arrays


@dataclass(frozen=True)
class Graph:
    logp: Array
    values: Sequence[Array]
    others: Sequence[Array]
    model: pm.Model

    def function(self) -> Any:
        """A PyTensor `function(*values, *others) -> [[log density, *gradient]]`."""
        with self.model, warnings.catch_warnings():
            # With no C compiler PyTensor fuses fewer loops, which is nothing for a user to mend.
            warnings.filterwarnings("ignore", "Loop fusion failed")
            logp = rewrite_pregrad(self.logp)
            gradient = pt.grad(logp, self.values)
            output = pt.concatenate([part.ravel() for part in (logp, *gradient)])
            return pm.compile(
                [*self.values, *self.others], [output], mode="NUMBA", on_unused_input="ignore"
            )

    def interpreted(self) -> Any:
        """A `function(*values, *others)` of NumPy's, which gives terms that sum to the density."""
        is_sum = self.logp.owner is not None and self.logp.owner.op == pt.add
        terms = self.logp.owner.inputs if is_sum else [self.logp]  # NumPy adds only 32 at once
        as_written = pytensor.compile.Mode(linker="py", optimizer=None)
        inputs = [*self.values, *self.others]
        return pytensor.function(inputs, terms, mode=as_written, on_unused_input="ignore")


def log_density(model: pm.Model, *, shape_generic: bool) -> tuple[Graph, list[Floats]]:
    """A graph of `(*values, *arguments, *constants)`, and those constants.

    A `shape_generic` model takes everything from its data, and has none.
    """
    with interpreted():
        frozen = model if shape_generic else freeze_dims_and_data(model, data=[])
    # Priors are checked when the spec is read, and each check left in the graph adds to compile
    # time.
    frozen.check_bounds = False
    values = [frozen.rvs_to_values[frozen[variable.name]] for variable in model.free_RVs]
    inputs = {}
    for name, array in arguments(model).items():
        shape = (None,) * array.ndim if shape_generic else _any_length(array.shape)
        inputs[name] = pt.tensor(dtype=array.dtype.name, shape=shape)
    given = {frozen[variable.name]: inputs[variable.name] for variable in model.data_vars}

    observed = list(frozen.observed_RVs)
    potentials = frozen.potentials if shape_generic else _potentials_as_variables(frozen)
    variables = [*frozen.free_RVs, *observed, *potentials]
    terms = []
    for variable, term in zip(variables, frozen.logp(variables, sum=False), strict=True):
        if variable in observed:
            term = term * inputs[f"{variable.name}_weight"]
        terms.append(term.sum())
    logp = pt.add(*terms)

    if shape_generic:
        # Inferring a shape can leave a dimension's length in the graph, as a hidden argument.
        for variable, value in zip(model.free_RVs, values, strict=True):
            dims = model.named_vars_to_dims.get(variable.name, ())
            given |= {model.dim_lengths[dim]: value.shape[axis] for axis, dim in enumerate(dims)}
        logp = graph_replace(logp, given, strict=False)
        return Graph(logp, values, list(inputs.values()), frozen), []
    unsized = [
        pt.tensor(dtype=value.dtype, shape=_any_length(value.type.shape)) for value in values
    ]
    logp, constants = _constants_to_inputs(logp, given | dict(zip(values, unsized, strict=True)))
    return Graph(logp, unsized, [*inputs.values(), *constants], frozen), list(constants.values())


def _potentials_as_variables(model: pm.Model) -> list[Array]:
    """Add an observed variable for each potential, whose log density is that potential.

    PyMC rewrites the graph behind its variables, and not that behind its potentials. What the two
    share, such as a run of the population engine, would then be compiled and computed twice.
    """
    with model, interpreted():
        return [
            pm.CustomDist(f"{term.name}_term", term.sum(), logp=lambda _, own: own, observed=0.0)
            for term in model.potentials
        ]


def _any_length(shape: Sequence[int | None]) -> tuple[int | None, ...]:
    """Only a length of 0 or 1 is part of a graph's form, as those change how arrays broadcast."""
    return tuple(length if length in (0, 1) else None for length in shape)


def _is_structure(constant: Array) -> bool:
    """Whether a constant stays in the graph."""
    if constant.size > 1:
        return False
    if constant.dtype.kind in "iu":
        return bool((np.abs(constant) < _LEAST_LENGTH).all())
    return constant.dtype.kind != "f" or bool(np.isin(constant, _PLAIN).all())


def _constants_to_inputs(
    logp: Array, given: dict[Array, Array]
) -> tuple[Array, dict[Array, Floats]]:
    """The graph for arrays of any length, with an input for each number. Gives their values too."""
    new = dict(given)
    inputs = dict[object, Array]()
    constants = dict[Array, Floats]()

    def replacement(old: Array) -> Array:
        if old in new or not isinstance(old, Constant) or old.data is None:
            return new.get(old, old)
        array = np.array(old.data, order="C")
        if _is_structure(array):
            return old
        # Equal indices share an input, so that what follows from them is computed once.
        is_index = array.dtype.kind != "f" or np.isin(array, _PLAIN).all()
        key = (array.dtype, array.shape, array.tobytes()) if is_index else old
        if key not in inputs:
            inputs[key] = pt.tensor(dtype=array.dtype.name, shape=_any_length(array.shape))
            constants[inputs[key]] = array
        is_tensor = isinstance(old, TensorConstant)
        new[old] = inputs[key] if is_tensor else pt.scalar_from_tensor(inputs[key])
        return new[old]

    for node in toposort([logp]):
        if isinstance(node.op, SpecifyShape):
            outputs = [replacement(node.inputs[0])]
        else:
            outputs = node.op.make_node(*map(replacement, node.inputs)).outputs
        for old, output in zip(node.outputs, outputs, strict=True):
            new[old] = _broadcasting_like(old, output)
    return new[logp], constants


def _broadcasting_like(old: Array, new: Array) -> Array:
    """A length of 1 that came from a constant must be declared, now that that is an input."""
    if not isinstance(old, TensorVariable):
        return new
    lengths = zip(_any_length(old.type.shape), new.type.shape, strict=True)
    lost = [length if inferred is None else None for length, inferred in lengths]
    return new if all(length is None for length in lost) else pt.specify_shape(new, lost)


def alike(model: pm.Model, other: pm.Model) -> bool:
    """Whether two models differ only in their data and the sizes of their dimensions."""
    if list(model.named_vars) != list(other.named_vars):
        return False
    graphs = [
        [
            *each.unobserved_RVs,
            *each.observed_RVs,
            *each.potentials,
            *map(each.rvs_to_values.get, each.observed_RVs),
        ]
        for each in (model, other)
    ]
    ours, theirs = (
        [each for each in graph_inputs(graph) if isinstance(each, SharedVariable)]
        for graph in graphs
    )
    return [each.name for each in ours] == [each.name for each in theirs] and equal_computations(
        *graphs, ours, theirs
    )
