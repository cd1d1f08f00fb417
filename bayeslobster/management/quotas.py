"""The largest quota that meets the risk rule, and risk and value over a grid of quotas."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError
from bayeslobster.fishery.fleets import COMMERCIAL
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
    schedules = {key: getattr(strategy, key) for key in ("quota_t", "quota_multiplier")}
    if not any(schedules.values()):
        schedules = {"quota_multiplier": {EVERY: [1.0]}}
    changed = {
        key: {zone: [factor * amount for amount in amounts] for zone, amounts in schedule.items()}
        for key, schedule in schedules.items()
        if schedule
    }
    return strategy.model_copy(update=changed | {"largest_quota": False})


def tonnes(ensemble: Ensemble, strategy: Strategy, keys: Keys) -> float:
    """The mean quota of a season."""
    plan = ensemble.main.planner.plan(strategy, keys)
    return float(plan.catch[:-1, ..., COMMERCIAL].sum(axis=(1, 2)).mean())


def largest(ensemble: Ensemble, name: str, strategy: Strategy, keys: Keys) -> tuple[Strategy, str]:
    """The strategy at the largest quota that is safe and can be caught, and a sentence on it.

    A quota is safe if it meets the risk rule. It can be caught if it is taken in full, in every
    zone and season, in at least half of the replicates. More catch lowers neither the risk nor the
    chance of a shortfall, so there is one such quota.
    """
    from scipy import optimize

    risk_rule = ensemble.setup.risk_rule

    @cache
    def run(factor: float) -> tuple[Floats, float]:
        outcome = ensemble.outcome(scaled(strategy, factor), keys)
        return risk_rule.margins(outcome, ensemble.levels), float(falls_short(outcome).mean())

    def room(factor: float, risk: float = risk_rule.acceptable) -> float:
        """It is 0 or more just where no more than that share of the draws is below the level."""
        ordered = np.sort(run(factor)[0], axis=-1)
        count = ordered.shape[1]
        rank = int(np.clip(risk * count + 1e-9, 0, count - 1))
        return float(ordered[:, rank].min())

    def catchable(factor: float) -> bool:
        return run(factor)[1] <= USUALLY

    unit = tonnes(ensemble, scaled(strategy, 1), keys) - tonnes(ensemble, scaled(strategy, 0), keys)
    if unit <= 0:
        location = ensemble.setup.document.place(*keys)
        raise InputError(f"{location}: there is no quota to scale. Give one above 0.")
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

    status_quo_catch = ensemble.main.planner.status_quo.catch[..., COMMERCIAL].sum()
    tried = status_quo_catch / unit * 2.0 ** np.arange(_DOUBLINGS + 1)
    too_large = (trial for trial in tried.tolist() if room(trial) < 0 or not catchable(trial))
    factor = next(too_large, None)
    if factor is None:
        sentence = (
            f"Even {2**_DOUBLINGS} times status quo's catch meets the risk rule, which so does not "
            "limit the quota."
        )
        return scaled(strategy, float(tried[-1])), sentence
    low = factor / 2 if factor > tried[0] else 0.0
    high = factor
    if room(high) < 0:
        factor = optimize.brentq(room, low, high, rtol=_PRECISION, xtol=1e-9 * high)
        while room(factor) < 0:
            factor = max(factor * 0.9995 - 1e-9 * high, 0)
    if not catchable(factor):
        factor = _last_true(catchable, low, factor)
        sentence = (
            f'"{name}" has the largest quota that can be caught: {wording.number(factor * unit)} t '
            f"a season{where}. A larger one would meet the risk rule, but would usually fall short."
        )
        return scaled(strategy, factor), sentence

    # The Monte Carlo error of the risk, carried to the quota by the gradient of the margin
    error = probability_negative(run(factor)[0], ensemble.strata)[1].max()
    gradient = (room(0.95 * factor) - room(factor)) / max(0.05 * factor, 1e-300)
    span = room(factor, risk_rule.acceptable + error) - room(factor, risk_rule.acceptable - error)
    quota_error = unit * span / 2 / max(gradient, 1e-12)
    amount = f"{wording.number(factor * unit)} t a season (± {wording.number(quota_error, 2)})"
    sentence = f'"{name}" has the largest quota that meets the risk rule: {amount}{where}.'
    return scaled(strategy, factor), sentence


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


def grid(ensemble: Ensemble) -> pd.DataFrame:
    """Risk, catch and value at constant quotas, up to one that is unsafe.

    The quotas are under status quo's regulations, and shared among zones as its catch is.
    """
    ensemble = ensemble.affordable(_GRID_BYTES)
    risk_rule = ensemble.setup.risk_rule
    valuation = ensemble.setup.valuation
    keys = ("management",)
    trial = ensemble.thinned(100)

    def risk(factor: float) -> float:
        outcome = trial.outcome(scaled(Strategy(), factor), keys)
        below = risk_rule.margins(outcome, trial.levels) < 0
        return float(below.mean(axis=1).max())

    top = next((factor for factor in (1.25, 2, 2.5, 4, 5) if risk(factor) > 0.8), 10)
    strategies = [
        (scaled(Strategy(), factor), keys) for factor in np.linspace(0, top, _GRID).tolist()
    ]
    parts: list[list[dict[str, Floats]]] = [[] for _ in strategies]
    for index, samples, outcome in ensemble.run(strategies):
        levels = {name: level[samples] for name, level in ensemble.levels.items()}
        by_sample = {"margins": risk_rule.margins(outcome, levels).T}
        for name in ("catch", "shortfall", "effort_multiplier"):
            by_sample[name] = outcome[name][:, :-1, -1].mean(axis=1)
        by_sample["falls_short"] = falls_short(outcome).astype(float)
        if valuation:
            present_value = valuation.present_value(outcome["net_value"][:, :-1])
            by_sample["net_present_value"] = present_value[:, -1]
        parts[index].append(by_sample)
    rows = []
    for (strategy, _), by_sample in zip(strategies, map(joined, parts), strict=True):
        chances, errors = probability_negative(by_sample.pop("margins").T, ensemble.strata)
        probability_shortfall = by_sample.pop("falls_short").mean()
        row = {
            "quota_t": tonnes(ensemble, strategy, keys),
            "risk": chances.max(),
            "mcse": errors[chances.argmax()],
        }
        for name, draws in by_sample.items():
            row |= spread(name, draws)
        rows.append(row | {"probability_shortfall": probability_shortfall})
    return pd.DataFrame(rows).assign(draws=sum(ensemble.strata))
