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
_MOST_STEPS = 128  # as in warm-up, which so shows nothing of longer paths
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


def longer_path(positions: Floats, steps: Floats, step: float) -> int | None:
    """The tree depth of about a whole turn round the sphere, if some parameter is slow.

    NUTS stops after half a turn, when most directions have turned back, and so only walks along a
    ridge. No depth is fixed if NUTS often goes further than a whole turn. `positions` is
    [chain, draw, value], and `steps` is [chain, draw], each of them `step` long.
    """
    centred = positions - positions.mean(axis=(0, 1))
    lagged = (centred[:, 1:] * centred[:, :-1]).mean(axis=(0, 1))
    is_slow = (lagged > _SLOW * centred.var(axis=(0, 1))).any()
    depth = round(math.log2(2 * math.pi / step + 1))
    return depth if is_slow and np.quantile(steps, 0.95) < 2**depth <= _MOST_STEPS else None
