"""The largest quota that meets the risk rule, and risk and value over a grid of quotas."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.management.operating_model import Ensemble, joined
from bayeslobster.management.plans import Keys
from bayeslobster.management.risk import USUALLY, falls_short, probability_negative
from bayeslobster.management.summaries import spread
from bayeslobster.spec.strategy import Strategy

_DOUBLINGS = 6
_GRID = 21
_GRID_BYTES = 1e9
_PRECISION = 2e-4  # of a largest quota, as a share of it


def scaled(strategy: Strategy, factor: float) -> Strategy:
    """With every quota multiplied. One that states none has status quo's catch as its quota."""
    stated = {
        key: getattr(strategy, key)
        for key in ("quota_t", "quota_multiplier")
        if getattr(strategy, key)
    }
    changed = {
        key: {zone: [factor * amount for amount in amounts] for zone, amounts in schedule.items()}
        for key, schedule in (stated or {"quota_multiplier": {EVERY: [1.0]}}).items()
    }
    return strategy.model_copy(update=changed | {"largest_quota": False})


def tonnes(pool: Ensemble, strategy: Strategy, keys: Keys) -> float:
    """The mean quota of a season."""
    return float(
        pool.main.planner.plan(strategy, keys).catch[:-1, ..., COMMERCIAL].sum(axis=(1, 2)).mean()
    )


def largest(pool: Ensemble, name: str, strategy: Strategy, keys: Keys) -> tuple[Strategy, str]:
    """The strategy at the largest quota that meets the risk rule and can be caught, and a sentence
    on it.

    A quota can be caught if it is taken in full, in every zone and season, in at least half of the
    futures. More catch lowers neither the risk nor the chance of a shortfall, so there is one such
    quota.
    """
    from scipy import optimize

    criterion = pool.decision.criterion

    @cache
    def run(factor: float) -> tuple[Floats, float]:
        outcome = pool.outcome(scaled(strategy, factor), keys)
        return criterion.margins(outcome, pool.levels), float(falls_short(outcome).mean())

    def room(factor: float, risk: float = criterion.acceptable) -> float:
        """It is 0 or more just where no more than that share of the draws is below the level."""
        ordered = np.sort(run(factor)[0], axis=-1)
        return float(
            ordered[:, int(np.clip(risk * ordered.shape[1] + 1e-9, 0, ordered.shape[1] - 1))].min()
        )

    def catchable(factor: float) -> bool:
        return run(factor)[1] <= USUALLY

    unit = tonnes(pool, scaled(strategy, 1), keys) - tonnes(pool, scaled(strategy, 0), keys)
    if unit <= 0:
        raise InputError(
            f"{pool.decision.document.place(*keys)}: there is no quota to scale. Give one above 0."
        )
    if room(0) < 0:
        return (
            scaled(strategy, 0),
            f'No quota meets the risk rule, not even 0, so "{name}" has none.',
        )
    if not catchable(0):
        return (
            scaled(strategy, 0),
            f'The quotas of the other zones cannot be caught, so "{name}" adds none.',
        )
    zones = strategy.quota_t | strategy.quota_multiplier
    where = f" in zone {wording.listed(list(zones))}" if zones and EVERY not in zones else ""

    tried = (
        pool.main.planner.usual.catch[..., COMMERCIAL].sum()
        / unit
        * 2.0 ** np.arange(_DOUBLINGS + 1)
    )
    factor = next((each for each in tried.tolist() if room(each) < 0 or not catchable(each)), None)
    if factor is None:
        said = (
            f"Even {2**_DOUBLINGS} times status quo's catch meets the risk rule, which so does not "
            "limit the quota."
        )
        return scaled(strategy, float(tried[-1])), said
    low = factor / 2 if factor > tried[0] else 0.0
    if room(high := factor) < 0:
        factor = optimize.brentq(room, low, high, rtol=_PRECISION, xtol=1e-9 * high)
        while room(factor) < 0:
            factor = max(factor * 0.9995 - 1e-9 * high, 0)
    if not catchable(factor):
        factor = _last_true(catchable, low, factor)
        return (
            scaled(strategy, factor),
            (
                f'"{name}" has the largest quota that can be caught: '
                f"{wording.number(factor * unit)} t a season{where}. A larger one would meet the "
                "risk rule, but would usually fall short."
            ),
        )
    error = probability_negative(run(factor)[0], pool.strata)[1].max()
    slope = (room(0.95 * factor) - room(factor)) / max(0.05 * factor, 1e-300)
    span = room(factor, criterion.acceptable + error) - room(factor, criterion.acceptable - error)
    amount = (
        f"{wording.number(factor * unit)} t a season (± "
        f"{wording.number(unit * span / 2 / max(slope, 1e-12), 2)})"
    )
    return (
        scaled(strategy, factor),
        f'"{name}" has the largest quota that meets the risk rule: {amount}{where}.',
    )


def _last_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection, between a value at which it holds and a greater one at which it does not."""
    precision = _PRECISION * high
    while high - low > precision:
        middle = (low + high) / 2
        if holds(middle):
            low = middle
        else:
            high = middle
    return low


def grid(pool: Ensemble) -> pd.DataFrame:
    """Constant quotas under status quo's regulations, shared among zones as its catch is, up to one
    that is unsafe.
    """
    pool, criterion, keys = pool.affordable(_GRID_BYTES), pool.decision.criterion, ("management",)
    trial = pool.thinned(100)
    valuation = pool.decision.valuation

    def risk(factor: float) -> float:
        return float(
            (criterion.margins(trial.outcome(scaled(Strategy(), factor), keys), trial.levels) < 0)
            .mean(axis=1)
            .max()
        )

    top = next((factor for factor in (1.25, 2, 2.5, 4, 5) if risk(factor) > 0.8), 10)
    strategies = [
        (scaled(Strategy(), factor), keys) for factor in np.linspace(0, top, _GRID).tolist()
    ]
    parts: list[list[dict[str, Floats]]] = [[] for _ in strategies]
    for n, own, outcome in pool.run(strategies):
        found = {
            "margins": (
                criterion.margins(
                    outcome, {name: each[own] for name, each in pool.levels.items()}
                ).T
            )
        }
        found |= {
            name: outcome[name][:, :-1, -1].mean(axis=1)
            for name in ("catch", "shortfall", "effort_multiplier")
        }
        found["falls_short"] = falls_short(outcome).astype(float)
        if valuation:
            found["net_present_value"] = valuation.present_value(outcome["net_value"][:, :-1])[
                :, -1
            ]
        parts[n].append(found)
    rows = []
    for (strategy, _), found in zip(strategies, map(joined, parts), strict=True):
        chances, errors = probability_negative(found.pop("margins").T, pool.strata)
        row = {
            "quota_t": tonnes(pool, strategy, keys),
            "risk": chances.max(),
            "mcse": errors[chances.argmax()],
        }
        shortfall = {"probability_shortfall": found.pop("falls_short").mean()}
        spreads = {
            key: each for name, draws in found.items() for key, each in spread(name, draws).items()
        }
        rows.append(row | spreads | shortfall)
    return pd.DataFrame(rows).assign(draws=sum(pool.strata))
