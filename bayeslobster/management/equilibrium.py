"""The yield and value that last at each harvest rate, and the rates at which they are greatest."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY
from bayeslobster.management.operating_model import Ensemble, ProjectedQuantities, joined
from bayeslobster.management.summaries import spread
from bayeslobster.spec.strategy import Strategy

_DRAWS = 200
_F = np.geomspace(0.01, 6, 24)  # roughly, over a season
_RATES = np.linspace(0, 0.95, 39)
_OPTIMA = {"msy": "catch", "mey": "net_value"}


def equilibrium(pool: Ensemble) -> dict[str, pd.DataFrame]:
    """The curves, and each draw's `optima`: the harvest rate and amount at MSY and MEY, and whether
    that was reached.

    All fishing is commercial, and spread over zones and steps as status quo's effort is, under its
    regulations. Draws that have no equilibrium are left out, and there are no tables if that leaves
    fewer than two.
    """
    from scipy.interpolate import PchipInterpolator

    pool = pool.thinned(_DRAWS)
    strategy = Strategy(effort_multiplier={EVERY: [1.0]})
    parts = []
    for operating_model, samples, batch in pool.pieces():
        plan = operating_model.planner.plan(strategy, ("management",))
        plan.catch[:] = 0
        prepared = operating_model.forecast.prepare(plan)
        usual = operating_model.outcome(
            batch.steady(prepared, np.full((len(samples), 1), 0.01)), samples, at_mean_prices=True
        )
        multiples = (
            np.append(0, _F)
            * 0.01
            / np.maximum(np.nan_to_num(usual["harvest_rate"][..., -1], nan=1), 1e-12)
        )
        parts.append(
            operating_model.outcome(batch.steady(prepared, multiples), samples, at_mean_prices=True)
        )
    outcome = joined(parts)
    settles = np.isfinite(outcome["catch"]).all(axis=(1, 2))
    if settles.sum() < min(2, len(settles)):
        return {}
    found: ProjectedQuantities = {name: each[settles, :, -1] for name, each in outcome.items()}
    names = [name for name in ("catch", "net_value", *pool.decision.stock.ratios) if name in found]
    curves = np.empty((len(names), len(_RATES), len(found["catch"])))
    optima = []
    for n, rates in enumerate(found["harvest_rate"]):
        rising = np.append(True, np.diff(np.maximum.accumulate(rates)) > 1e-9)
        curve = PchipInterpolator(
            rates[rising], np.array([found[name][n, rising] for name in names]), axis=1
        )
        curves[..., n] = curve(np.minimum(_RATES, rates.max()))
        optima.append({
            key: each
            for optimum, name in _OPTIMA.items() if name in names
            for key, each in _peak(optimum, rates[rising], found[name][n, rising]).items()
        })  # fmt: skip
    columns = {
        key: each
        for name, draws in zip(names, curves, strict=True)
        for key, each in spread(name, draws).items()
    }
    table = pd.DataFrame({"harvest_rate": _RATES, **columns})
    reached = np.quantile(found["harvest_rate"].max(axis=1), 0.05) >= _RATES
    reached &= (table["catch_q95"] > 1e-6 * table["catch"].max()).shift(fill_value=True) | (
        _RATES[1] >= _RATES
    )
    return {"equilibrium": table[reached], "optima": pd.DataFrame(optima)}


def _peak(name: str, rates: Floats, amounts: Floats) -> dict[str, float]:
    """By a parabola through the greatest point and its neighbours."""
    best = int(amounts.argmax())
    rate = rates[best]
    amount = amounts[best]
    if 0 < best < len(rates) - 1:
        parabola = np.polynomial.Polynomial.fit(
            rates[best - 1 : best + 2], amounts[best - 1 : best + 2], 2
        )
        amount = parabola(rate := parabola.deriv().roots()[0])
    return {
        f"{name}_harvest_rate": rate,
        name: amount,
        f"{name}_unreached": 1.0 * (best == len(rates) - 1),
    }
