"""A stationary first-order autoregression along the last axis, as a prior and as a simulator.

    x[0] ~ Normal(mean[0], sd)
    x[t] = mean[t] + correlation x (x[t - 1] - mean[t - 1]) + Normal(0, sd sqrt(1 - correlation^2))

So `sd` is that of the series about its mean, and not that of one season's shock.
"""

from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Array, Floats, namespace


@dataclass(frozen=True)
class Autoregression:
    """Some series with their parameters, on NumPy or PyTensor.

    Any leading axes are posterior draws.
    """

    mean: Array  # broadcasts to [..., series, season]
    sd: Array  # [..., series]
    correlation: Array  # [...]

    @property
    def _arguments(self) -> tuple[Array, Array, Array]:
        return self.mean, self.sd[..., None], self.correlation[..., None, None]

    def log_density(self, series: Array) -> Array:
        """[..., series]"""
        return log_density(series, self.mean, self.sd[..., None], self.correlation[..., None])

    def variable(self, name: str, dims: tuple[str, str], start: Floats) -> Array:
        """Add the series to the current PyMC model."""
        return autoregressive(name, self.mean, self.sd, self.correlation, dims, start)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return draw(*self._arguments, rng.standard_normal(shape))

    def continued(self, past: Floats, seasons: int, rng: np.random.Generator) -> Floats:
        """Carry on [sample, series, season] deviations from the mean, for so many more seasons.

        Each new shock is a normal mixture of that sample's past ones, and so has their correlation
        between series: a bad year tends to be bad everywhere if it used to be.
        """
        _, sd, correlation = self._arguments
        past_shocks = past[..., 1:] - correlation * past[..., :-1]
        lengths = np.linalg.norm(past_shocks, axis=-1, keepdims=True)
        past_shocks = past_shocks / np.maximum(lengths, 1e-300)
        # Drawn season by season, so that a longer horizon leaves the earlier seasons as they were.
        mixture = rng.standard_normal((seasons, len(past), past_shocks.shape[-1]))
        shocks = np.einsum("szp,tsp->szt", past_shocks, mixture)
        return draw(0.0, sd, correlation, shocks, last=past[..., -1:])


def log_density(value: Array, mean: Array, sd: Array, correlation: Array) -> Array:
    """Of each series. `sd` and `correlation` have a last axis of length 1."""
    xp = namespace(value, mean)
    anomaly = value - mean
    shock_share = 1 - correlation**2  # of the variance
    shocks = anomaly[..., 1:] - correlation * anomaly[..., :-1]
    squares = xp.sum(anomaly[..., :1] ** 2, axis=-1) + xp.sum(shocks**2 / shock_share, axis=-1)
    seasons = value.shape[-1]
    sd = sd[..., 0]
    return (
        -squares / (2 * sd**2)
        - seasons * xp.log(sd * np.sqrt(2 * np.pi))
        - (seasons - 1) * xp.log(shock_share[..., 0]) / 2
    )


def autoregressive(
    name: str, mean: Array, sd: Array, correlation: Array, dims: tuple[str, str], start: Floats
) -> Array:
    """Add series to the current PyMC model.

    `sd` and `correlation` hold one value, or one for each series.
    """
    import pymc as pm

    seasons = start.shape[-1]

    def random(
        mean: Floats, sd: Floats, correlation: Floats, rng: np.random.Generator, size: Array
    ) -> Floats:
        shocks = rng.standard_normal((*(size or start.shape[:-1]), seasons))
        return draw(mean, sd, correlation, shocks)

    def support_point(series: Array, size: Array, mean: Array, *_: Array) -> Array:
        return pm.math.zeros_like(series) + mean

    return pm.CustomDist(
        name,
        mean + np.zeros(seasons),
        sd[..., None],
        correlation[..., None],
        logp=log_density,
        random=random,
        support_point=support_point,
        signature="(n),(a),(b)->(n)",
        dims=dims,
        initval=start,
    )


def draw(
    mean: Array, sd: Array, correlation: Array, shocks: Floats, last: Floats | None = None
) -> Floats:
    """Series driven by standard normal shocks.

    They continue from `last`, or else start in the stationary state.
    """
    anomalies = []
    anomaly = None if last is None else last - mean
    for season in range(shocks.shape[-1]):
        shock = sd * shocks[..., season : season + 1]
        if anomaly is None:
            anomaly = shock
        else:
            anomaly = correlation * anomaly + np.sqrt(1 - correlation**2) * shock
        anomalies.append(anomaly)
    return np.asarray(mean + np.concatenate(anomalies, axis=-1))
