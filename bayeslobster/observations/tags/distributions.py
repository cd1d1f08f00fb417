"""Distributions of tags' fates.

Most fates befall no tag, so each density works only on those that did.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayeslobster._util.arrays import Array
from bayeslobster.observations.tags.recovery_draws import concentration, draw_recoveries
from bayeslobster.parameters.variables import OfTensors


class _RecoveriesRV(RandomVariable):
    name = "recoveries"
    signature = "(n),(n),(c),()->(n)"
    dtype = "int64"

    @classmethod
    def rng_fn(
        cls,
        rng: np.random.Generator,
        chance: Array,
        cohort: Array,
        released: Array,
        extra: Array,
        size: Any,
    ) -> Array:
        chance = np.broadcast_to(chance, (*(size or chance.shape[:-1]), chance.shape[-1]))
        return draw_recoveries(chance, cohort.ravel(), released.ravel(), extra, rng)


class DirichletMultinomial(OfTensors, pm.Discrete):
    """Each cohort's recoveries by period, where those that never come back make up the rest.

    `extra` is the variance that is added, as a multiple of the multinomial's.
    """

    rv_op = _RecoveriesRV()

    def logp(value: Array, chance: Array, cohort: Array, released: Array, extra: Array) -> Array:
        nonzero = value.nonzero()[0]
        zeros = pt.zeros(released.shape)
        size = concentration(released, extra)
        never_recovered = released - zeros[cohort].inc(value)
        chance_of_never = 1 - zeros[cohort].inc(chance)
        count = pt.concatenate([value[nonzero], never_recovered])
        weight = pt.concatenate([size[cohort[nonzero]] * chance[nonzero], size * chance_of_never])
        by_fate = pt.gammaln(weight + count) - pt.gammaln(weight) - pt.gammaln(count + 1)
        by_cohort = pt.gammaln(size + released) - pt.gammaln(size) - pt.gammaln(released + 1)
        return by_fate.sum() - by_cohort.sum()


class _PlainRecoveriesRV(_RecoveriesRV):
    name = "plain_recoveries"


class Multinomial(OfTensors, pm.Discrete):
    """The same without overdispersion, so `extra` is 0."""

    rv_op = _PlainRecoveriesRV()

    def logp(value: Array, chance: Array, cohort: Array, released: Array, extra: Array) -> Array:
        nonzero = value.nonzero()[0]
        zeros = pt.zeros(released.shape)
        count = pt.concatenate([value[nonzero], released - zeros[cohort].inc(value)])
        share = pt.concatenate([chance[nonzero], 1 - zeros[cohort].inc(chance)])
        by_fate = count * pt.log(share) - pt.gammaln(count + 1)
        return by_fate.sum() + pt.gammaln(released + 1).sum()


class _ReportedRV(RandomVariable):
    name = "reported"
    signature = "(n),(n)->(n)"
    dtype = "int64"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, released: Array, chance: Array, size: Any) -> Array:
        return rng.binomial(released, chance, (*size, chance.shape[-1]) if size else None)


class Binomials(OfTensors, pm.Discrete):
    """How many of each group of tags are ever reported: Binomial(released, chance)."""

    rv_op = _ReportedRV()

    def logp(value: Array, released: Array, chance: Array) -> Array:
        nonzero = value.nonzero()[0]
        count = value[nonzero]
        size = released[nonzero]
        ways = pt.gammaln(size + 1) - pt.gammaln(count + 1) - pt.gammaln(size - count + 1)
        unreported = (released - value) * pt.log1p(-chance)
        reported = ways + count * pt.log(chance[nonzero])
        return unreported.sum() + reported.sum()
