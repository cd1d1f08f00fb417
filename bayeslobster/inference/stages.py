"""The stages of a warm-up, and the length of path that it calls for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayeslobster._util.arrays import Floats

# Of each stage: its share of `tune`, its greatest tree depth, and the Hessians taken before it.
# What is left of `tune` sets the step of the draws.
_EARLY = ((0.05, 5, 2), (0.05, 5, 2), (0.1, 6, 4))
_LATE = ((0.3, 7, 8), (0.35, 7, 0))
_SLOW = 0.5  # correlation of successive draws, at which three are worth one


@dataclass(frozen=True)
class Stage:
    """Every chain tunes its step, unless that is given, and then draws."""

    tune: int
    draws: int
    step: float | None = None
    is_warm_up: bool = False
    is_early: bool = False  # if so, each chain tunes a scale for each axis too
    most_depth: int | None = None
    hessians: int = 0


def warm_up(tune: int) -> list[Stage]:
    stages = []
    for n, (share, depth, hessians) in enumerate([*_EARLY, *_LATE]):
        length = max(round(share * tune), 4)
        tuning = max(length // 5, min(15, length - 2))
        stage = Stage(tuning, length - tuning, is_warm_up=True, most_depth=depth, hessians=hessians)
        stages.append(replace(stage, is_early=n < len(_EARLY)))
    return stages


def of_the_step(length: int) -> Stage:
    """The last stage of warm-up. Its few draws average out the jitter of the step that it tunes."""
    draws = max(length // 10, 2)
    return Stage(length - draws, draws, is_warm_up=True)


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
