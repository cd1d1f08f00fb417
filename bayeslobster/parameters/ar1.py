"""A stationary first-order autoregression along the last axis, as a prior and as a simulator."""

import numpy as np

from bayeslobster._util.arrays import Array, Floats, namespace


def log_density(value: Array, mean: Array, sd: Array, correlation: Array) -> Array:
    """Of each series. `sd` and `correlation` have a last axis of length 1."""
    xp = namespace(value, mean)
    anomaly = value - mean
    kept = 1 - correlation**2
    shocks = anomaly[..., 1:] - correlation * anomaly[..., :-1]
    squares = xp.sum(anomaly[..., :1] ** 2, axis=-1) + xp.sum(shocks**2 / kept, axis=-1)
    length = value.shape[-1]
    sd = sd[..., 0]
    kept = kept[..., 0]
    return (
        -squares / (2 * sd**2)
        - length * xp.log(sd * np.sqrt(2 * np.pi))
        - (length - 1) * xp.log(kept) / 2
    )


def autoregressive(
    name: str, mean: Array, sd: Array, correlation: Array, dims: tuple[str, str], start: Floats
) -> Array:
    """Add series to the current model.

    `sd` and `correlation` hold one value, or one for each series.
    """
    import pymc as pm

    def random(
        mean: Floats, sd: Floats, correlation: Floats, rng: np.random.Generator, size: Array
    ) -> Floats:
        return draw(
            mean,
            sd,
            correlation,
            rng.standard_normal((*(size or start.shape[:-1]), start.shape[-1])),
        )

    def support_point(series: Array, size: Array, mean: Array, *_: Array) -> Array:
        return pm.math.zeros_like(series) + mean

    arguments = mean + np.zeros(start.shape[-1]), sd[..., None], correlation[..., None]
    return pm.CustomDist(
        name,
        *arguments,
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
    previous = None if last is None else last - mean
    for n in range(shocks.shape[-1]):
        shock = sd * shocks[..., n : n + 1]
        previous = (
            shock
            if previous is None
            else correlation * previous + np.sqrt(1 - correlation**2) * shock
        )
        anomalies.append(previous)
    return np.asarray(mean + np.concatenate(anomalies, axis=-1))


def continue_series(
    past: Floats,
    mean: Array,
    sd: Floats,
    correlation: Floats,
    length: int,
    rng: np.random.Generator,
) -> Floats:
    """Carry [sample, series, season] on, with shocks as correlated between series as each sample's
    past ones were.

    A normal mixture of past shocks has their covariance, so a bad year tends to be bad everywhere
    if it used to be.
    """
    anomaly = past - mean
    shocks = anomaly[..., 1:] - correlation * anomaly[..., :-1]
    shocks = shocks / np.maximum(np.linalg.norm(shocks, axis=-1, keepdims=True), 1e-300)
    # Drawn season by season, so that a longer horizon leaves the earlier seasons as they were.
    mixture = rng.standard_normal((length, past.shape[0], shocks.shape[-1]))
    return draw(
        mean, sd, correlation, np.einsum("szp,tsp->szt", shocks, mixture), last=past[..., -1:]
    )
