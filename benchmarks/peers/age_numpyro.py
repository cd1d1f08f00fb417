"""`age.stan` in NumPyro. Only the passage from season to season is a loop."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer.util import potential_energy

numpyro.enable_x64()


def _autoregression(anomaly: Any, sd: Any, correlation: Any) -> Any:
    later = dist.Normal(correlation * anomaly[:, :-1], sd * jnp.sqrt(1 - correlation**2)).log_prob(
        anomaly[:, 1:]
    )
    return dist.Normal(0, sd).log_prob(anomaly[:, :1]).sum() + later.sum()


def _model(d: Mapping[str, Any]) -> None:
    def flat(name: str, *shape: int) -> Any:
        return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))

    zones, seasons, ages = d["Z"], d["T"], d["A"]
    logs = numpyro.sample("logs", dist.Normal(d["mu"][:8], d["sigma"][:8]))[..., None]
    extra = jnp.exp(2 * numpyro.sample("log_error", dist.Normal(d["error_mu"], d["error_sigma"])))
    creep = numpyro.sample("creep", dist.Normal(*d["creep_prior"]).expand([zones]))
    correlation = numpyro.sample("correlation", dist.Beta(*d["correlation_prior"]).expand([2]))
    log_recruits, trust = (
        flat("log_recruits", zones, seasons),
        1 / (1 + 4 * (d["settlement_variance"] + extra[1])),
    )
    scale, score = jnp.sqrt(1 - trust) / 2, flat("settlement_score", zones, d["P"])
    log_settlement = d["settlement_level"] + trust * d["settlement_anomaly"] + scale * score
    relative = log_settlement - logs[6]
    lagged = jnp.logaddexp(relative[:, :seasons], relative[:, 1 : seasons + 1]) - np.log(2)
    numpyro.factor(
        "settlement",
        _autoregression(relative, jnp.exp(logs[7]), correlation[1]) + jnp.log(scale).sum(),
    )
    deviation = log_recruits - logs[1] - jnp.exp(logs[5]) * lagged
    numpyro.factor("recruitment", _autoregression(deviation, jnp.exp(logs[2]), correlation[0]))

    power = jnp.exp(logs[4] + d["years"] * jnp.log1p(creep)[:, None])[..., None]
    exposure, surviving, caught = power * (1 + d["large"] * jnp.expm1(logs[3]))[:, None], 1.0, 0.0
    for step, regime in enumerate(d["regime"].T - 1):  # over [zone, season, cell]
        natural = jnp.exp(logs[0])[..., None] * d["duration"][step]
        if not d["effort"][..., step].any():
            surviving = surviving * jnp.exp(-natural)
            continue
        fishing = exposure * d["effort"][..., step, None]
        total = natural + fishing * d["kill"][:, regime]
        after = surviving * jnp.exp(-total)
        caught, surviving = (
            caught + (surviving - after) / total * fishing * d["landed"][:, regime],
            after,
        )
    surviving = jnp.moveaxis(surviving, 1, 0).reshape(seasons, zones, 2, ages)

    def season(older: Any, given: Any) -> Any:
        numbers = jnp.concatenate(
            [jnp.broadcast_to(given[0][:, None, None], (zones, 2, 1)), older], axis=-1
        )
        survivors = numbers * given[1]
        return survivors[..., :-1].at[..., -1].add(survivors[..., -1]), numbers

    older = jnp.exp(logs[1])[..., None] / 2 * jnp.cumprod(surviving[0, ..., :-1], axis=-1)
    older = older.at[..., -1].divide(1 - surviving[0, ..., -1])
    numbers = jax.lax.scan(season, older, (jnp.exp(log_recruits.T) / 2, surviving))[1]
    numbers = jnp.moveaxis(numbers, 0, 1).reshape(zones, seasons, -1)
    eggs = jnp.log((numbers[:, d["egg_season"] - 1] * d["eggs"][:, None]).sum(axis=-1))
    level = numpyro.sample("egg_level", dist.Normal(d["mu"][8] + eggs.mean(axis=1), d["sigma"][8]))
    expected = {
        "log_catch": (
            jnp.log((numbers * caught).sum(axis=-1)[:, d["lead"] :]),
            d["catch_variance"],
        ),
        "log_puerulus": (log_settlement[:, d["puerulus_season"] - 1], d["puerulus_variance"]),
        "log_eggs": ((level - eggs.mean(axis=1))[:, None] + eggs, d["egg_variance"]),
    }
    for n, (name, (mean, variance)) in enumerate(expected.items()):
        numpyro.sample(name, dist.Normal(mean, jnp.sqrt(variance + extra[n])), obs=d[name])


def gradient(data: Mapping[str, Any], parts: Callable[[Any], dict[str, Any]]) -> Callable[..., Any]:
    """Of a flat position, whose `parts` are the model's variables, the correlations as logits."""
    compiled = jax.jit(
        jax.value_and_grad(lambda x: -potential_energy(_model, (data,), {}, parts(x)))
    )
    return lambda position: jax.block_until_ready(compiled(position))
