"""The scale on which NUTS samples the biomasses of a surplus-production model."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayeslobster._util.arrays import Array
from bayeslobster.models.biomass_dynamics import equations

_SLOW_GROWTH = 0.2  # a year; a stock that grows more slowly may stay far from its equilibrium
_USUAL_GROWTH = 0.4  # at which the pull is 1


class AboutEquilibrium(Transform):
    """Log biomass less its rough equilibrium, with the mean over seasons multiplied by a pull.

        equilibrium = log K - log(1 + mean catch / (r K)) x r^2 / (r^2 + slow^2)
        pull = sqrt(r^2 + slow^2) / sqrt(usual^2 + slow^2)

    A stock that grows fast stays close to its equilibrium, and a slow one does not. So the
    posterior of log biomass itself narrows to a neck as r rises, in which NUTS diverges. On this
    scale it is about as wide at every r. Any such scale gives the same posterior.
    """

    name = "about_equilibrium"
    ndim_supp = 1

    def __init__(self, parameter_names: Sequence[str], mean_catch: float) -> None:
        self.parameter_names = parameter_names  # of the last inputs of the states' distribution
        self.mean_catch = mean_catch

    def _equilibrium_and_pull(self, inputs: Sequence[Array]) -> tuple[Array, Array]:
        names = self.parameter_names
        values = dict(zip(names, inputs[-len(names) :], strict=True))
        rate = equations.growth_rate(values).mean()
        strength = rate**2 + _SLOW_GROWTH**2
        fished_down = pt.log1p(self.mean_catch / (rate * values["capacity"]))
        equilibrium = pt.log(values["capacity"]) - fished_down * rate**2 / strength
        return equilibrium, pt.sqrt(strength) / np.hypot(_USUAL_GROWTH, _SLOW_GROWTH)

    def forward(self, value: Array, *inputs: Array) -> Array:
        equilibrium, pull = self._equilibrium_and_pull(inputs)
        gaps = value - equilibrium
        return gaps + (pull - 1) * gaps.mean()

    def backward(self, value: Array, *inputs: Array) -> Array:
        equilibrium, pull = self._equilibrium_and_pull(inputs)
        return equilibrium + value + (1 / pull - 1) * value.mean()

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        _, pull = self._equilibrium_and_pull(inputs)
        return -pt.log(pull)
