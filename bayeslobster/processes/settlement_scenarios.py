"""Future settlement that is not like the past.

Series are logs relative to their medians, with seasons last.
"""

from collections.abc import Sequence

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.spec.management import Scenario


def reshaped(
    scenario: Scenario,
    past: Floats,
    seasons: Sequence[int],
    later: Floats,
    rng: np.random.Generator,
) -> Floats:
    """[sample, series, season] from `later`, which carries `past` on.

    Each season that is drawn serves every series.
    """
    if scenario.like:
        first, last = (season - seasons[0] for season in scenario.like)
        drawn = rng.integers(first, last + 1, (later.shape[-1], len(later))).T
        later = np.take_along_axis(past, drawn[:, None], axis=-1)
    if collapse := scenario.collapse:
        collapsed = np.arange(later.shape[-1]) < collapse.seasons
        later = np.where(collapsed, np.minimum(later, np.log(collapse.share)), later)
    return later


def describe(scenario: Scenario, what: str, seasons: Sequence[int], place: str) -> str:
    """`seasons` are those in which `what` is known or estimated."""
    usual = "continues each draw's own series, with its autocorrelation"
    if scenario.like:
        first, last = scenario.like
        if first < seasons[0] or last > seasons[-1]:
            raise InputError(
                f"{place}: choose seasons for `like` among those of {what}, {seasons[0]} to "
                f"{seasons[-1]}."
            )
        usual = f"repeats seasons drawn from {first} to {last}"
    if collapse := scenario.collapse:
        usual = (
            f"is at most {collapse.share:.0%} of its median for {collapse.seasons} seasons, and "
            f"then {usual}"
        )
    return f"After {seasons[-1]}, {what} {usual}."


def effect(
    scenario: Scenario, what: str, changed: Floats, usual: Floats, seasons: Sequence[int]
) -> list[str]:
    """What `like` and `collapse` do to the mean of [sample, season, place] amounts, which end with
    the closing season.

    Recruits follow a power of settlement, so they can fall far less than it does.
    """
    if not scenario.changes_settlement:
        return []
    share = (changed.sum(axis=-1).mean(axis=0) / usual.sum(axis=-1).mean(axis=0))[:-1]
    altered = np.flatnonzero(np.abs(share - 1) > 1e-9)
    if not altered.size:
        return [
            f"The scenario changes no {what} before the horizon ends, so these results do not "
            "show it."
        ]
    furthest = int(np.abs(share - 1).argmax())
    return [
        f"The scenario first changes {what} in {seasons[altered[0]]}. It changes it most in "
        f"{seasons[furthest]}, when its mean is {share[furthest]:.0%} of what it would "
        "otherwise be."
    ]
