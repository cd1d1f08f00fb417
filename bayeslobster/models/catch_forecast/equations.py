"""Catch from settlement and effort, with ARIMA errors: Craine et al.'s equations 1 to 4, joined, on
a log scale.

They work on NumPy arrays, with draws first, and on PyTensor variables. `known` holds the rows'
covariates.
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


def switches(order: Order, *, covariates: bool = True) -> dict[str, Array]:
    """What sets one candidate model apart. They are data, so that one compiled graph serves all."""
    terms = np.concatenate([np.arange(MOST_AR) < order.ar, np.arange(MOST_MA) < order.ma])
    return {
        "terms": 1.0 * terms,
        "differences": np.array(1.0 * order.differences),
        "covariates": np.array(1.0 * covariates),
    }


def lag_weights(values: Values) -> list[Array]:
    """Each lag but the last takes a share of what the shorter ones leave."""
    weights = []
    left = 1.0
    for name in sorted(
        (name for name in values if name.removeprefix(LAG_SHARE).isdecimal()),
        key=lambda n: (len(n), n),
    ):
        weights.append(left * values[name])
        left = left - weights[-1]
    return [*weights, left + 0 * values["median_catch"]]


def log_relation(values: Values, known: Values, effort: Array, *, per_effort: bool) -> Array:
    """The log of each row's median, before its error.

    Settlement and effort are relative to their usual levels.
    """
    xp = namespace(values["median_catch"], effort)
    series = known["series"]
    effect = 0.0 * effort if per_effort else xp.log(effort)
    if "effort_depletion" in values:
        fishing = values["effort_depletion"][..., series]
        effect = effect + xp.log(xp.expm1(-fishing * effort) / (effort * xp.expm1(-fishing)))
    if "settlement_exponent" in values:
        effect = effect + values["settlement_exponent"][..., series] * xp.log(
            known["lagged"].mean(axis=-1)
        )
    if "saturation" in values:
        mixed = sum(
            weight[..., series] * known["lagged"][:, n]
            for n, weight in enumerate(lag_weights(values))
        )
        effect = effect - xp.log(1 / mixed + values["saturation"][..., series] * (1 - 1 / mixed))
    level = xp.log(values["median_catch"])[..., series]
    if "intervention_effect" in values:
        change = (values["intervention_effect"][..., None, :] * known["in_force"]).sum(axis=-1)
        effect = effect + (
            log_added(change * values[UNIT][..., series] / xp.exp(level + effect))
            if UNIT in values
            else change
        )
    return level + known["covariates"] * effect


def log_added(share: Array) -> Array:
    """log(1 + share). A cut of more than half fades exponentially, so that no catch is negative."""
    xp = namespace(share)
    return xp.log1p(xp.maximum(share, -0.5)) + 2 * xp.minimum(share + 0.5, 0)


def from_partials(partials: Sequence[Array]) -> list[Array]:
    """The autoregression with these partial autocorrelations.

    Any inside (-1, 1) give a stationary one.
    """
    found: list[Array] = []
    for partial in partials:
        found = [
            *(own - partial * mirror for own, mirror in zip(found, reversed(found), strict=True)),
            partial,
        ]
    return found


def coefficients(values: Values, known: Values) -> tuple[Array, Array]:
    """[zone, lag] of the autoregression, with any differencing multiplied in, and of the moving
    average.
    """
    xp = namespace(values[AR[0]], known["terms"])
    partials = [xp.tanh(values[name]) * known["terms"][n] for n, name in enumerate(AR + MA)]
    ar = from_partials(partials[:MOST_AR])
    ma = from_partials([-each for each in partials[MOST_AR:]])
    ar = [
        own - known["differences"] * before
        for own, before in zip([*ar, 0 * ar[0]], [-1, *ar], strict=True)
    ]
    return xp.stack(ar, axis=-1), -xp.stack(ma, axis=-1)


def shock_sizes(values: Values, series: Array, peers: Array) -> tuple[Array, Array, Array]:
    """Each row's sd, its slope on the sum of its peers' standard shocks, and its sd given those."""
    sd = values["forecast_error"][..., series]
    correlation = values.get("shock_correlation", np.zeros(()))[..., None]
    slope = correlation / (1 + (peers - 1) * correlation)
    return sd, sd * slope, sd * (1 - peers * correlation * slope) ** 0.5


def errors(values: Values, known: Values, relation: Array, unseen: Array) -> tuple[Array, Array]:
    """The mean and sd of each row's error, given the rows above.

    `unseen` is the standard shock of a row not seen.
    """
    sd, pull, spread = shock_sizes(values, known["series"], known["layout"][:, 2])
    given = namespace(relation).where(
        known["layout"][:, 1], known["log_value"] - relation, spread * unseen
    )
    reals = [given, sd, pull, *coefficients(values, known)]
    if given.ndim == 1:
        return call("arma", "centres", [each[None] for each in reals], [known["layout"]])[0][
            0
        ], spread
    return call("arma", "centres", reals, [known["layout"]])[0], spread
