"""Pella-Tomlinson surplus production, on NumPy arrays with draws first or on PyTensor variables.

legal biomass = (biomass + production) x exp(settlement effect + shock)
next biomass = legal biomass - catch
"""

import numpy as np

from bayeslobster._util.arrays import Array, Values, namespace


def _ratio(function: str, x: Array) -> Array:
    """expm1(x) / x or log1p(x) / x, which are 1 at 0."""
    xp = namespace(x)
    safe = xp.where(abs(x) < 1e-9, 1e-9, x)
    return getattr(xp, function)(safe) / safe


def log_growth(values: Values, log_biomass: Array) -> Array:
    """log(1 + production / biomass).

    Above capacity the fall is exponential, so that biomass stays positive.
    """
    xp = namespace(log_biomass)
    shape = values["production_shape"][..., None]
    depleted = log_biomass - xp.log(values["capacity"])[..., None]
    rate = (
        -values["intrinsic_growth"][..., None] * depleted * _ratio("expm1", (shape - 1) * depleted)
    )
    return xp.where(rate > 0, xp.log1p(abs(rate)), rate)


def shock(
    values: Values, settlement: Array, unknown: Array, variance: float
) -> tuple[Array, Array]:
    """The mean and sd of each season's log shock, whose exponential averages 1.

    `settlement` is a log anomaly with that `variance`, and is 0 where it is `unknown`.
    """
    sd = values["process_sd"][..., None]
    effect = values.get("settlement_effect", np.zeros(()))[..., None]
    mean = effect * settlement - (sd**2 + effect**2 * variance) / 2
    return mean, (sd**2 + effect**2 * variance * unknown) ** 0.5


def reference_points(values: Values) -> dict[str, Array]:
    """Of the curve without shocks."""
    shape = values["production_shape"]
    bmsy = values["capacity"] * namespace(shape).exp(-_ratio("log1p", shape - 1))
    msy = values["intrinsic_growth"] * bmsy / shape
    return {"bmsy": bmsy, "msy": msy, "msy_harvest_rate": msy / (bmsy + msy)}


def steady_biomass(values: Values, harvest_rate: Array) -> Array:
    """[..., level] what lasts at each harvest rate, which is 0 where production cannot keep up."""
    need = harvest_rate / (1 - harvest_rate) / values["intrinsic_growth"][..., None]
    gap = np.maximum(-(values["production_shape"][..., None] - 1) * need, -1 + 1e-15)
    return values["capacity"][..., None] * np.exp(-need * _ratio("log1p", gap)) * (gap > -1 + 1e-15)
