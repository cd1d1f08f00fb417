"""The random generator of length samples."""

import numpy as np

from bayeslobster._util.arrays import Array, Floats


def _dealt(weight: Floats, parent: Array, totals: Array, rng: np.random.Generator) -> Array:
    """Dirichlet-multinomial. The elements with one parent are adjacent."""
    shares = np.split(rng.gamma(weight) + 1e-300, np.flatnonzero(np.diff(parent)) + 1, axis=-1)
    dealt = [
        rng.multinomial(totals[..., n], of_parent / of_parent.sum(axis=-1, keepdims=True))
        for n, of_parent in enumerate(shares)
    ]
    return np.concatenate(dealt, axis=-1)


def draw_counts(
    between: Floats,
    within: Floats,
    sample: Array,
    group: Array,
    totals: Array,
    rng: np.random.Generator,
) -> Array:
    """Samples are dealt among their groups, and groups among their bins."""
    return _dealt(within, group, _dealt(between, sample, totals, rng), rng)


def draw_weighted(
    between: Floats,
    within: Floats,
    sample: Array,
    group: Array,
    totals: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The same for totals that may be fractions. The nearest whole number is drawn, and scaled."""
    whole = np.maximum(np.round(totals), 1).astype(int)
    counts = draw_counts(between, within, sample, group, whole, rng)
    return np.asarray(counts * (totals / whole)[sample[group]])
