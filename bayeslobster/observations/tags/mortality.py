"""Competing risks within a period, for tags and for the untagged stock."""

from bayeslobster._util.arrays import Array, Floats, namespace

MONTHS = 12


def killed(landed: Array, discard_mortality: Array) -> Array:
    """The share of a catch that dies."""
    return landed + (1 - landed) * discard_mortality


def ended(reporting: Array, discard_mortality: Array) -> Array:
    """The share of captures that end a tag's time at liberty.

    One that goes back alive and unreported carries on.
    """
    return reporting + (1 - reporting) * discard_mortality


def mean_present(total: Array) -> Array:
    """The mean share present through a period with this total risk, so that a cause claims its own
    risk times this.
    """
    return -namespace(total).expm1(-total - 1e-12) / (total + 1e-12)


def harvest_rate(landing: Floats, total: Floats, axis: int = -1) -> Floats:
    """The share of a season's animals that is landed, from each step's risks of being landed and of
    dying at all.
    """
    alive = namespace(total).exp(total - total.cumsum(axis))
    return (alive * landing * mean_present(total)).sum(axis)
