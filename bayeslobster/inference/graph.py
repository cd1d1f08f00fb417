"""A model's log density as one graph, in which the data may be changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, local_remove_check_parameter
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.graph import rewrite_graph
from pytensor.graph.basic import equal_computations
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import graph_inputs

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.inference.interpreted import interpreted


def _own_arguments(model: pm.Model) -> dict[str, Array]:
    lengths = {
        f"length of {dim}": length
        for dim, length in model.dim_lengths.items()
        if isinstance(length, SharedVariable)
    }
    return {data.name: data for data in model.data_vars} | lengths


def _weights(model: pm.Model) -> dict[str, Floats]:
    weights = {}
    for variable in model.observed_RVs:
        is_by_row = variable.owner.op.ndim_supp == 0
        dims = model.named_vars_to_dims.get(variable.name, ()) if is_by_row else ()
        weights[f"{variable.name}_weight"] = np.ones([len(model.coords[dim]) for dim in dims])
    return weights


def arguments(model: pm.Model) -> dict[str, Floats]:
    """The model's data, the lengths of its dimensions, and each data set's `NAME_weight`.

    That multiplies its log likelihood, row by row if it can.
    """
    own = {name: np.array(each.get_value()) for name, each in _own_arguments(model).items()}
    return own | _weights(model)


@dataclass(frozen=True)
class Graph:
    logp: Array
    values: Sequence[Array]  # of the free variables, on the sampler's scale
    arguments: Mapping[str, Array]  # the variable of each of `arguments` that it uses


def log_density(model: pm.Model, *, checks_bounds: bool, as_written: bool) -> Graph:
    """Unless it is wanted `as_written`, PyTensor puts it in a standard and numerically stable form.

    In that form a potential and a likelihood that share a run of the engine are seen to share it.
    With `checks_bounds`, it is minus infinity where a distribution's parameter is out of range.
    """
    weights = {name: pytensor.shared(ones) for name, ones in _weights(model).items()}
    variables = [*model.free_RVs, *model.observed_RVs, *model.potentials]
    with interpreted():
        terms = []
        for variable, term in zip(variables, model.logp(variables, sum=False), strict=True):
            if variable in model.observed_RVs:
                term = term * weights[f"{variable.name}_weight"]
            terms.append(term.sum())
        rule = (
            local_check_parameter_to_ninf_switch if checks_bounds else local_remove_check_parameter
        )
        logp = rewrite_graph(pt.add(*terms), include=(), custom_rewrite=in2out(rule))
        if not as_written:
            logp = rewrite_pregrad(logp)
    inputs = set(graph_inputs([logp]))
    used = {
        name: each for name, each in (_own_arguments(model) | weights).items() if each in inputs
    }
    return Graph(logp, model.value_vars, used)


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
