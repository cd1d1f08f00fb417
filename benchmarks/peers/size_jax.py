"""The log density of `cases.size_model`, in JAX."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)

FORMS = "shifts", "window", "dense"


def gradient(data: Mapping[str, Any], growth_as: str) -> Callable[..., Any]:
    """Growth is a sum of `shifts`, a product with a `window` of earlier classes, or a `dense`
    matrix.
    """
    lengths, bands, steps = data["lengths"], data["bands"], data["steps"]
    classes = len(lengths)
    mass, entry, initial = (data[name].reshape(2, classes) for name in ("mass", "entry", "initial"))
    band, own = np.arange(bands)[:, None], np.arange(classes)
    reached = np.minimum(own + band, classes - 1)

    def of_area(x: Any, log_recruits: Any, effort: Any, counts: Any) -> Any:
        """The log density of its sizes, and the log of its catches."""
        mean = jnp.exp(x[5:7, None] - jnp.exp(x[7:9, None]) * lengths)
        share = jax.nn.softmax(-((band - mean[:, None]) ** 2) / (2 * jnp.exp(x[4]) ** 2), axis=1)
        dense = jnp.zeros((2, classes, classes)).at[:, reached, own].add(share)
        # [sex, band, class reached]
        arriving = jnp.where(own >= band, dense[:, own, own - band], 0)

        def step(numbers: Any, given: Any) -> Any:
            numbers = numbers + given[0] * entry
            survivors = numbers * given[1]
            if growth_as == "dense":
                return jnp.einsum("sij,sj->si", dense, survivors), numbers
            padded = jnp.pad(survivors, [(0, 0), (bands, 0)])
            earlier = [padded[:, bands - b : bands - b + classes] for b in range(bands)]
            if growth_as == "window":
                return (arriving * jnp.stack(earlier, axis=1)).sum(axis=1), numbers
            return sum(arriving[:, b] * each for b, each in enumerate(earlier)), numbers

        selected = jax.nn.sigmoid((lengths - x[2]) / jnp.exp(x[3]))
        fishing = jnp.exp(x[1]) * effort
        mortality = jnp.exp(x[0]) / steps + fishing[:, None] * selected
        survival = jnp.exp(-mortality)
        recruits = jnp.repeat(jnp.exp(log_recruits), steps)
        _, numbers = jax.lax.scan(step, initial * jnp.exp(x[9]), (recruits, survival))
        landed = (numbers * mass).sum(axis=1) * selected * (1 - survival) / mortality
        seen = (numbers[1::steps] * selected).reshape(-1, 2 * classes)
        sizes = (counts * jnp.log(seen / seen.sum(axis=1, keepdims=True))).sum()
        return sizes, jnp.log(fishing * landed.sum(axis=1))

    def log_density(position: Any) -> Any:
        areas = data["areas"]
        x = position[: 10 * areas].reshape(areas, 10)
        log_recruits = position[10 * areas : -2].reshape(areas, -1)
        log_sds = position[-2:]
        by_area = x, log_recruits, data["effort"], data["counts"]
        if areas == 1:
            sizes, log_catch = of_area(*(each[0] for each in by_area))
        else:
            sizes, log_catch = jax.vmap(of_area)(*by_area)
        total = sizes.sum() - (((x - data["prior_mean"]) / data["prior_sd"]) ** 2).sum() / 2
        total -= ((log_sds - np.log(data["usual_sds"])) ** 2).sum() / 2
        for n, error in enumerate([log_recruits - x[:, 9:], data["log_catch"] - log_catch]):
            total -= ((error / jnp.exp(log_sds[n])) ** 2 / 2 + log_sds[n]).sum()
        return total

    compiled = jax.jit(jax.value_and_grad(log_density))
    return lambda position: jax.block_until_ready(compiled(position))
