"""The library of curves, for every function of size or age. With x for the length in mm, or age:

    logistic         1 / (1 + exp(-(x - midpoint) / width))
    double_normal    0.5 ^ (((x - peak) / width) ^ 2), with a left_width and a right_width
    ramp             a line from 0 at start to 1 at start + span
    gamma            the gamma density with this mean and scale, over its peak, averaged in a class
    free             lines between estimated heights at some knots, and level beyond them
    table            the same, between stated values

A falling curve is one minus its shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import logistic
from bayeslobster.fishery.curves import Curve
from bayeslobster.parameters.declaration import POSITIVE, SHARE, Parameter, beta, lognormal
from bayeslobster.parameters.terms import Axes, Grid
from bayeslobster.parameters.variation import Variations

KNOT = "knot"
# Each parameter's meaning, and its default prior's median as a multiple of a typical size
_PARAMETERS = {
    "logistic": {
        "midpoint": ("Where the curve is a half", 1.0),
        "width": ("The logistic curve's scale", 0.04),
    },
    "double_normal": {
        "peak": ("Where the curve is 1", 1.1),
        "left_width": ("How far below its peak it is a half", 0.1),
        "right_width": ("How far above its peak it is a half", 0.6),
    },
    "gamma": {"mean": ("Its mean", 1.0), "scale": ("Its variance over its mean", 0.005)},
    "ramp": {"start": ("Where the ramp leaves 0", 0.9), "span": ("How much further it is 1", 0.2)},
}
_LOCATIONS = ("midpoint", "peak", "start", "mean")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class NamedCurve:
    """A curve whose parameters' names begin with `name`."""

    name: str
    curve: Curve
    x: Floats  # [area, group, class] the length or age of each class
    typical: float  # about where the curve is expected to rise
    widths: Floats | float = 0.0  # [class]

    @property
    def _knots(self) -> list[str]:
        return [f"{knot:g}" for knot in self.curve.at or ()]

    def check(self, place: str) -> None:
        """Refuse knots that all miss the classes, as they do in the wrong unit."""
        knots = self.curve.at or []
        least, most = self.x.min(), self.x.max()
        if len(knots) > 1 and (knots[-1] <= least or knots[0] >= most):
            raise InputError(
                f"{place}: no class lies between these knots, as the classes' {self.curve.of}s "
                f"are {least:.3g} to {most:.3g}. Mend `at`, or `of`."
            )

    def parameters(self) -> dict[str, Parameter]:
        if self.curve.shape == "free":
            dim = f"{self.name}.{KNOT}"
            height = Parameter("The curve at each knot", SHARE, beta(1, 1), dim, self._knots)
            return {f"{self.name}.height": height}
        # An age is a small number, so it needs the wider prior.
        location_cv = 0.15 if self.curve.of == "length" else 0.6
        scale = 1 if self.curve.of == "length" else 5
        return {
            f"{self.name}.{key}": Parameter(
                meaning,
                POSITIVE,
                lognormal(multiple * self.typical, location_cv)
                if key in _LOCATIONS
                else lognormal(scale * multiple * self.typical, 0.6),
            )
            for key, (meaning, multiple) in _PARAMETERS.get(self.curve.shape, {}).items()
        }

    def can_vary(self, axes: Axes) -> dict[str, Axes]:
        knots = {KNOT: self._knots} if self.curve.shape == "free" else {}
        return {name: {**axes, **knots} for name in self.parameters()}

    def at(self, values: Values, variations: Variations, grid: Grid) -> Array:
        """It broadcasts to the grid, whose last axes are [area, group, class]."""

        def parameter(key: str) -> Array:
            name = f"{self.name}.{key}"
            return variations.apply(name, values[name], values, grid)

        knots = self.curve.at or []
        match self.curve.shape:
            case "logistic":
                height = logistic(self.x, parameter("midpoint"), parameter("width"))
            case "double_normal":
                beyond = self.x - parameter("peak")
                xp = namespace(beyond, *map(parameter, ("left_width", "right_width")))
                width = xp.where(beyond < 0, parameter("left_width"), parameter("right_width"))
                height = xp.exp(np.log(0.5) * (beyond / width) ** 2)
            case "ramp":
                along = (self.x - parameter("start")) / parameter("span")
                height = namespace(along).clip(along, 0, 1)
            case "gamma":
                nodes = self.x[..., None] + np.multiply.outer(self.widths, _NODES / 2)
                mean, scale = (parameter(key)[..., None] for key in ("mean", "scale"))
                height = (_gamma(nodes, mean, scale) * _WEIGHTS / 2).sum(axis=-1)
            case "free":
                knot = np.arange(len(knots)).reshape(*[1] * (np.ndim(grid["season"]) - 1), -1)
                grid = {**grid, KNOT: knot}
                height = (parameter("height")[..., None, :] * _between(self.x, knots)).sum(axis=-1)
            case _:
                height = np.interp(self.x, knots, self.curve.values or [])
        if self.curve.falling:
            height = 1 - height
        if self.curve.one_at is None:
            return height
        nearest = np.abs(self.x - self.curve.one_at).argmin(axis=-1, keepdims=True)
        is_nearest = nearest == np.arange(self.x.shape[-1])
        return height / ((height * is_nearest).sum(axis=-1, keepdims=True) + 1e-300)


def _gamma(x: Floats, mean: Array, scale: Array) -> Array:
    """(x / peak) ^ (peak / scale) exp(-(x - peak) / scale), where peak = mean - scale"""
    xp = namespace(mean, scale)
    peak = xp.maximum(mean - scale, 1e-9)
    return xp.exp((peak * xp.log(np.maximum(x, 1e-9) / peak) + peak - x) / scale)


def _between(x: Floats, knots: Sequence[float]) -> Floats:
    """[..., knot] each knot's weight in the line through them."""
    return np.stack([np.interp(x, knots, one) for one in np.eye(len(knots))], axis=-1)
