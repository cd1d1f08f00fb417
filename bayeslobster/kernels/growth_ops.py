"""The growth kernels as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import growth_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class MomentsAdjoint(FirstOutputOp):
    kernel = staticmethod(growth_numba.moments_adjoint)
    varying = 2
    ranks = ()
    gives_gradients = True


class Moments(TapedOp):
    kernel = staticmethod(growth_numba.moments)
    varying = 2
    ranks = (2, 2)
    adjoint = MomentsAdjoint


class MatricesAdjoint(FirstOutputOp):
    kernel = staticmethod(growth_numba.matrices_adjoint)
    varying = 2
    ranks = ()
    gives_gradients = True


class Matrices(TapedOp):
    kernel = staticmethod(growth_numba.matrices)
    varying = 2
    ranks = (3, 3)
    adjoint = MatricesAdjoint


class Measured(FirstOutputOp):
    kernel = staticmethod(growth_numba.measured)
    varying = 2
    ranks = (1, 2)

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        slopes = outputs[1] * cotangents[0]
        return [slopes[:2], slopes[2:].sum(axis=1), disconnected_type(), disconnected_type()]


OPS = {"moments": Moments(), "measured": Measured(), "matrices": Matrices()}
