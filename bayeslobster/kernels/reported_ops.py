"""The kernels of a tag's chance of being reported, as PyTensor Ops."""

from bayeslobster.kernels import reported_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class EverReportedAdjoint(FirstOutputOp):
    kernel = staticmethod(reported_numba.ever_reported_adjoint)
    varying = 4
    ranks = ()
    gives_gradients = True


class EverReported(TapedOp):
    kernel = staticmethod(reported_numba.ever_reported)
    varying = 4
    ranks = (1, 2)
    adjoint = EverReportedAdjoint


OPS = {"ever_reported": EverReported()}
