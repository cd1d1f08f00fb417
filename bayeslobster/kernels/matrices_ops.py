"""The kernels of transition matrices as PyTensor Ops."""

from bayeslobster.kernels import matrices_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class MatricesAdjoint(FirstOutputOp):
    kernel = staticmethod(matrices_numba.matrices_adjoint)
    varying = 2
    ranks = ()
    gives_gradients = True


class Matrices(TapedOp):
    kernel = staticmethod(matrices_numba.matrices)
    varying = 2
    ranks = (3, 3)
    adjoint = MatricesAdjoint


OPS = {"matrices": Matrices()}
