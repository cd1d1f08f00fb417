"""Size samples as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayeslobster.arrays import Array
from bayeslobster.models.size_structured.compositions import draw_counts


class _SampledRV(RandomVariable):
    name, signature, dtype = "sampled", "(n),(n),(s)->(n)", "int64"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, weight: Array, sample: Array, totals: Array, size: Any) -> Array:
        weight = np.broadcast_to(weight, (*(size or weight.shape[:-1]), weight.shape[-1]))
        return draw_counts(weight, sample.ravel(), totals.ravel(), rng)


class Sampled(pm.Discrete):
    """Dirichlet-multinomial samples with any numbers of bins, end to end."""

    rv_op = _SampledRV()

    @classmethod
    def dist(cls, *parameters: Array, **options: Any) -> Array:
        return super().dist([pt.as_tensor(each) for each in parameters], **options)

    def logp(value: Array, weight: Array, sample: Array, totals: Array) -> Array:
        size = pt.zeros(totals.shape)[sample].inc(weight)
        bins = pt.gammaln(weight + value) - pt.gammaln(weight) - pt.gammaln(value + 1)
        return bins.sum() - (pt.gammaln(size + totals) - pt.gammaln(size) - pt.gammaln(totals + 1)).sum()
