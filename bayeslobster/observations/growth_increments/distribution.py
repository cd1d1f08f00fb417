"""Measured increments as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor.random.op import RandomVariable

from bayeslobster._util.arrays import Array
from bayeslobster.observations.growth_increments.measurement import draw_increments, log_density
from bayeslobster.parameters.variables import OfTensors


class _MeasuredRV(RandomVariable):
    name = "measured"
    signature = "(two,n),(),(),(n),(),(four,k)->(n)"
    dtype = "float64"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, *parameters: Any) -> Array:
        return draw_increments(*parameters[:5], rng)  # type: ignore[call-arg]


class Measured(OfTensors, pm.Continuous):
    """The parameters are those of `draw_increments`, and then the nodes of the sum."""

    rv_op = _MeasuredRV()

    def logp(
        value: Array,
        moments: Array,
        error: Array,
        outliers: Array,
        odds: Array,
        _: Array,
        nodes: Array,
    ) -> Array:
        return log_density(value, moments, error, outliers, odds, nodes).sum()
