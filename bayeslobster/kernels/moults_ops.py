"""The kernels of growth by moults as PyTensor Ops."""

from bayeslobster.kernels import moults_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class MoultsAdjoint(FirstOutputOp):
    kernel = staticmethod(moults_numba.moults_adjoint)
    varying = 2
    ranks = ()
    gives_gradients = True


class Moults(TapedOp):
    kernel = staticmethod(moults_numba.moults)
    varying = 2
    ranks = (3,)
    adjoint = MoultsAdjoint


OPS = {"moults": Moults()}
