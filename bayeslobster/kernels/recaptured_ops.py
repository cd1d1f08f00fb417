"""The kernel of recaptures' chances as a PyTensor Op."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import recaptured_numba
from bayeslobster.kernels._op import FirstOutputOp


class Recaptured(FirstOutputOp):
    """Its first output is the one sum, whose gradient came with it."""

    kernel = staticmethod(recaptured_numba.recaptured)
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


OPS = {"recaptured": Recaptured()}
