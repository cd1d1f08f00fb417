"""The kernel of a measured increment's density as a PyTensor Op."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import measured_numba
from bayeslobster.kernels._op import FirstOutputOp


class Measured(FirstOutputOp):
    kernel = staticmethod(measured_numba.measured)
    varying = 2
    ranks = (1, 2)

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        gradient = outputs[1] * cotangents[0]
        return [gradient[:2], gradient[2:].sum(axis=1), disconnected_type(), disconnected_type()]


OPS = {"measured": Measured()}
