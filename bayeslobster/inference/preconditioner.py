"""A linear change of coordinates in which the posterior is close to a unit sphere.

NUTS needs this to take long steps. A few hundred warm-up draws cannot give the covariance of a few
hundred parameters, but a few Hessians can, and each costs only one gradient per parameter.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Floats

if TYPE_CHECKING:
    from bayeslobster.inference.evaluation import Evaluate

_STEP = 1e-5


@dataclass(frozen=True)
class Preconditioner:
    """position = centre + axes @ z"""

    centre: Floats
    axes: Floats

    def __post_init__(self) -> None:
        # A chain keeps the axes in single precision, and its draws must be turned back by the very
        # same.
        object.__setattr__(self, "axes", self.axes.astype(np.float32).astype(float))

    def to_position(self, z: Floats) -> Floats:
        return self.centre + z @ self.axes.T

    def from_position(self, position: Floats) -> Floats:
        return np.linalg.solve(self.axes, (position - self.centre).T).T


def estimate(evaluate: "Evaluate", draws: Floats, hessians: int) -> Preconditioner:
    """From the mean curvature at some of `draws`, which is [draw, value]."""
    chosen = draws[np.linspace(0, len(draws) - 1, min(hessians, len(draws))).astype(int)]
    curvatures = [_curvature(evaluate, position) for position in chosen]
    finite = [matrix for matrix in curvatures if np.isfinite(matrix).all()]
    mean = np.mean(finite, axis=0) if finite else np.eye(draws.shape[1])
    strengths, directions = np.linalg.eigh(mean)
    # Unconstrained parameters are logs and logits, so a flat or concave direction is given an sd of
    # 1.
    metric = Preconditioner(
        draws.mean(axis=0), directions / np.sqrt(np.maximum(np.abs(strengths), 1))
    )
    # Along a curved ridge the posterior is wider than its curvature says. Turning the axes to the
    # draws' principal components lets the sampler's own scaling of each axis find that.
    z = metric.from_position(draws)
    return Preconditioner(metric.centre, metric.axes @ np.linalg.eigh(z.T @ z)[1])


def refined(earlier: Preconditioner, evaluate: "Evaluate", draws: Floats) -> Preconditioner:
    """The preconditioner on whose scale the draws and their gradients have the same covariance.

    In a normal posterior a gradient is minus its draw, so chance cancels between the two, as in
    nutpie's own adaptation. The earlier preconditioner counts as a draw for each dimension.
    """
    z = earlier.from_position(draws)
    gradients = evaluate(draws)[1] @ earlier.axes
    weight = z.shape[1]

    def scatter(rows: Floats) -> Floats:
        centred = rows - rows.mean(axis=0)
        return np.asarray(centred.T @ centred + weight * np.eye(rows.shape[1]))

    # The covariance C for which C @ scatter(gradients) @ C = scatter(z)
    root = np.linalg.cholesky(scatter(gradients))
    strengths, directions = np.linalg.eigh(root.T @ scatter(z) @ root)
    axes = np.linalg.solve(root.T, directions * np.abs(strengths) ** 0.25)
    # The mean gradient is 0 but for chance, and so shows how far off the mean draw is.
    centre = z.mean(axis=0) + axes @ axes.T @ gradients.mean(axis=0)
    return Preconditioner(earlier.to_position(centre), earlier.axes @ axes)


def _curvature(evaluate: "Evaluate", position: Floats) -> Floats:
    """Minus the Hessian, by forward differences of the gradient."""
    steps = np.vstack([np.zeros(position.size), _STEP * np.eye(position.size)])
    _, gradients = evaluate(position + steps)
    rows = (gradients[0] - gradients[1:]) / _STEP
    return np.asarray(rows + rows.T) / 2
