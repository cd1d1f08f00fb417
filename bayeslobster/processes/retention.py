"""What becomes of an animal that is caught: it is kept, or it is released and may die."""

from typing import NamedTuple

from bayeslobster._util.arrays import Array, Floats


class Fishing(NamedTuple):
    """What a fleet does to the animals of each cell, apart from what the regulations say."""

    selectivity: Array
    retention: Array | None  # the share that it keeps of those that it may, if not all
    discard_mortality: Array


def with_setose(terms: Array, setose: Array) -> Array:
    """share = terms[0] + setose x terms[1], where `setose` is a share of the females."""
    return terms[0] + setose * terms[1]


def dead_selectivity(fishing: Fishing, may_keep: Array, must_release: Array) -> Array:
    """Deaths per unit of F = selectivity x (share kept + discard mortality x share released)."""
    kept = may_keep
    released = must_release
    if fishing.retention is not None:
        kept = fishing.retention * may_keep
        released = must_release + may_keep - kept
    return fishing.selectivity * (kept + fishing.discard_mortality * released)


def share_multipliers(fishing: Fishing, setose: Floats) -> list[Floats]:
    """What multiplies each of four terms in one draw, to give `dead_selectivity`.

    That is linear in the shares that may be kept and must be released, and each of those is linear
    in its two terms. So each multiplier is the deaths when its term alone is 1. A projection uses
    these, so that it need not keep every strategy's deaths for every draw.
    """
    if_kept = dead_selectivity(fishing, 1, 0)
    if_released = dead_selectivity(fishing, 0, 1)
    return [if_kept, if_kept * setose, if_released, if_released * setose]
