"""The kernels of growth by moults as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import moults_numba
from bayeslobster.kernels._op import FirstOutputOp


class MoultsAdjoint(FirstOutputOp):
    kernel = staticmethod(moults_numba.moults_adjoint)
    varying = 2
    ranks = ()
    gives_gradients = True


class Moults(FirstOutputOp):
    kernel = staticmethod(moults_numba.moults)
    varying = 2
    ranks = (3,)

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        return [*MoultsAdjoint()(*inputs, cotangents[0]), disconnected_type()]


OPS = {"moults": Moults()}
