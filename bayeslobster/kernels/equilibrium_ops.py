"""The equilibrium kernel as a PyTensor Op."""

from bayeslobster.kernels import equilibrium_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class EquilibriumAdjoint(FirstOutputOp):
    kernel = staticmethod(equilibrium_numba.equilibrium_adjoint)
    varying = 4
    ranks = ()
    gives_gradients = True


class Equilibrium(TapedOp):
    kernel = staticmethod(equilibrium_numba.equilibrium)
    varying = 4
    ranks = (1, 3)
    adjoint = EquilibriumAdjoint


OPS = {"equilibrium": Equilibrium()}
