"""How fishing power changes with time."""

from collections.abc import Sequence

import numpy as np

from bayeslobster._util.arrays import Array, Values, namespace


def efficiency(values: Values, seasons: Sequence[int], creep_from: int) -> Array:
    """Fishing power relative to that of `creep_from`, over [season, area]."""
    years = np.maximum(np.array(seasons, float) - creep_from, 0)[:, None]
    creep = values["efficiency_creep"]
    xp = namespace(creep)
    return xp.exp(years * xp.log1p(creep)[..., None, :])
