"""The Dirichlet-multinomial and multinomial kernels as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

from pytensor.gradient import disconnected_type

from bayeslobster.kernels import dirichlet_numba
from bayeslobster.kernels._op import FirstOutputOp


class DirichletMultinomial(FirstOutputOp):
    kernel = staticmethod(dirichlet_numba.dirichlet_multinomial)
    varying = 1
    ranks = (1, 1)

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        return [cotangents[0][0] * outputs[1], *(disconnected_type() for _ in inputs[1:])]


class Multinomial(DirichletMultinomial):
    kernel = staticmethod(dirichlet_numba.multinomial)


OPS = {"dirichlet_multinomial": DirichletMultinomial(), "multinomial": Multinomial()}
