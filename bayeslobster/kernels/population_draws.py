"""Runs the engine for one season of many draws, on every core."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayeslobster._util.arrays import Floats, Ints
from bayeslobster.kernels.population_arrays import Layout

# The outcomes; each fleet's landings are followed by the other tallies'
EGGS, LEGAL, EFFORT, LANDINGS = range(4)
_LEAST_IN_A_THREAD = 20_000  # draws x cells x steps


class Draws(NamedTuple):
    """Each has draws first. The first three are the engine's `Rates`."""

    natural: Floats
    growth: Floats
    movement: Floats
    recruitment_to_legal: Floats  # [step, cell] the legal mass that an animal will add by growing
    vulnerability: Floats  # [cell]
    setose: Floats  # [cell] the share that is
    discard_mortality: Floats  # the share of released animals that die


class Season(NamedTuple):
    """What is the same in every draw.

    A share is its first term, plus the setose share times its second.
    """

    entry: Floats
    census: Floats  # [(eggs, legal mass), cell]
    kept: Floats  # [term, regime, fleet, cell]
    released: Floats
    weight: Floats  # [term, regime, tally, cell]
    catch: Floats  # [step, area, fleet]
    carried: Floats  # [step, area, earlier step] weights on a draw's usual effort
    selectivity_index: Ints  # [step]
    catch_conditioned: Ints  # [step, area, fleet]

    @classmethod
    def of(cls, *arrays: Any) -> "Season":
        return cls(
            *(
                np.ascontiguousarray(each, float if n < 7 else np.int64)
                for n, each in enumerate(arrays)
            )
        )

    def until(self, steps: int) -> "Season":
        return self._replace(**{name: getattr(self, name)[:steps] for name in self._fields[5:]})


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(cores())


def in_threads[T](function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    return list(_pool(os.getpid()).map(function, items))


def advance(
    numbers: Floats, recruits: Floats, scale: Floats, usual: Floats, power: Floats,
    draws: Draws, season: Season, layout: Layout, spawning_step: int,
) -> Floats:  # fmt: skip
    """[draw, area, outcome], and `numbers` is carried on in place.

    `population_numba.one_season` defines the arguments.
    """
    from bayeslobster.kernels.population_numba import one_season

    found = np.zeros((*recruits.shape, LANDINGS + season.weight.shape[2]))
    by_draw = [
        numbers,
        found,
        *(np.ascontiguousarray(each, float) for each in (recruits, scale, usual, power, *draws)),
    ]
    shared = *season, *layout.arrays[3:5], *layout.arrays[6:], spawning_step
    parts = min(cores(), 1 + draws.natural.size // _LEAST_IN_A_THREAD)

    def run(ends: tuple[int, int]) -> None:
        one_season(*(each[ends[0] : ends[1]] for each in by_draw), *shared)

    if parts == 1:
        run((0, len(found)))
    else:
        in_threads(run, pairwise(np.linspace(0, len(found), parts + 1).astype(int)))
    return found
