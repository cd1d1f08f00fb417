"""How fishing power changes with time."""

from collections.abc import Sequence

import numpy as np

from bayeslobster._util.arrays import Array, namespace


def relative_catchability(creep: Array, seasons: Sequence[int], creep_from: int) -> Array:
    """Catchability over its value in the season `creep_from`, before which it is constant.

        q(t) / q(t0) = (1 + creep) ** (t - t0)

    `creep` is the gain in efficiency a year, over [..., area]. The result is over
    [..., season, area].
    """
    years = np.maximum(np.array(seasons, float) - creep_from, 0)[:, None]
    xp = namespace(creep)
    return xp.exp(years * xp.log1p(creep)[..., None, :])


def varying_catchability(creep: Array, years: Sequence[int], seasons: Sequence[int]) -> Array:
    """The same, with `creep` over [..., year, area] for each of the `years` after t0.

    q(t) / q(t0) = the product of 1 + creep(year), over the years from t0 + 1 to t
    """
    has_passed = np.greater_equal.outer(seasons, years)
    xp = namespace(creep)
    return xp.exp((has_passed[..., None] * xp.log1p(creep)[..., None, :, :]).sum(axis=-2))
