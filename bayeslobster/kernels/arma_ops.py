"""The ARMA kernel as a PyTensor Op."""

from bayeslobster.kernels import arma_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class CentresAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(arma_numba.centres_adjoint), 5, (), True


class Centres(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(arma_numba.centres), 5, (2, 3), CentresAdjoint


OPS = {"centres": Centres()}
