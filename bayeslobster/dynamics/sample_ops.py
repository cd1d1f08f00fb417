"""The sample kernel as a PyTensor Op."""

from bayeslobster.dynamics import sample_kernel
from bayeslobster.dynamics.linking import FirstOutputOp, TapedOp


class PoolsAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(sample_kernel.pools_adjoint), 3, (), True


class Pools(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(sample_kernel.pools), 3, (2, 2), PoolsAdjoint


OPS = {"pools": Pools()}
