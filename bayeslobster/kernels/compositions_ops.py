"""The sample kernel as a PyTensor Op."""

from bayeslobster.kernels import compositions_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class PoolsAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(compositions_numba.pools_adjoint), 3, (), True


class Pools(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(compositions_numba.pools), 3, (2, 2), PoolsAdjoint


OPS = {"pools": Pools()}
