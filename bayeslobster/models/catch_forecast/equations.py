"""Catch from settlement and effort, with ARIMA errors.

These are Craine et al.'s equations 1 to 4, joined, on a log scale. They work on NumPy arrays, with
draws first, and on PyTensor variables. `design` holds the rows' covariates.
"""

from collections.abc import Sequence

import numpy as np

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.kernels._calls import call
from bayeslobster.models.catch_forecast.options import MOST_AR, MOST_MA, Order

AR = [f"autoregression_{lag + 1}" for lag in range(MOST_AR)]
MA = [f"moving_average_{lag + 1}" for lag in range(MOST_MA)]
LAG_SHARE = "settlement_share_"
UNIT = "intervention_unit"
# Columns of the design's `layout`
SEEN = 1  # whether the row was observed
PEERS = 2  # how many other zones' rows of its season and phase come before it


def switches(order: Order, *, covariates: bool = True) -> dict[str, Array]:
    """What sets one candidate model apart. They are data, so that one graph serves all."""
    terms = np.concatenate([np.arange(MOST_AR) < order.ar, np.arange(MOST_MA) < order.ma])
    return {
        "terms": 1.0 * terms,
        "differences": np.array(1.0 * order.differences),
        "covariates": np.array(1.0 * covariates),
    }


def lag_weights(values: Values) -> list[Array]:
    """Each lag but the last takes a share of what the shorter ones leave."""
    names = [name for name in values if name.removeprefix(LAG_SHARE).isdecimal()]
    weights = []
    remainder = 1.0
    for name in sorted(names, key=lambda name: (len(name), name)):
        weights.append(remainder * values[name])
        remainder = remainder - weights[-1]
    return [*weights, remainder + 0 * values["median_catch"]]


def log_relation(values: Values, design: Values, effort: Array, *, per_effort: bool) -> Array:
    """The log of each row's median catch, in t, or catch rate, before its error.

    median = median_catch x f(E) x g(P) x the effects of interventions

    Effort E and settlement P at the lags are relative to their usual levels, where f = g = 1.

    f(E) = E or, with `effort_depletion` F, (1 - exp(-F E)) / (1 - exp(-F))
    g(P) = P ** settlement_exponent or, with `saturation` s, P / (1 - s + s P)

    With an `effort_exponent`, f is raised to that. With a `power_weight` w, log g is w times that
    of the first form and 1 - w times that of the second. For a catch rate, f is divided by E.
    """
    xp = namespace(values["median_catch"], effort)
    series = design["series"]
    effect = 0.0 * effort if per_effort else xp.log(effort)
    if "effort_depletion" in values:
        usual_f = values["effort_depletion"][..., series]
        effect = effect + xp.log(xp.expm1(-usual_f * effort) / (effort * xp.expm1(-usual_f)))
    if "effort_exponent" in values:
        of_catch = effect + xp.log(effort) if per_effort else effect
        effect = effect + (values["effort_exponent"][..., series] - 1) * of_catch
    is_blended = "power_weight" in values
    power_weight = values["power_weight"][..., series] if is_blended else 1
    if "settlement_exponent" in values:
        exponent = power_weight * values["settlement_exponent"][..., series]
        effect = effect + exponent * xp.log(design["lagged"].mean(axis=-1))
    if "saturation" in values:
        settlement = sum(
            weight[..., series] * design["lagged"][:, n]
            for n, weight in enumerate(lag_weights(values))
        )
        saturation = values["saturation"][..., series]
        saturated = -xp.log(1 / settlement + saturation * (1 - 1 / settlement))
        effect = effect + ((1 - power_weight) * saturated if is_blended else saturated)
    level = xp.log(values["median_catch"])[..., series]
    if "intervention_effect" in values:
        change = (values["intervention_effect"][..., None, :] * design["in_force"]).sum(axis=-1)
        if UNIT in values:
            change = log_added(change * values[UNIT][..., series] / xp.exp(level + effect))
        effect = effect + change
    return level + design["covariates"] * effect


def log_added(share: Array) -> Array:
    """log(1 + share). A cut of more than half fades exponentially, so that no catch is negative."""
    xp = namespace(share)
    return xp.log1p(xp.maximum(share, -0.5)) + 2 * xp.minimum(share + 0.5, 0)


def from_partials(partials: Sequence[Array]) -> list[Array]:
    """The autoregression with these partial autocorrelations.

    Any inside (-1, 1) give a stationary one.
    """
    terms: list[Array] = []
    for partial in partials:
        mirrored = zip(terms, reversed(terms), strict=True)
        terms = [*(term - partial * mirror for term, mirror in mirrored), partial]
    return terms


def coefficients(values: Values, design: Values) -> tuple[Array, Array]:
    """[zone, lag] of the autoregression, and of the moving average.

    Any differencing is multiplied into the autoregression.
    """
    xp = namespace(values[AR[0]], design["terms"])
    partials = [xp.tanh(values[name]) * design["terms"][n] for n, name in enumerate(AR + MA)]
    ar = from_partials(partials[:MOST_AR])
    ma = from_partials([-partial for partial in partials[MOST_AR:]])
    ar = [
        term - design["differences"] * previous
        for term, previous in zip([*ar, 0 * ar[0]], [-1, *ar], strict=True)
    ]
    return xp.stack(ar, axis=-1), -xp.stack(ma, axis=-1)


def shock_sizes(values: Values, series: Array, peers: Array) -> tuple[Array, Array, Array]:
    """Each row's sd, its slope on the sum of its peers' standard shocks, and its sd given those."""
    sd = values["forecast_error"][..., series]
    correlation = values.get("shock_correlation", np.zeros(()))[..., None]
    slope = correlation / (1 + (peers - 1) * correlation)
    return sd, sd * slope, sd * (1 - peers * correlation * slope) ** 0.5


def errors(values: Values, design: Values, relation: Array, unseen: Array) -> tuple[Array, Array]:
    """The mean and sd of each row's error, given the rows above.

    `unseen` is the standard shock of a row not seen.
    """
    layout = design["layout"]
    sd, peer_slope, spread = shock_sizes(values, design["series"], layout[:, PEERS])
    residual = design["log_value"] - relation
    given = namespace(relation).where(layout[:, SEEN], residual, spread * unseen)
    reals = [given, sd, peer_slope, *coefficients(values, design)]
    if given.ndim > 1:
        return call("arma", "centres", reals, [layout])[0], spread
    as_one_draw = [array[None] for array in reals]
    return call("arma", "centres", as_one_draw, [layout])[0][0], spread
