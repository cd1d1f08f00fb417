"""The stages of a warm-up, and the length of path that it calls for.

In a small model each chain tunes its own scales and step, to the end of warm-up. A large model's
chains have too few draws for that. Its later stages are on a sphere: the chains share a
preconditioner that is refined from all of their draws, and in the end one step.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Floats

LARGE = 100  # unknowns
FINAL_HESSIANS = 16  # of a small model, before its draws
# Of each stage: its share of `tune`, its greatest tree depth, and the Hessians taken before it.
# What is left of `tune` comes just before the draws.
_EARLY = ((0.05, 5, 2), (0.05, 5, 2), (0.1, 6, 4))
_LATER_IF_SMALL = ((0.35, 7, 6),)
_LATER_IF_LARGE = ((0.3, 7, 8), (0.35, 7, 0))
_SLOW = 0.5  # correlation of successive draws, at which three are worth one


@dataclass(frozen=True)
class Stage:
    """Every chain tunes its step, unless that is given, and then draws."""

    tune: int
    draws: int
    hessians: int = 0
    most_depth: int | None = None
    is_warm_up: bool = False
    is_on_sphere: bool = False
    step: float | None = None


def warm_up(tune: int, *, is_large: bool) -> list[Stage]:
    stages = []
    later = _LATER_IF_LARGE if is_large else _LATER_IF_SMALL
    for n, (share, depth, hessians) in enumerate([*_EARLY, *later]):
        is_on_sphere = is_large and n >= len(_EARLY)
        length = max(round(share * tune), 4)
        tuning = max(length // (5 if is_on_sphere else 3), min(15, length - 2))
        stages.append(
            Stage(
                tuning, length - tuning, hessians, depth, is_warm_up=True, is_on_sphere=is_on_sphere
            )
        )
    return stages


def of_the_step(length: int) -> Stage:
    """The last stage of warm-up. Its few draws average out the jitter of the step that it tunes."""
    draws = max(length // 10, 2)
    return Stage(length - draws, draws, is_warm_up=True, is_on_sphere=True)


def longer_path(positions: Floats, steps: Floats) -> int | None:
    """A tree depth that doubles NUTS's usual path, if some parameter needs that.

    NUTS stops when most directions have turned back, which leaves a walk along a ridge of short
    steps. Twice the path more than doubles the ESS there. No depth is fixed if NUTS often takes
    longer paths than that. `positions` is [chain, draw, value], and `steps` [chain, draw].
    """
    centred = positions - positions.mean(axis=(0, 1))
    lagged = (centred[:, 1:] * centred[:, :-1]).mean(axis=(0, 1))
    is_slow = (lagged > _SLOW * centred.var(axis=(0, 1))).any()
    depth = math.ceil(math.log2(np.median(steps) + 1)) + 1
    return depth if is_slow and np.quantile(steps, 0.95) < 2**depth else None
