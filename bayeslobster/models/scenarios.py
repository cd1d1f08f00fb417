"""Future settlement that is not like the past. Series are logs relative to their medians, with seasons last."""

from collections.abc import Sequence

import numpy as np

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.spec.management import Scenario


def reshaped(
    scenario: Scenario, past: Floats, seasons: Sequence[int], later: Floats, rng: np.random.Generator
) -> Floats:
    """[sample, series, season] from `later`, which carries `past` on. Each season that is drawn serves every series."""
    if scenario.like:
        first, last = (season - seasons[0] for season in scenario.like)
        drawn = rng.integers(first, last + 1, (later.shape[-1], len(later))).T
        later = np.take_along_axis(past, drawn[:, None], axis=-1)
    if collapse := scenario.collapse:
        later = np.where(np.arange(later.shape[-1]) < collapse.seasons, np.log(collapse.share), later)
    return later


def beverton_holt(egg_ratio: Floats, steepness: float) -> Floats:
    """Settlement as a share of the unfished stock's. It is `steepness` at a fifth of that stock's eggs."""
    return 4 * steepness * egg_ratio / (1 - steepness + (5 * steepness - 1) * egg_ratio)


def describe(scenario: Scenario, what: str, seasons: Sequence[int], place: str) -> str:
    """`seasons` are those in which `what` is known or estimated."""
    usual = "continues each draw's own series, with its autocorrelation"
    if scenario.like:
        first, last = scenario.like
        if first < seasons[0] or last > seasons[-1]:
            raise InputError(
                f"{place}: choose seasons for `like` among those of {what}, {seasons[0]} to {seasons[-1]}."
            )
        usual = f"repeats seasons drawn from {first} to {last}"
    if collapse := scenario.collapse:
        usual = f"is {collapse.share:.0%} of its median for {collapse.seasons} seasons, and then {usual}"
    eggs = "does not depend on egg production"
    if scenario.steepness:
        eggs = (
            f"falls with the whole stock's egg production, on a Beverton-Holt curve of steepness {scenario.steepness:g}"
        )
    return f"After {seasons[-1]}, {what} {usual}. It {eggs}."
