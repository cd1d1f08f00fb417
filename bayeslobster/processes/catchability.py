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
