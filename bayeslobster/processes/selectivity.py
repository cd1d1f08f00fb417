"""How vulnerable an animal is to pots, relative to a small one that is fully selected.

The parameters in `pots`, and each result, broadcast to [..., area, group, class].
"""

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.fishery.biology import logistic


def at_age(pots: Values, is_large: Array) -> Array:
    """1 for the small ages, and `large_vulnerability` for the large (Hall et al. 2000, section
    4.2).
    """
    large = pots["large_vulnerability"]
    return namespace(large).where(is_large, large, 1.0)


def at_length(pots: Values, length: Floats, share_large: Floats, is_male: Floats) -> Array:
    """Logistic in length, in mm, times a line from 1 to `large_vulnerability`:

        v = (1 + (large_vulnerability x ratio - 1) share_large) / (1 + exp(-(length - L50) / width))

    L50 is `selectivity_length`. The ratio is 1 for females, and `male.large_vulnerability_ratio`
    for males.
    """
    ratio = 1 + (pots["male.large_vulnerability_ratio"] - 1) * is_male
    held = logistic(length, pots["selectivity_length"], pots["selectivity_width"])
    return held * (1 + (pots["large_vulnerability"] * ratio - 1) * share_large)
