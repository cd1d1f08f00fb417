"""The equilibrium of animals that can shrink, as a PyTensor Op."""

from bayeslobster.kernels import shrinking_numba
from bayeslobster.kernels._op import FirstOutputOp, TapedOp


class ShrinkingEquilibriumAdjoint(FirstOutputOp):
    kernel = staticmethod(shrinking_numba.equilibrium_with_shrinking_adjoint)
    varying = 4
    ranks = ()
    gives_gradients = True


class ShrinkingEquilibrium(TapedOp):
    kernel = staticmethod(shrinking_numba.equilibrium_with_shrinking)
    varying = 4
    ranks = (1, 3)
    adjoint = ShrinkingEquilibriumAdjoint


OPS = {"equilibrium_with_shrinking": ShrinkingEquilibrium()}
