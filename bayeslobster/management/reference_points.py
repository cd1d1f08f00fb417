"""Each draw's equilibrium with no fishing, at MSY, at MEY, or at a spawning ratio."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats

FISHING = np.append(0, np.geomspace(0.01, 6, 24))
"""The levels of fishing at which equilibria are first solved: roughly, F over a season."""
_CLOSER = np.linspace(0, 1, 9)  # between the two of those that a point lies between
_MAXIMISED = {"msy": "catch", "mey": "net_value"}

type Equilibria = Mapping[str, Floats]  # over [sample, level, zone and whole stock]
type Solver = Callable[[Floats], Equilibria]  # at levels of fishing, over [sample or 1, level]


class ReferencePoint(NamedTuple):
    levels: Mapping[str, Floats]  # of each quantity, over [sample, zone and whole stock]
    is_reached: NDArray[np.bool_]  # [sample] or else it lies beyond the heaviest fishing tried


def reference_point(solve: Solver, point: str | float, amount: str) -> ReferencePoint:
    """`point` is unfished, msy, mey, or a spawning ratio, of the whole stock.

    spawning ratio = (`amount` / recruits) / the same with no fishing
    """
    unfished = solve(np.zeros((1, 1)))
    if point == "unfished":
        levels = {name: draws[:, 0] for name, draws in unfished.items()}
        return ReferencePoint(levels, np.ones(len(unfished[amount]), bool))

    def per_recruit(equilibria: Equilibria) -> Floats:
        return (equilibria[amount] / equilibria.get("recruits", 1))[..., -1]

    def measured(fishing: Floats) -> Floats:
        """[sample, level] what is greatest at the point, or else the spawning ratio's excess."""
        equilibria = solve(fishing)
        if isinstance(point, str):
            return equilibria[_MAXIMISED[point]][..., -1]
        return per_recruit(equilibria) / per_recruit(unfished) - point

    is_peak = isinstance(point, str)
    coarse = measured(FISHING[None])
    best = (coarse if is_peak else -np.abs(coarse)).argmax(axis=1)
    low = FISHING[np.maximum(best - 1, 0), None]
    high = FISHING[np.minimum(best + 1, len(FISHING) - 1), None]
    closer = measured(low + (high - low) * _CLOSER)
    fishing = low + (high - low) * (_peak(closer) if is_peak else _crossing(closer))[:, None]
    levels = {name: draws[:, 0] for name, draws in solve(fishing).items()}
    return ReferencePoint(levels, fishing[:, 0] < FISHING[-1] * (1 - 1e-9))


def _crossing(excess: Floats) -> Floats:
    """[sample] where along `_CLOSER` each row falls through 0, or else its end."""
    return np.array([np.interp(0, -row, _CLOSER) for row in excess])


def _peak(merits: Floats) -> Floats:
    """[sample] where along `_CLOSER` each row is greatest, by a parabola through three points."""
    best = merits.argmax(axis=1)
    middle = np.clip(best, 1, len(_CLOSER) - 2)
    neighbours = middle[:, None] + np.array([-1, 0, 1])
    before, at, after = np.take_along_axis(merits, neighbours, axis=1).T
    shift = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-300)
    return np.asarray(np.where(best == middle, middle + shift, best) * _CLOSER[1])
