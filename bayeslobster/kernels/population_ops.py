"""The population kernel and its adjoint as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, FunctionGraph, node_rewriter
from pytensor.tensor.rewriting.basic import register_specialize

from bayeslobster._util.arrays import Ints
from bayeslobster.kernels import population_adjoint_numba, population_numba
from bayeslobster.kernels._op import KernelOp
from bayeslobster.kernels.population_arrays import FLOAT_RANKS, Rates

_REALS = len(FLOAT_RANKS)


def _optional(by_rate: Sequence[bool]) -> Ints:
    """The flags of the three rates whose gradients the adjoint can skip."""
    flags = Rates(*by_rate)
    return np.array([flags.recruit_distribution, flags.growth, flags.movement], np.int64)


class Population(KernelOp):
    """Inputs are `Rates` and then `Layout.arrays`; outputs are `KernelOutput`."""

    kernel = staticmethod(population_numba.forward)

    def make_node(self, *arguments: Any) -> Apply:
        inputs = [
            pt.as_tensor(x).astype("float64" if n < _REALS else "int64")
            for n, x in enumerate(arguments)
        ]
        (cells,) = inputs[0].type.shape
        times, areas, fleets = inputs[_REALS + 1].type.shape
        (summaries,) = inputs[_REALS + 2].type.shape
        shapes = [
            (times, areas, fleets),
            (times, areas, summaries),
            (times and times + 1, cells),
            (times, cells),
        ]
        shapes.append((times, inputs[1].type.shape[1]))
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape) for shape in shapes])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[n < _REALS] * len(node.outputs) for n in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        return self.wanted_pullback(inputs, outputs, cotangents, [True] * len(inputs))

    def wanted_pullback(
        self,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        cotangents: Sequence[Any],
        is_wanted: Sequence[bool],
    ) -> list[Any]:
        # The two outputs by cell are large, so the kernel skips them when the loss does not use
        # them.
        unused = [
            pt.as_tensor(np.zeros((0, 0))) if n in (2, 3) else pt.zeros_like(x)
            for n, x in enumerate(outputs)
        ]
        given = [
            u if isinstance(c.type, DisconnectedType) else c
            for c, u in zip(cotangents, unused, strict=True)
        ]
        wanted = pt.as_tensor(_optional(is_wanted[:_REALS]))
        gradients = PopulationAdjoint()(*inputs, *outputs, *given, wanted, return_list=True)
        return [*gradients, *(disconnected_type() for _ in inputs[_REALS:])]


class PopulationAdjoint(KernelOp):
    """Inputs are those of `Population`, its outputs, their cotangents, and which of three gradients
    are wanted.
    """

    kernel = staticmethod(population_adjoint_numba.adjoint)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [x.type() for x in inputs[:_REALS]])


@register_specialize
@node_rewriter([PopulationAdjoint])
def _skip_unused_gradients(graph: FunctionGraph, node: Apply) -> list[Any] | None:
    """Fixed growth, entry or movement needs no gradient.

    Only the whole graph shows whether one is used.
    """
    used = _optional([bool(graph.clients[output]) for output in node.outputs])
    if np.array_equal(used, getattr(node.inputs[-1], "data", used)):
        return None
    return node.op.make_node(*node.inputs[:-1], pt.as_tensor(used)).outputs
