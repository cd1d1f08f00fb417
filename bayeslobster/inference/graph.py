"""A model's log density as one graph, which serves all models that differ only in their numbers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.graph import graph_replace
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor import TensorConstant

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.inference.interpreted import interpreted

# These belong to the algebra, which the compiler simplifies
_PLAIN = (0, 0.5, -0.5, 1, -1, 2, np.inf, -np.inf)
_LONG = 64  # so many whole numbers are a table's indices, and not a shape


def arguments(model: pm.Model) -> dict[str, Floats]:
    """The model's data, and `NAME_weight`, which multiplies a data set's log likelihood, row by row
    if it can.
    """
    found = {
        variable.name: np.array(variable.get_value(), order="C") for variable in model.data_vars
    }
    for variable in model.observed_RVs:
        dims = (
            model.named_vars_to_dims.get(variable.name, ())
            if variable.owner.op.ndim_supp == 0
            else ()
        )
        found[f"{variable.name}_weight"] = np.ones([len(model.coords[dim]) for dim in dims])
    return found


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


def log_density(model: pm.Model, *, shape_generic: bool) -> tuple[Graph, list[Floats]]:
    """A graph of `(*values, *arguments, *numbers)`, and those numbers.

    With `shape_generic` the graph takes all from its data, and there are none. Otherwise they are
    its constants.
    """
    with interpreted():
        own = model if shape_generic else freeze_dims_and_data(model, data=[])
    # Priors are checked when the spec is read, and each check left in the graph adds to compile
    # time.
    own.check_bounds = False
    values = [own.rvs_to_values[own[variable.name]] for variable in model.free_RVs]
    inputs = {
        name: pt.tensor(
            dtype=each.dtype.name, shape=(None,) * each.ndim if shape_generic else each.shape
        )
        for name, each in arguments(model).items()
    }
    given = {own[variable.name]: inputs[variable.name] for variable in model.data_vars}
    # Inferring a shape can leave a dimension's length in the graph, where it would be a hidden
    # argument.
    for variable, value in zip(model.free_RVs, values, strict=True) if shape_generic else ():
        dims = model.named_vars_to_dims.get(variable.name, ())
        given |= {model.dim_lengths[dim]: value.shape[axis] for axis, dim in enumerate(dims)}
    terms = [*own.free_RVs, *own.observed_RVs, *own.potentials]
    logp = pt.add(
        *(
            (each * inputs[f"{term.name}_weight"] if term in own.observed_RVs else each).sum()
            for term, each in zip(terms, own.logp(terms, sum=False), strict=True)
        )
    )
    logp, lifted = (
        (graph_replace(logp, given, strict=False), {})
        if shape_generic
        else _constants_to_inputs(logp, given)
    )
    return Graph(logp, values, [*inputs.values(), *lifted], own), list(lifted.values())


def _is_data(constant: Array) -> bool:
    if constant.dtype.kind == "i":
        return bool(constant.size >= _LONG)
    return constant.dtype.kind == "f" and not np.isin(constant, _PLAIN).all()


def _constants_to_inputs(
    logp: Array, given: dict[Array, Array]
) -> tuple[Array, dict[Array, Floats]]:
    """The graph with an input for each constant that is data, and their values."""
    new = dict(given)
    lifted = dict[Array, Floats]()
    for node in toposort([logp]):
        for old in node.inputs:
            if isinstance(old, TensorConstant) and old not in new and _is_data(old.data):
                new[old] = old.type()
                lifted[new[old]] = np.array(old.data, order="C")
        made = node.clone_with_new_inputs(
            [new.get(old, old) for old in node.inputs], strict=False
        ).outputs
        new |= dict(zip(node.outputs, made, strict=True))
    return new[logp], lifted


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
