"""The equilibrium kernel as a PyTensor Op."""

from bayeslobster.dynamics import equilibrium_kernel
from bayeslobster.dynamics.linking import FirstOutputOp, TapedOp


class EquilibriumAdjoint(FirstOutputOp):
    kernel, varying, ranks, gives_gradients = staticmethod(equilibrium_kernel.equilibrium_adjoint), 4, (), True


class Equilibrium(TapedOp):
    kernel, varying, ranks, adjoint = staticmethod(equilibrium_kernel.equilibrium), 4, (1, 3), EquilibriumAdjoint


OPS = {"equilibrium": Equilibrium()}
