"""The best points of a constrained function over a box with some whole-numbered sides.

SciPy's differential evolution explores, and its SLSQP climbs from the points that have no better
one near them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats

_TOLERANCE = 1e-3
_PENALTY = 20
_STEP = 1e-3
_APART = 0.2


@dataclass(frozen=True)
class Point:
    """`value` is of the order of 1, and each of `room` is 0 or more where its constraint holds."""

    position: Floats
    value: float
    room: Floats

    @property
    def feasible(self) -> bool:
        return bool(self.room.min() >= -_TOLERANCE)

    @property
    def merit(self) -> float:
        return self.value + _PENALTY * float(np.minimum(self.room, 0).sum())

    @property
    def rank(self) -> tuple[bool, float]:
        return self.feasible, self.merit


class Search:
    """A search that remembers every point that it has evaluated.

    `choices` is the number of values of each whole-numbered side, and 0 for a side that runs from 0
    to 1.
    """

    def __init__(
        self, function: Callable[[Floats], tuple[float, Floats]], choices: NDArray[np.intp]
    ) -> None:
        self.function = function
        self.choices = choices
        self.smooth = choices == 0
        self.seen: dict[bytes, Point] = {}

    def at(self, position: Floats) -> Point:
        position = np.where(self.smooth, np.clip(position, 0, 1), np.round(position)) + 0.0
        key = position.tobytes()
        if key not in self.seen:
            self.seen[key] = Point(position, *self.function(position))
        return self.seen[key]

    def distance(self, first: Floats, second: Floats) -> Floats:
        """The greatest difference on any side, as a share of that side.

        Other choices are wholly apart.
        """
        return np.asarray(np.minimum(np.abs(first - second), 1).max(axis=-1))

    def starts(self, count: int, thoroughness: float, rng: np.random.Generator) -> list[Point]:
        """Good points, each as far as can be from any better one (nearest-better clustering)."""
        from scipy import optimize
        from scipy.stats import qmc

        upper = np.maximum(self.choices - 1, 1)
        size = 32 if len(self.choices) < 8 else 64
        spread = qmc.Sobol(len(upper), rng=rng).random(size)
        optimize.differential_evolution(
            lambda position: -self.at(position).merit,
            list(zip(0 * upper, upper, strict=True)),
            strategy="rand1bin",
            init=np.where(self.smooth, spread, np.floor(spread * self.choices)),
            maxiter=round(thoroughness * (8 if self.smooth.any() else 30)),
            integrality=~self.smooth,
            tol=0,
            polish=False,
            rng=rng,
        )
        floor = np.quantile([point.merit for point in self.seen.values()][:size], 0.2)
        good = [point for point in self.seen.values() if point.merit >= floor]
        ranked = sorted(good, key=lambda point: -point.merit)
        positions = np.array([point.position for point in ranked])
        gaps = [np.inf]  # from each point to the nearest better one
        gaps += [self.distance(positions[:n], positions[n]).min() for n in range(1, len(ranked))]
        most_isolated = np.argsort(np.negative(gaps), kind="stable")[:count]
        return [ranked[n] for n in most_isolated if gaps[n] > _APART / 2]

    def peak(self, start: Point) -> Point:
        """The top of the start's own hill.

        It looks close by first, since a long step could land on a higher one.
        """
        near = self.polish(start.position, steps=8, reach=_APART)
        stopped_at_edge = self.distance(near.position, start.position) > 0.99 * _APART
        return self.polish(near.position) if stopped_at_edge else near

    def polish(self, start: Floats, steps: int = 30, reach: float = 1) -> Point:
        """The best point within `reach` of the start that has its choices."""
        from scipy import optimize

        if not self.smooth.any():
            return self.at(start)
        path = [self.at(start)]

        def at(smooth: Floats) -> Point:
            position = path[0].position.copy()
            position[self.smooth] = smooth
            return self.at(position)

        result = optimize.minimize(
            # So that each side's gradient is of the order of 1
            lambda smooth: -at(smooth).value * self.smooth.sum(),
            path[0].position[self.smooth],
            method="SLSQP",
            bounds=np.clip(path[0].position[self.smooth, None] + [-reach, reach], 0, 1),
            constraints={"type": "ineq", "fun": lambda smooth: at(smooth).room},
            callback=lambda smooth: path.append(at(smooth)),
            options={"eps": _STEP, "ftol": 3e-4, "maxiter": steps},
        )
        return max([*path, at(result.x)], key=lambda point: point.rank)

    def _moves(self, position: Floats) -> Iterator[Floats]:
        """The positions that differ in one choice.

        Where no smooth side can make up for a change, two choices are also moved a step each.
        """
        sides = np.flatnonzero(~self.smooth)
        unit = np.eye(len(position))
        for side in sides:
            reach = self.choices[side] if self.choices[side] <= 4 or not self.smooth.any() else 2
            yield from (position + step * unit[side] for step in range(1 - reach, reach) if step)
        if self.smooth.any():
            return
        for pair in combinations(sides, 2):
            for steps in product((-1, 1), repeat=2):
                yield position + np.array(steps) @ unit[list(pair)]

    def climb(self, start: Point) -> list[Point]:
        """Every point tried on the way to one that no change of choice improves, best first."""
        best = start
        tried = {start.position[~self.smooth].tobytes(): start}
        upper = np.maximum(self.choices - 1, 1)
        while True:
            for position in self._moves(best.position):
                in_box = ((position >= 0) & (position <= upper)).all()
                key = position[~self.smooth].tobytes()
                if in_box and key not in tried:
                    tried[key] = self.polish(position, steps=6)
                    if tried[key].rank > best.rank:
                        best = tried[key]
                        break
            else:
                return sorted(tried.values(), key=lambda point: point.rank, reverse=True)

    def distinct(self, points: Sequence[Point], count: int) -> list[Point]:
        """The best first, without any that is near a better one, or has the same outcome."""
        kept: list[Point] = []
        for point in sorted(points, key=lambda point: point.rank, reverse=True):
            near = (
                self.distance(point.position, better.position) < _APART
                or abs(point.value - better.value) < 1e-9
                for better in kept
            )
            if len(kept) < count and not any(near):
                kept.append(point)
        return kept
