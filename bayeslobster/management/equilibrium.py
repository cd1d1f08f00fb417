"""Equilibrium yield and value at each harvest rate, and the rates at which they are greatest."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.management.operating_model import Ensemble, joined
from bayeslobster.management.reference_points import FISHING
from bayeslobster.management.summaries import spread

_DRAWS = 200
_RATES = np.linspace(0, 0.95, 39)
_OPTIMA = {"msy": "catch", "mey": "net_value"}


def equilibrium(ensemble: Ensemble) -> dict[str, pd.DataFrame]:
    """The equilibrium curves, and each draw's `optima`.

    Those are the harvest rate and amount at MSY and MEY, and whether that was reached.

    All fishing is commercial, and spread over zones and steps as status quo's effort is, under its
    regulations. Draws that have no equilibrium are left out, and there are no tables if that leaves
    fewer than two.
    """
    from scipy.interpolate import PchipInterpolator

    pieces = ensemble.thinned(_DRAWS).pieces()
    outcome = joined(
        [model.equilibria(batch, samples)(FISHING[None]) for model, samples, batch in pieces]
    )
    has_equilibrium = np.isfinite(outcome["catch"]).all(axis=(1, 2))
    if has_equilibrium.sum() < min(2, len(has_equilibrium)):
        return {}
    whole_stock = {name: draws[has_equilibrium, :, -1] for name, draws in outcome.items()}
    wanted = ("catch", "net_value", *ensemble.setup.stock.ratios)
    names = [name for name in wanted if name in whole_stock]
    curves = np.empty((len(names), len(_RATES), len(whole_stock["catch"])))
    optima = []
    for sample, rates in enumerate(whole_stock["harvest_rate"]):
        rising = np.append(True, np.diff(np.maximum.accumulate(rates)) > 1e-9)
        amounts = {name: whole_stock[name][sample, rising] for name in names}
        curve = PchipInterpolator(rates[rising], np.array(list(amounts.values())), axis=1)
        curves[..., sample] = curve(np.minimum(_RATES, rates.max()))
        peaks = dict[str, float]()
        for optimum, name in _OPTIMA.items():
            if name in amounts:
                peaks |= _peak(optimum, rates[rising], amounts[name])
        optima.append(peaks)
    columns: dict[str, Floats] = {"harvest_rate": _RATES}
    for name, draws in zip(names, curves, strict=True):
        columns |= spread(name, draws)
    table = pd.DataFrame(columns)
    # The curves stop at the rate that 95% of draws reach, or just after the yield has gone.
    reached = np.quantile(whole_stock["harvest_rate"].max(axis=1), 0.05) >= _RATES
    has_yield = table["catch_q95"] > 1e-6 * table["catch"].max()
    reached &= has_yield.shift(fill_value=True) | (_RATES[1] >= _RATES)
    return {"equilibrium": table[reached], "optima": pd.DataFrame(optima)}


def _peak(name: str, rates: Floats, amounts: Floats) -> dict[str, float]:
    """By a parabola through the greatest point and its neighbours."""
    best = int(amounts.argmax())
    rate = rates[best]
    amount = amounts[best]
    if 0 < best < len(rates) - 1:
        around = slice(best - 1, best + 2)
        parabola = np.polynomial.Polynomial.fit(rates[around], amounts[around], 2)
        rate = parabola.deriv().roots()[0]
        amount = parabola(rate)
    return {
        f"{name}_harvest_rate": rate,
        name: amount,
        f"{name}_unreached": 1.0 * (best == len(rates) - 1),
    }
