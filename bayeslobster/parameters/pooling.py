"""The prior by which zones learn from each other.

Zones scatter round a shared value, on the log or logit scale if the parameter is bounded. In
standard scores of the prior on that scale, and with r for the similarity,

    shared ~ the prior,    zone ~ Normal(sqrt(r) x shared, sqrt(1 - r))

So pooling leaves each zone's prior as wide as it was written, and exactly so if it is normal or
lognormal. The graph, prior draws and reweighting all use this one form.
"""

from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Array, namespace

# At a similarity of 1 the zones do not scatter, and their residuals are 0 and not 0 / 0.
_LEAST_SD = 1e-6


@dataclass(frozen=True)
class ZoneScatter:
    """The distribution of a zone's score, given the shared score. NumPy or PyTensor."""

    shared_score: Array
    similarity: Array

    @property
    def mean(self) -> Array:
        return namespace(self.similarity).sqrt(self.similarity) * self.shared_score

    @property
    def sd(self) -> Array:
        return namespace(self.similarity).sqrt(1 - self.similarity)

    def score(self, residual: Array) -> Array:
        """A zone's score, from a standard normal residual."""
        return self.mean + self.sd * residual

    def residual(self, score: Array) -> Array:
        """The reverse of `score`."""
        return (score - self.mean) / np.maximum(self.sd, _LEAST_SD)
