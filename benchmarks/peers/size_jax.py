"""The log density of `cases.size_gradient`, in JAX."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)


def gradient(data: Mapping[str, Any], growth_as: str) -> Callable[..., Any]:
    """Growth is a sum of `shifts`, a product with a `window` of earlier classes, or a `dense`
    matrix.
    """
    lengths, bands, classes = data["lengths"], data["bands"], len(data["lengths"])
    mass, entry, initial = (data[name].reshape(2, classes) for name in ("mass", "entry", "initial"))
    band, own = np.arange(bands)[:, None], np.arange(classes)
    reached = np.minimum(own + band, classes - 1)

    def log_density(x: Any) -> Any:
        mean = jnp.exp(x[5:7, None] - jnp.exp(x[7:9, None]) * lengths)
        share = jax.nn.softmax(-((band - mean[:, None]) ** 2) / (2 * jnp.exp(x[4]) ** 2), axis=1)
        dense = jnp.zeros((2, classes, classes)).at[:, reached, own].add(share)
        # [sex, band, class reached]
        arriving = jnp.where(own >= band, dense[:, own, own - band], 0)

        def month(numbers: Any, given: Any) -> Any:
            numbers = numbers + given[0] * entry
            survivors = numbers * given[1]
            if growth_as == "dense":
                return jnp.einsum("sij,sj->si", dense, survivors), numbers
            padded = jnp.pad(survivors, [(0, 0), (bands, 0)])
            earlier = [padded[:, bands - b : bands - b + classes] for b in range(bands)]
            if growth_as == "window":
                return (arriving * jnp.stack(earlier, axis=1)).sum(axis=1), numbers
            return sum(arriving[:, b] * each for b, each in enumerate(earlier)), numbers

        selected, fishing = (
            jax.nn.sigmoid((lengths - x[2]) / jnp.exp(x[3])),
            jnp.exp(x[1]) * data["effort"],
        )
        mortality = jnp.exp(x[0]) / 12 + fishing[:, None] * selected
        survival = jnp.exp(-mortality)
        _, numbers = jax.lax.scan(
            month, initial * jnp.exp(x[9]), (jnp.repeat(jnp.exp(x[10:]), 12), survival)
        )
        catch = fishing * (
            (numbers * mass).sum(axis=1) * selected * (1 - survival) / mortality
        ).sum(axis=1)
        seen = (numbers[data["sampled_month"] :: 12] * selected).reshape(-1, 2 * classes)
        sizes = (data["counts"] * jnp.log(seen / seen.sum(axis=1, keepdims=True))).sum()
        return (
            sizes
            - (((data["log_catch"] - jnp.log(catch)) / 0.1) ** 2).sum() / 2
            - (x[10:] ** 2).sum() / 2
        )

    compiled = jax.jit(jax.value_and_grad(log_density))
    return lambda x: jax.block_until_ready(compiled(x))
