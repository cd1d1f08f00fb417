"""Pella-Tomlinson surplus production, on NumPy arrays with draws first or on PyTensor variables.

legal biomass = (biomass + production) x exp(settlement effect + shock)
next biomass = legal biomass - catch
"""

import numpy as np

from bayeslobster._util.arrays import Array, Values, namespace

GROWTH_BY_SEASON = "intrinsic_growth by season"


def _ratio(function: str, x: Array) -> Array:
    """expm1(x) / x or log1p(x) / x, which are 1 at 0."""
    xp = namespace(x)
    safe = xp.where(abs(x) < 1e-9, 1e-9, x)
    return getattr(xp, function)(safe) / safe


def growth_rate(values: Values) -> Array:
    """[..., season or 1] r, which the spec may let vary."""
    varied = values.get(GROWTH_BY_SEASON)
    return values["intrinsic_growth"][..., None] if varied is None else varied


def log_growth(values: Values, log_biomass: Array) -> Array:
    """log(1 + production / biomass), over a season (Pella and Tomlinson 1969).

    production / biomass = r (1 - (biomass / K) ** (n - 1)) / (n - 1)

    r is `intrinsic_growth`, per year, K is `capacity`, in t, and n is `production_shape`: 2 gives
    Schaefer's curve, and 1 gives Fox's. Above capacity the fall is exponential, so that biomass
    stays positive.
    """
    xp = namespace(log_biomass)
    shape = values["production_shape"][..., None]
    log_depletion = log_biomass - xp.log(values["capacity"])[..., None]
    fox_rate = -growth_rate(values) * log_depletion
    rate = fox_rate * _ratio("expm1", (shape - 1) * log_depletion)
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
    """Bmsy and MSY, in t, and the harvest rate at MSY, of the curve without shocks.

    Bmsy = K n ** (-1 / (n - 1)), and MSY = r Bmsy / n
    """
    shape = values["production_shape"]
    bmsy = values["capacity"] * namespace(shape).exp(-_ratio("log1p", shape - 1))
    msy = values["intrinsic_growth"] * bmsy / shape
    return {"bmsy": bmsy, "msy": msy, "msy_harvest_rate": msy / (bmsy + msy)}


def steady_biomass(values: Values, harvest_rate: Array) -> Array:
    """[..., level] the equilibrium at each harvest rate, or 0 if production cannot keep up."""
    # The production that replaces the catch, as a share of biomass and in units of r
    needed = harvest_rate / (1 - harvest_rate) / growth_rate(values)
    extinct = -1 + 1e-15
    # (biomass / K) ** (n - 1) - 1
    gap = np.maximum(-(values["production_shape"][..., None] - 1) * needed, extinct)
    depletion = np.exp(-needed * _ratio("log1p", gap))
    return values["capacity"][..., None] * depletion * (gap > extinct)
