"""The tag kernels as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply

from bayeslobster.dynamics import tag_kernel
from bayeslobster.dynamics.linking import KernelOp


class _WithGradient(KernelOp):
    """The first output depends on the first `varying` inputs, and the last outputs are gradients in those."""

    varying: int
    ranks: tuple[int, ...]  # of the outputs before the gradients

    def make_node(self, *arguments: Any) -> Apply:
        (signature,) = self.kernel.signatures
        inputs = [pt.as_tensor(x).astype(str(kind.dtype)) for x, kind in zip(arguments, signature, strict=True)]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, inputs, outputs + [x.type() for x in inputs[: self.varying]])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[n < self.varying and m == 0 for m in range(len(node.outputs))] for n in range(len(node.inputs))]


class EverReported(_WithGradient):
    kernel, varying, ranks = staticmethod(tag_kernel.ever_reported), 4, (1,)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return [*self(*inputs[:5], cotangents[0], *inputs[6:])[1:], *(disconnected_type() for _ in inputs[4:])]


class Recaptured(_WithGradient):
    """Its first output is the one sum, whose gradient came with it."""

    kernel, varying, ranks = staticmethod(tag_kernel.recaptured), 6, (1, 2)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return [*(cotangents[0][0] * slope for slope in outputs[2:]), *(disconnected_type() for _ in inputs[6:])]


OPS = {"ever_reported": EverReported(), "recaptured": Recaptured()}
