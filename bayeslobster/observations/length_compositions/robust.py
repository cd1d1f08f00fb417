"""Size samples whose shares have robust normal errors (Fournier et al. 1990)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.length_compositions.samples import Compositions

_FLOOR = 0.01  # of the density, over the normal's peak
_LEAST_VARIANCE = 0.1  # shared among a sample's bins


def log_density(count: Array, mean: Array, sd: Array, size: Array) -> Array:
    """density = (exp(-z^2 / 2) + 0.01) / (sd sqrt(2 pi) + 0.02 size), within `size` of the mean

    That is a mixture of a normal and a uniform, which reaches every count that a sample can have.
    """
    xp = namespace(count, mean)
    peaked = xp.exp(-(((count - mean) / sd) ** 2) / 2)
    return xp.log(peaked + _FLOOR) - xp.log(sd * np.sqrt(2 * np.pi) + 2 * _FLOOR * size)


def _draw(
    mean: Floats,
    sd: Floats,
    animals: Floats,
    rng: np.random.Generator,
    size: tuple[int, ...] | None = None,
) -> Floats:
    size = size or np.shape(mean)
    of_floor = 2 * _FLOOR * animals
    is_outlier = rng.random(size) < of_floor / (sd * np.sqrt(2 * np.pi) + of_floor)
    errors = np.where(is_outlier, rng.uniform(-animals, animals, size), rng.normal(0, sd, size))
    return np.asarray(mean + errors)


@dataclass(frozen=True)
class RobustCompositions(Compositions):
    """Bins are independent. With o for a bin's observed share and n for its sample's size, the
    variance of that share is (o (1 - o) + 0.1 / bins) / n, and is taken as known.
    """

    @cached_property
    def _sd(self) -> Floats:
        """[row] in animals."""
        sample = self.rows["sample"].to_numpy()
        share = (self.values if self.grouped_by is None else self.grouped_by) / self.exposure
        variance = share * (1 - share) + _LEAST_VARIANCE / np.bincount(sample)[sample]
        return np.asarray(np.sqrt(variance * self.exposure))

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        pm.CustomDist(
            self.name,
            expected * self.exposure,
            self._sd,
            self.exposure,
            logp=log_density,
            random=_draw,
            observed=pm.Data(f"{self.name}_data", self.values, dims=self.dim),
            dims=self.dim,
        )

    def hold_out(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        return ObservationModel.hold_out(self, rows)

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        mean = expected * self.exposure
        return np.asarray(log_density(self.values, mean, self._sd, self.exposure))

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        """So that it is a sample, counts below 0 become 0, and the rest are scaled to its size."""
        drawn = _draw(expected * self.exposure, self._sd, self.exposure, rng)
        return self._filling_samples(np.maximum(drawn, 0) + 1e-9 * expected)
