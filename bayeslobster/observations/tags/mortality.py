"""Competing risks within a period, for tags and for the untagged stock."""

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace

MONTHS = 12


def by_period(values: Values, name: str) -> Array:
    """[..., period or 1] of a parameter, which the spec may let vary. See `Recovery.varied`."""
    varied = values.get(f"{name} by period")
    return values[name][..., None] if varied is None else varied


def killed(landed: Array, discard_mortality: Array) -> Array:
    """The share of a catch that dies: all that is landed, and some of what is put back."""
    return landed + (1 - landed) * discard_mortality


def ended(reporting: Array, killed_share: Array) -> Array:
    """The share of captures that end a tag's time at liberty.

    One that goes back alive and unreported carries on.
    """
    return reporting + (1 - reporting) * killed_share


def mean_present(total: Array) -> Array:
    """The mean share present through a period with the total risk Z: (1 - exp(-Z)) / Z.

    A cause claims its own risk times this, as in Baranov's catch equation.
    """
    return -namespace(total).expm1(-total - 1e-12) / (total + 1e-12)


def harvest_rate(landing: Array, total: Array, axis: int = -1) -> Array:
    """The share of a season's animals that is landed.

    `landing` and `total` are the risks of being landed and of dying at all, with steps on `axis`.
    """
    alive = namespace(total).exp(total - total.cumsum(axis))
    return (alive * landing * mean_present(total)).sum(axis)


def legal_biomass(catch: Floats, harvest_rate: Array) -> Array:
    """catch / harvest rate, in tonnes, or NaN where either is lacking.

    No NaN enters the division, from which it would spread to the gradients of other seasons.
    """
    xp = namespace(harvest_rate)
    has_both = (harvest_rate > 0) & ~np.isnan(catch)
    return xp.where(has_both, np.nan_to_num(catch) / xp.where(has_both, harvest_rate, 1), np.nan)
