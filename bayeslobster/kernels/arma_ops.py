"""The ARMA kernel as a PyTensor Op."""

from bayeslobster.kernels import arma_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class CentresAdjoint(FirstOutputOp):
    kernel = staticmethod(arma_numba.centres_adjoint)
    varying = 5
    ranks = ()
    gives_gradients = True


class Centres(TapedOp):
    kernel = staticmethod(arma_numba.centres)
    varying = 5
    ranks = (2, 3)
    adjoint = CentresAdjoint


OPS = {"centres": Centres()}
