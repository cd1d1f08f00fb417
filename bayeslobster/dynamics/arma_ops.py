"""The ARMA kernel as a PyTensor Op."""

from bayeslobster.dynamics import arma_kernel
from bayeslobster.dynamics.linking import FirstOutputOp, TapedOp


class CentresAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(arma_kernel.centres_adjoint), 5, (), True


class Centres(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(arma_kernel.centres), 5, (2, 3), CentresAdjoint


OPS = {"centres": Centres()}
