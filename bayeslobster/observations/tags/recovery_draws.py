"""The random generator of tag recoveries."""

import numpy as np

from bayeslobster._util.arrays import Array, Floats


def concentration(released: Array, extra: Array) -> Array:
    """Of a Dirichlet that adds about `extra` times the multinomial's variance.

    The floor keeps the density's digits.
    """
    return released / (extra + 1e-4)


def draw_recoveries(
    chance: Floats, cohort: Array, released: Array, extra: Floats, rng: np.random.Generator
) -> Array:
    shares = by_fate(chance, cohort, np.ones(len(released)))
    if np.any(extra):
        size = concentration(released, extra[..., None])[..., None]
        shares = rng.gamma(shares * size) + 1e-300 * shares
        shares /= shares.sum(axis=-1, keepdims=True)
    return rng.multinomial(released, shares)[..., cohort, _position_in(cohort)]


def _position_in(cohort: Array) -> Array:
    """Each cell's place among its cohort's."""
    return np.arange(len(cohort)) - np.searchsorted(cohort, cohort)


def by_fate(cells: Floats, cohort: Array, whole: Floats) -> Floats:
    """[..., cell] as [..., cohort, fate].

    The last fate is never coming back, and makes up the `whole`.
    """
    lag = _position_in(cohort)
    table = np.zeros((*cells.shape[:-1], len(whole), lag.max() + 2))
    table[..., cohort, lag] = cells
    table[..., -1] = whole - table.sum(axis=-1)
    return table
