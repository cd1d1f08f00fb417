"""The equilibrium kernel as a PyTensor Op."""

from bayeslobster.kernels import equilibrium_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class EquilibriumAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(equilibrium_numba.equilibrium_adjoint), 4, (), True


class Equilibrium(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(equilibrium_numba.equilibrium), 4, (1, 3), EquilibriumAdjoint


OPS = {"equilibrium": Equilibrium()}
