"""Size samples as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayeslobster._util.arrays import Array
from bayeslobster.kernels._calls import call
from bayeslobster.observations.length_compositions.draws import draw_counts, draw_weighted
from bayeslobster.parameters.variables import OfTensors


class _SampledRV(RandomVariable):
    name = "sampled"
    signature = "(g),(n),(g),(n),(s)->(n)"
    dtype = "int64"
    draw = staticmethod(draw_counts)

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, between: Array, within: Array, *others: Any) -> Array:
        sample, group, totals = map(np.ravel, others[:3])
        size = others[3] or within.shape[:-1]
        between = np.broadcast_to(between, (*size, between.shape[-1]))
        within = np.broadcast_to(within, (*size, within.shape[-1]))
        return cls.draw(between, within, sample, group, totals, rng)


class _WeightedRV(_SampledRV):
    name = "weighted"
    dtype = "float64"
    draw = staticmethod(draw_weighted)


class _MultinomialRV(_WeightedRV):
    name = "multinomial_samples"


def _level(weight: Array, count: Array, parent: Array, totals: Array) -> Array:
    """The Dirichlet-multinomial log density of counts, which sum to their parents' `totals`."""
    return call("dirichlet", "dirichlet_multinomial", [weight, count, totals], [parent])[0][0]


def _nested(
    value: Array, between: Array, within: Array, sample: Array, group: Array, totals: Array
) -> Array:
    grouped = pt.zeros(sample.shape)[group].inc(value)
    return _level(between, grouped, sample, totals) + _level(within, value, group, grouped)


class NestedDirichletMultinomial(OfTensors, pm.Discrete):
    """Length samples, end to end. The parameters are those of `draw_counts`."""

    rv_op = _SampledRV()

    def logp(value: Array, *parameters: Array) -> Array:
        return _nested(value, *parameters)


class WeightedSamples(OfTensors, pm.Continuous):
    """The same, of counts that are scaled to a stated size. The gamma function takes fractions."""

    rv_op = _WeightedRV()

    def logp(value: Array, *parameters: Array) -> Array:
        return _nested(value, *parameters)


class MultinomialSamples(OfTensors, pm.Continuous):
    """Their limit as the effective sizes grow. `within` is in proportion to each bin's share."""

    rv_op = _MultinomialRV()

    def logp(
        value: Array, between: Array, within: Array, sample: Array, group: Array, totals: Array
    ) -> Array:
        return call("dirichlet", "multinomial", [within, value, totals], [sample[group]])[0][0]
