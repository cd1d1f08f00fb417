"""How vulnerable an animal is to pots, relative to a small one that is fully selected.

Each result broadcasts to [area, sex, class].
"""

from collections.abc import Sequence

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.fishery.biology import FEMALE, SEXES, logistic


def _of_gear(values: Values, name: str, survey: Sequence[int] | None) -> Array:
    """[area, 1, 1] a parameter of the fleets' pots, or of the survey's gear that is used in each
    area.
    """
    by_area = values[f"survey.{name}"][np.array(survey)] if survey else values[name]
    return by_area[..., None, None]


def at_age(values: Values, survey: Sequence[int] | None, is_large: Array) -> Array:
    """1 for the small ages, and `large_vulnerability` for the large (Hall et al. 2000, section
    4.2).
    """
    large = _of_gear(values, "large_vulnerability", survey)
    return namespace(large).where(is_large, large, 1.0)


def at_length(
    values: Values, survey: Sequence[int] | None, length: Floats, share_large: Floats
) -> Array:
    """Logistic in length, in mm, times a line from 1 to `large_vulnerability`:

        v = (1 + (large_vulnerability x ratio - 1) share_large) / (1 + exp(-(length - L50) / width))

    L50 is `selectivity_length`. The ratio is 1 for females, and `male.large_vulnerability_ratio`
    for males.
    """
    large = _of_gear(values, "large_vulnerability", survey)
    half_selected = _of_gear(values, "selectivity_length", survey)
    width = _of_gear(values, "selectivity_width", survey)
    is_male = (np.arange(len(SEXES)) != FEMALE)[:, None]
    ratio = 1 + (values["male.large_vulnerability_ratio"] - 1) * is_male
    return logistic(length, half_selected, width) * (1 + (large * ratio - 1) * share_large)
