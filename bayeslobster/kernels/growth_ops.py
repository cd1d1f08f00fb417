"""The growth kernels as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import growth_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class MomentsAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(growth_numba.moments_adjoint), 2, (), True


class Moments(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(growth_numba.moments), 2, (2, 2), MomentsAdjoint


class MatricesAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(growth_numba.matrices_adjoint), 2, (), True


class Matrices(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(growth_numba.matrices), 2, (3, 3), MatricesAdjoint


class Measured(FirstOutputOp):
    kernel, varying, ranks = staticmethod(growth_numba.measured), 2, (1, 2)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        slopes = outputs[1] * cotangents[0]
        return [slopes[:2], slopes[2:].sum(axis=1), disconnected_type(), disconnected_type()]


OPS = {"moments": Moments(), "measured": Measured(), "matrices": Matrices()}
