"""The sample kernel as a PyTensor Op."""

from bayeslobster.kernels import compositions_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class PoolsAdjoint(FirstOutputOp):
    kernel = staticmethod(compositions_numba.pools_adjoint)
    varying = 3
    ranks = ()
    gives_gradients = True


class Pools(TapedOp):
    kernel = staticmethod(compositions_numba.pools)
    varying = 3
    ranks = (2, 2)
    adjoint = PoolsAdjoint


OPS = {"pools": Pools()}
