"""The kernels of an increment's moments as PyTensor Ops."""

from bayeslobster.kernels import moments_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class MomentsAdjoint(FirstOutputOp):
    kernel = staticmethod(moments_numba.moments_adjoint)
    varying = 2
    ranks = ()
    gives_gradients = True


class Moments(TapedOp):
    kernel = staticmethod(moments_numba.moments)
    varying = 2
    ranks = (2,)
    adjoint = MomentsAdjoint


OPS = {"moments": Moments()}
