"""The tag kernels as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import tags_numba
from bayeslobster.kernels._op import FirstOutputOp


class EverReported(FirstOutputOp):
    kernel = staticmethod(tags_numba.ever_reported)
    varying = 4
    ranks = (1,)
    gives_gradients = True

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        return [
            *self(*inputs[:5], cotangents[0], *inputs[6:])[1:],
            *(disconnected_type() for _ in inputs[4:]),
        ]


class Recaptured(FirstOutputOp):
    """Its first output is the one sum, whose gradient came with it."""

    kernel = staticmethod(tags_numba.recaptured)
    varying = 6
    ranks = (1, 2)
    gives_gradients = True

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        return [
            *(cotangents[0][0] * gradient for gradient in outputs[2:]),
            *(disconnected_type() for _ in inputs[6:]),
        ]


OPS = {"ever_reported": EverReported(), "recaptured": Recaptured()}
