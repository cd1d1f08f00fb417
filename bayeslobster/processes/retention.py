"""What becomes of an animal that is caught: it is kept, or it is released and may die."""

from bayeslobster._util.arrays import Array


def with_setose(terms: Array, setose: Array) -> Array:
    """share = terms[0] + setose x terms[1], where `setose` is the share of females that
    are setose.
    """
    return terms[0] + setose * terms[1]


def dead_selectivity(
    vulnerability: Array, kept: Array, released: Array, discard_mortality: Array
) -> Array:
    """Deaths per unit of F = vulnerability x (share kept + discard mortality x share released)."""
    return vulnerability * (kept + discard_mortality * released)
