"""Size samples as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayeslobster._util.arrays import Array
from bayeslobster.observations.length_compositions.draws import draw_counts
from bayeslobster.parameters.variables import OfTensors


class _SampledRV(RandomVariable):
    name = "sampled"
    signature = "(g),(n),(g),(n),(s)->(n)"
    dtype = "int64"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, between: Array, within: Array, *others: Any) -> Array:
        sample, group, totals = map(np.ravel, others[:3])
        size = others[3] or within.shape[:-1]
        between, within = (
            np.broadcast_to(each, (*size, each.shape[-1])) for each in (between, within)
        )
        return draw_counts(between, within, sample, group, totals, rng)


def _level(weight: Array, count: Array, parent: Array, totals: Array) -> Array:
    size = pt.zeros(totals.shape)[parent].inc(weight)
    parts = pt.gammaln(weight + count) - pt.gammaln(weight) - pt.gammaln(count + 1)
    return (
        parts.sum() - (pt.gammaln(size + totals) - pt.gammaln(size) - pt.gammaln(totals + 1)).sum()
    )


class NestedDirichletMultinomial(OfTensors, pm.Discrete):
    """Nested Dirichlet-multinomial samples, end to end. The parameters are those
    of `draw_counts`.
    """

    rv_op = _SampledRV()

    def logp(
        value: Array, between: Array, within: Array, sample: Array, group: Array, totals: Array
    ) -> Array:
        grouped = pt.zeros(sample.shape)[group].inc(value)
        return _level(between, grouped, sample, totals) + _level(within, value, group, grouped)
