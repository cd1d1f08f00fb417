"""The population engine again, plainly and slowly: dense matrices, and a bracketing root finder."""

import numpy as np
from scipy.optimize import brentq

MAX_FISHING = 5.0


def twin(rates, layout):
    areas, classes = len(layout.zone_of_area), layout.classes
    per_area = layout.sexes * classes
    area_of = np.repeat(np.arange(areas), per_area)
    state, rows = rates.initial, []
    for t, selectivity_index in enumerate(layout.selectivity_index):
        step = t % len(rates.natural)
        added, surplus = rates.recruits[t], np.zeros(areas)
        if layout.tops_up[t]:
            surplus = np.bincount(area_of, state) - rates.reserve[t]
            added = np.array(
                [np.roots([1, b, -c]).max() for b, c in zip(surplus, added, strict=True)]
            )
        numbers = state + added[area_of] * rates.entry[step]
        fishing, tallies, mortality = [], [], np.zeros(len(numbers))
        for zone, control in enumerate(rates.control[t]):
            own = layout.zone_of_area[area_of] == zone
            stock = (
                numbers[own],
                rates.natural[step, own],
                rates.dead_selectivity[selectivity_index][:, own],
                rates.weight[selectivity_index][:, own],
            )
            fishing.append(_fishing(stock, control, layout.catch_conditioned[t, zone]))
            mortality[own], mean = _baranov(stock, fishing[-1])
            tallies.append(np.where(layout.at_start, stock[3] @ stock[0], stock[3] @ mean))
        rows.append((fishing, tallies, numbers, mortality, surplus))

        state = numbers * np.exp(-mortality)
        if layout.growth_of[step] >= 0:
            matrix = np.zeros((len(state), len(state)))
            for (band, cell), share in np.ndenumerate(rates.growth[layout.growth_of[step]]):
                matrix[cell + min(band, classes - 1 - cell % classes), cell] += share
            state = matrix @ state
        if layout.movement_of[step] >= 0:
            before = state.reshape(areas, per_area)
            after = before.copy()
            for (source, target), share in zip(
                layout.routes, rates.movement[layout.movement_of[step]], strict=True
            ):
                after[source] -= share * before[source]
                after[target] += share * before[source]
            state = after.ravel()
    fishing, tallies, numbers, mortality, surplus = map(np.array, zip(*rows, strict=True))
    return fishing, tallies, np.vstack([numbers, state]), mortality, surplus


def _baranov(stock, fishing):
    numbers, natural, dead_selectivity, _ = stock
    total = natural + fishing @ dead_selectivity
    return total, numbers * -np.expm1(-total) / total


def _fishing(stock, control, catch_conditioned):
    """Solve for one fleet at a time, until neither changes."""
    fishing = np.where(catch_conditioned, 0.0, control)

    def excess(rate, fleet):
        trial = np.where(np.arange(len(control)) == fleet, rate, fishing)
        return rate * stock[3][fleet] @ _baranov(stock, trial)[1] - control[fleet]

    for _ in range(200):
        before = fishing.copy()
        for fleet in np.flatnonzero(catch_conditioned & (control > 0)):
            short = excess(MAX_FISHING, fleet) < 0
            fishing[fleet] = (
                MAX_FISHING if short else brentq(excess, 0, MAX_FISHING, (fleet,), xtol=1e-14)
            )
        if np.abs(fishing - before).max() < 1e-13:
            break
    return fishing
