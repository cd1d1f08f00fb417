"""Maximum likelihood, with no priors, pooling or Jacobian, so that a paper's tables can be
reproduced.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.convergence import summarise
from bayeslobster.models.base import Assessment
from bayeslobster.parameters.declaration import SPREADS

_GRADIENT_STEP = 1e-5
_HESSIAN_STEP = 1e-3
_SETTLED = 1e-4  # the greatest Newton step that may remain, on the log or logit scale
_FLAT = 1e-3  # the least curvature that counts
_RESOLVED = 2e-6  # the least that can be seen in standard form
_NO_LOSS = 1e-3
_Z90 = 1.6448536
_WIDEST = 1e4


class _LogLikelihood:
    """The log likelihood over [..., coordinate], where a coordinate is the log or logit of a
    bounded value.
    """

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.likelihood = assessment.likelihood()
        unknowns = self.likelihood.unknowns.values()
        self.pinned, self.lower, self.upper = (
            np.concatenate(
                [np.broadcast_to(getattr(each, key), each.start.shape) for each in unknowns],
                axis=None,
            )
            for key in ("start", "lower", "upper")
        )
        self.ends = [each.ends for each in unknowns for _ in range(each.start.size)]
        self.free = self.lower < self.upper

    def coordinates(self) -> Floats:
        value, lower, upper = (each[self.free] for each in (self.pinned, self.lower, self.upper))
        with np.errstate(all="ignore"):
            above = np.log(value - lower)
            below = np.log(upper - value)
            return np.where(np.isinf(lower), value, np.where(np.isinf(upper), above, above - below))

    def flat(self, x: Floats) -> Floats:
        lower = self.lower[self.free]
        upper = self.upper[self.free]
        flat = np.tile(self.pinned, (*x.shape[:-1], 1))
        with np.errstate(all="ignore"):
            above = np.where(np.isinf(upper), np.exp(x), (upper - lower) * special.expit(x))
            flat[..., self.free] = np.where(np.isinf(lower), x, lower + above)
        return flat

    def values(self, flat: Floats) -> dict[str, Floats]:
        lead = flat.shape[:-1]
        unknowns = self.likelihood.unknowns
        values = {
            name: each.median + np.zeros(lead + each.median.shape)
            for name, each in self.assessment.priors.items()
        }
        parts = np.split(
            flat, np.cumsum([each.start.size for each in unknowns.values()])[:-1], axis=-1
        )
        return values | {
            name: part.reshape(lead + each.start.shape)
            for (name, each), part in zip(unknowns.items(), parts, strict=True)
        }

    def at(self, flat: Floats) -> Floats:
        values = self.values(flat)
        observed = self.assessment.observed
        with np.errstate(all="ignore"):
            expected = self.likelihood.expected(values)
            total = sum(
                data.log_likelihood(expected[name], values).sum(axis=-1)
                for name, data in observed.items()
            )
        return np.where(np.isfinite(total), total, -1e100)

    def slope(self, x: Floats) -> tuple[float, Floats]:
        steps = _GRADIENT_STEP * np.eye(x.size)
        heights = self.at(self.flat(np.vstack([x, x + steps, x - steps])))
        return float(heights[0]), (heights[1 : x.size + 1] - heights[x.size + 1 :]) / (
            2 * _GRADIENT_STEP
        )

    def curvature(self, x: Floats) -> Floats:
        rows = np.array(
            [
                self.slope(x - step)[1] - self.slope(x + step)[1]
                for step in _HESSIAN_STEP * np.eye(x.size)
            ]
        )
        return (rows + rows.T) / (4 * _HESSIAN_STEP)

    def climb(self) -> None:
        def downhill(x: Floats) -> tuple[float, Floats]:
            height, gradient = self.slope(x)
            return -height, -gradient

        with np.errstate(all="ignore"):
            self.pinned = self.flat(
                scipy.optimize.minimize(downhill, self.coordinates(), jac=True, method="BFGS").x
            )

    def pin_ends(self) -> bool:
        """Fix each value that is no worse on a limit where it may lie, such as an overdispersion of
        0.
        """
        before = self.free.sum()
        for n in np.flatnonzero(self.free):
            for end in self.ends[n]:
                moved = np.where(np.arange(self.free.size) == n, end, self.pinned)
                if self.free[n] and self.at(moved) > self.at(self.pinned) - _NO_LOSS:
                    self.pinned = moved
                    self.free[n] = False
        return bool(self.free.sum() < before)


@dataclass(frozen=True)
class Mode:
    """`covariance` is of the `coordinates`, and is None unless they are a strict maximum."""

    coordinates: Floats
    covariance: Floats | None
    log_likelihood: float
    draws_at: Callable[[Floats], xr.Dataset]  # the parameters at each of [draw, coordinate]


def maximise(assessment: Assessment) -> Mode:
    surface = _LogLikelihood(assessment)
    surface.climb()
    while surface.pin_ends():
        surface.climb()
    # Newton's method gives the last digits. It never settles where the likelihood still rises
    # towards a limit.
    x = surface.coordinates()
    covariance = None
    for _ in range(4 if np.isfinite(x).all() else 0):
        curvature = surface.curvature(x)
        if np.linalg.eigvalsh(curvature)[0] < _FLAT:
            break
        if (
            np.linalg.eigvalsh(curvature / np.sqrt(np.outer(*[curvature.diagonal()] * 2)))[0]
            < _RESOLVED
        ):
            break
        if np.abs(step := np.linalg.solve(curvature, surface.slope(x)[1])).max() > 0.5:
            break
        x = x + step
        if np.abs(step).max() < _SETTLED:
            covariance = np.linalg.inv(curvature)
            break
    dims = {
        name: each.dims for name, each in (assessment.priors | surface.likelihood.unknowns).items()
    }

    def draws_at(points: Floats) -> xr.Dataset:
        values: Mapping[str, Floats] = surface.values(surface.flat(points[None]))
        coords = {dim: list(assessment.coords[dim]) for own in dims.values() for dim in own}
        draws = xr.Dataset(
            {name: (("chain", "draw", *dims[name]), each) for name, each in values.items()}, coords
        )
        return draws.assign_coords(chain=[0], draw=np.arange(len(points)))

    x = np.clip(x, -700, 700) if covariance is None else x
    return Mode(x, covariance, float(surface.at(surface.flat(x))), draws_at)


def on_limits(assessment: Assessment, posterior: xr.Dataset) -> list[str]:
    """The estimated parameters that lie on a limit, other than spreads of 0."""
    return [
        name
        for name, resolved in assessment.priors.items()
        if not name.endswith(SPREADS)
        and np.any(resolved.free & np.isin(posterior[name], resolved.parameter.domain.ends).ravel())
    ]


def summarise_mode(assessment: Assessment, mode: Mode, posterior: xr.Dataset) -> pd.DataFrame:
    """Standard errors by the delta method.

    Each interval is a Wald interval in the coordinates, so it obeys limits.
    """
    summary = summarise(posterior).assign(sd=np.nan, q05=np.nan, q95=np.nan)
    if mode.covariance is None:
        return summary

    def elements(points: Floats) -> Floats:
        draws = mode.draws_at(points)
        draws = draws.merge(assessment.derive(draws).quantities)
        flat = np.hstack([draws[name].to_numpy().reshape(len(points), -1) for name in posterior])
        return flat[:, ~np.isnan(flat).all(axis=0)]

    x = mode.coordinates
    steps = _GRADIENT_STEP * np.eye(mode.coordinates.size)
    up, down = np.split(elements(np.vstack([x + steps, x - steps])), 2)
    gradients = (up - down).T / (2 * _GRADIENT_STEP)
    sd = np.sqrt(np.sum(gradients @ mode.covariance * gradients, axis=1))
    reach = _Z90 * gradients @ mode.covariance / np.where(sd > 0, sd, 1)[:, None]
    low, high = (np.diag(each) for each in np.split(elements(np.vstack([x - reach, x + reach])), 2))
    # The approximation says nothing on a limit, and nothing of use close to one.
    holds = (
        (sd > 0) & ~((low > 0) & (high > _WIDEST * low)) & (not on_limits(assessment, posterior))
    )
    return summary.assign(
        sd=sd, q05=np.where(holds, low, np.nan), q95=np.where(holds, high, np.nan)
    )
