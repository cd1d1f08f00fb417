"""Measured increments that are normal, with some outliers that are far more widely spread."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.observations.growth_increments import increments
from bayeslobster.parameters.declaration import Domain, Parameter, fixed

_ABOVE_1 = Domain(1, np.inf, "above 1")


def parameters() -> dict[str, Parameter]:
    spread = Parameter("An outlier's sd, over a sound increment's", _ABOVE_1, fixed(5))
    return increments.parameters() | {"outlier_spread": spread}


def log_density(value: Array, mean: Array, sd: Array, share: Array, spread: Array) -> Array:
    """value ~ (1 - share) Normal(mean, sd) + share Normal(mean, spread x sd)

    With a wide spread this is the robust normal of other tools, a normal plus a constant. That
    constant, over the normal's peak, is share / ((1 - share) spread).
    """
    xp = namespace(value, mean, sd)
    half_square = ((value - mean) / sd) ** 2 / 2
    as_outlier = half_square / spread**2
    # Taking the outliers' exponential outside keeps the logarithm finite far from the mean.
    mixture = (1 - share) * xp.exp(as_outlier - half_square) + share / spread + 1e-300
    return xp.log(mixture / (sd * np.sqrt(2 * np.pi))) - as_outlier


def _draw(
    mean: Floats,
    sd: Floats,
    share: Floats,
    spread: Floats,
    rng: np.random.Generator,
    size: tuple[int, ...] | None = None,
) -> Floats:
    size = size or np.broadcast(mean, sd).shape
    is_outlier = rng.random(size) < share
    return np.asarray(rng.normal(mean, sd * np.where(is_outlier, spread, 1), size))


def _arguments(moments: Array, values: Values) -> tuple[Array, ...]:
    """Of `log_density`. Growth and the error of measurement both add to the variance."""
    variance = moments[1] + values["length_error"] ** 2
    sd = namespace(variance).sqrt(variance)
    return moments[0], sd, values["outlier_share"], values["outlier_spread"]


@dataclass(frozen=True)
class NormalIncrements(increments.Increments):
    def observe(self, expected: Array, values: Values) -> None:
        """Here `expected` is both moments."""
        import pymc as pm

        data = pm.Data(f"{self.name}_data", self.values, dims=self.dim)
        pm.CustomDist(
            self.name,
            *_arguments(expected, values),
            logp=log_density,
            random=_draw,
            observed=data,
            dims=self.dim,
        )

    def log_likelihood(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        return self.by_draw(values, partial(log_density, self.values))

    def draw(
        self, expected: Floats, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        return self.by_draw(values, partial(_draw, rng=rng))

    def arguments(self, draw: Mapping[str, Floats]) -> tuple[Array, ...]:
        return _arguments(self.moments(draw), draw)
