"""The population engine again, plainly and slowly: dense matrices, and a bracketing root finder."""

import numpy as np
from scipy.optimize import brentq

MAX_FISHING = 5.0


def twin(rates, layout):
    areas, states, sexes, classes = layout.shape
    area_of = np.repeat(np.arange(areas), states * sexes * classes)
    state, rows = rates.initial, []
    for t, selectivity_index in enumerate(layout.selectivity_index):
        step = t % layout.steps
        dying, growing, moving = (
            index[t % len(index)]
            for index in (layout.mortality_of, layout.growth_of, layout.movement_of)
        )
        added, net_abundance = rates.recruits[t], np.zeros(areas)
        if layout.tops_up[t]:
            net_abundance = np.bincount(area_of, state) - rates.abundance_offset[t]
            added = np.array(
                [np.roots([1, b, -c]).max() for b, c in zip(net_abundance, added, strict=True)]
            )
        numbers = state + added[area_of] * rates.recruit_distribution[step]
        fishing, summaries, mortality = [], [], np.zeros(len(numbers))
        for area, f_or_catch in enumerate(rates.f_or_catch[t]):
            own = area_of == area
            stock = (
                numbers[own],
                rates.natural_mortality[dying, own],
                rates.dead_selectivity[selectivity_index][:, own],
                rates.summary_coefficients[selectivity_index][:, own],
            )
            fishing.append(_fishing(stock, f_or_catch, layout.catch_conditioned[t, area]))
            mortality[own], mean = _baranov(stock, fishing[-1])
            summaries.append(np.where(layout.at_start, stock[3] @ stock[0], stock[3] @ mean))
        rows.append((fishing, summaries, numbers, mortality, net_abundance))

        state = numbers * np.exp(-mortality)
        if growing >= 0:
            matrix = np.zeros((len(state), len(state)))
            for (band, cell), share in np.ndenumerate(rates.growth[growing]):
                start = cell % classes
                end = np.clip(start + band - layout.bands_down, 0, classes - 1)
                matrix[cell - start + end, cell] += share
            state = matrix @ state
        if moving >= 0:
            before = state.reshape(areas * states, -1)
            after = before.copy()
            for (source, target), share in zip(layout.routes, rates.movement[moving], strict=True):
                after[source] -= share * before[source]
                after[target] += share * before[source]
            state = after.ravel()
    fishing, summaries, numbers, mortality, net_abundance = map(np.array, zip(*rows, strict=True))
    return fishing, summaries, np.vstack([numbers, state]), mortality, net_abundance


def _baranov(stock, fishing):
    numbers, natural_mortality, dead_selectivity, _ = stock
    total = natural_mortality + fishing @ dead_selectivity
    return total, numbers * -np.expm1(-total) / total


def _fishing(stock, f_or_catch, catch_conditioned):
    """Solve for one fleet at a time, until neither changes."""
    fishing = np.where(catch_conditioned, 0.0, f_or_catch)

    def excess(rate, fleet):
        trial = np.where(np.arange(len(f_or_catch)) == fleet, rate, fishing)
        return rate * stock[3][fleet] @ _baranov(stock, trial)[1] - f_or_catch[fleet]

    for _ in range(200):
        before = fishing.copy()
        for fleet in np.flatnonzero(catch_conditioned & (f_or_catch > 0)):
            short = excess(MAX_FISHING, fleet) < 0
            fishing[fleet] = (
                MAX_FISHING if short else brentq(excess, 0, MAX_FISHING, (fleet,), xtol=1e-14)
            )
        if np.abs(fishing - before).max() < 1e-13:
            break
    return fishing
