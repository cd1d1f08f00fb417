"""The mode of a posterior with its variance parameters held, and its curvature there.

Only gradients are exact, so the higher derivatives are their finite differences. Those are taken
along axes of one conditional sd, so that one step suits every parameter.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.evaluation import Evaluate

# In conditional sds: how near a climb aims to come, how near it must, and two differences' steps
_AIM = 1e-5
_NEAR_ENOUGH = 3e-3
_HESSIAN_STEP = 1e-4
_SKEW_STEP = 0.03
_MOST_HESSIANS = 25
_CLIMB_ITERATIONS = 120


@dataclass(frozen=True)
class ConditionalMode:
    """H is minus the Hessian of the log density, in all but the variance parameters."""

    position: Floats
    log_density: float
    gradient: Floats
    # [element, axis] with axes @ axes.T the inverse of H, and 0 in the variance parameters' rows
    axes: Floats
    # [element, variance parameter] how the whole position moves with each variance parameter
    paths: Floats
    log_marginal: float  # log density - log det H / 2
    # A direction in which the density does not curve down, if there is one
    flat_direction: Floats | None

    @property
    def distance_left(self) -> float:
        """The largest gradient along an axis of one conditional sd."""
        return float(np.abs(self.gradient @ self.axes).max(initial=0))

    @property
    def is_maximum(self) -> bool:
        return self.flat_direction is None and self.distance_left < 10 * _NEAR_ENOUGH

    def is_near(self, position: Floats) -> bool:
        """Whether each element is within a tenth of its conditional sd."""
        sds = np.linalg.norm(self.axes, axis=1)
        return bool((np.abs(position - self.position) <= 0.1 * sds).all())


class Climber:
    def __init__(self, evaluate: Evaluate, coordinates: Coordinates, seed: int) -> None:
        self.evaluate = evaluate
        self.is_variance = coordinates.is_variance
        self._small_axes = 0.01 * np.diag(coordinates.spread)[:, ~self.is_variance]
        self._seed = seed

    def at(self, position: Floats) -> tuple[float, Floats]:
        log_density, gradient = self.evaluate(position[None])
        return float(log_density[0]), gradient[0]

    def probes(self, count: int) -> Floats:
        """[probe, axis] the same random signs each time, whose mean outer product is about I.

        With no more axes than probes, it is exactly I.
        """
        axes = self._small_axes.shape[1]
        if axes <= count:
            return np.asarray(np.eye(axes) * np.sqrt(axes))
        return np.sign(np.random.default_rng(self._seed).standard_normal((count, axes)))

    def mode(
        self,
        start: Floats,
        axes: Floats | None = None,
        *,
        until_near: ConditionalMode | None = None,
    ) -> ConditionalMode | None:
        """Climb with the variance parameters held. None if the density cannot be computed.

        Each Hessian gives axes in which L-BFGS needs few steps. `axes` are those of a nearby mode.
        A climb that comes very close to `until_near` ends there.
        """
        mode = None
        if axes is None:
            mode = self._measured(start, self._small_axes)
            if mode is None:
                return None
            axes = mode.axes
        position = start
        for _ in range(_MOST_HESSIANS):
            position = self.climbed(position, axes)
            if until_near and until_near.is_near(position):
                return until_near
            earlier_density = mode.log_density if mode else -np.inf
            mode = self._measured(position, axes)
            if mode is None or mode.distance_left < _NEAR_ENOUGH:
                break
            if mode.log_density < earlier_density + 1e-7:
                break  # at a kink, or at the limit of rounding
            axes = mode.axes
        return mode

    def climbed(self, start: Floats, axes: Floats, reach: Floats | None = None) -> Floats:
        """Uphill by L-BFGS, along these axes, and at most `reach` along each."""
        height, _ = self.at(start)
        if not (axes.size and np.isfinite(height)):
            return start

        def downhill(steps: Floats) -> tuple[float, Floats]:
            log_density, gradient = self.at(start + axes @ steps)
            if not np.isfinite(log_density):
                return float(1e3 * (1 + steps @ steps)), 2e3 * steps  # a wall, that leads back
            return height - log_density, -gradient @ axes

        # A new Hessian costs a gradient for each axis, so a large model climbs for longer first.
        iterations = max(_CLIMB_ITERATIONS, axes.shape[1] // 2)
        result = optimize.minimize(
            downhill,
            np.zeros(axes.shape[1]),
            jac=True,
            method="L-BFGS-B",
            bounds=None if reach is None else optimize.Bounds(-reach, reach),
            options={"maxiter": iterations, "maxcor": 30, "gtol": _AIM, "ftol": 0},
        )
        return np.asarray(start + axes @ result.x)

    def _measured(self, position: Floats, old_axes: Floats) -> ConditionalMode | None:
        """Take the Hessian along `old_axes`, and turn them into its own."""
        log_density, gradient = self.at(position)
        _, nearby = self.evaluate(position + _HESSIAN_STEP * old_axes.T)
        bends = (gradient - nearby).T / _HESSIAN_STEP  # H @ old_axes
        if not (np.isfinite(log_density) and np.isfinite(bends).all()):
            return None

        curvature = old_axes.T @ bends
        strengths, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        flat_direction = old_axes @ directions[:, 0] if strengths.min(initial=1) <= 0 else None
        # Far from a mode, no axis may grow more than a hundredfold.
        scales = np.maximum(np.abs(strengths), 1e-4) ** -0.5
        turn = (directions * scales) @ directions.T
        axes = old_axes @ turn
        paths = (
            np.eye(len(position))[:, self.is_variance] - axes @ (bends @ turn)[self.is_variance].T
        )
        log_marginal = log_density + np.linalg.slogdet(axes[~self.is_variance])[1]
        return ConditionalMode(
            position, log_density, gradient, axes, paths, log_marginal, flat_direction
        )

    def skew(self, mode: ConditionalMode, count: int | None = None) -> Floats:
        """The gradient of log det H / 2: a sum of the gradient's second differences along the axes.

        With a `count`, it is estimated from so many random directions (Hutchinson's estimator).
        """
        directions = mode.axes.T
        if count:
            probes = self.probes(count)
            directions = probes @ directions / np.sqrt(max(len(probes), 1))
        steps = _SKEW_STEP * directions
        _, gradients = self.evaluate(mode.position + np.vstack([steps, -steps]))
        ahead, behind = np.split(gradients, 2)
        return np.nansum(2 * mode.gradient - ahead - behind, axis=0) / (2 * _SKEW_STEP**2)
