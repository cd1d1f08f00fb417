"""Climbing from dispersed starts, to find whether the posterior has more than one mode."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.inference.approximation import RIVAL
from bayeslobster.inference.conditional_mode import Climber, ConditionalMode
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.evaluation import Evaluate
from bayeslobster.inference.mode_search import Mode, ModeSearch

_STARTS = 4  # dispersed ones in a round
_MOST_ROUNDS = 3
_SAME_MODE = 0.5  # posterior sds apart
# In a model with no more elements than this, the starts differ in their variance parameters too
_SMALL = 60
_OVERDISPERSION = 2  # of the chains' starts, over the normal approximation's sd
_NO_GRADIENT = (
    "The posterior density has no finite gradient at the starting values, which are the medians of "
    "the priors. Look for a parameter fixed at a limit, or a prior in the wrong units."
)


@dataclass(frozen=True)
class Search:
    """What all the starts found."""

    modes: list[Mode]  # that are distinct, the most probable first
    reached: list[int | None]  # by each start: which of the modes, or None if it found none
    is_settled: bool  # whether the last round of starts found no better mode

    @property
    def best(self) -> Mode:
        return self.modes[0]


def search(
    evaluate: Evaluate,
    start: Floats,
    coordinates: Coordinates,
    rng: np.random.Generator,
    rounds: int = _MOST_ROUNDS,
) -> Search:
    """Climb from the priors' medians, and then from dispersed starts.

    If one of those finds a better mode, there may be better still, so more starts follow.
    """
    climber = Climber(evaluate, coordinates, int(rng.integers(2**32)))
    mode_search = ModeSearch(climber, coordinates)
    with threadpool_limits(1), np.errstate(all="ignore"):
        first = climber.mode(start)
        if first is None:
            raise InputError(_NO_GRADIENT)
        modes = [mode_search.mode(first)]
        reached: list[Mode | None] = [modes[0]]
        best = modes[0]
        for _ in range(rounds):
            best = modes[0]
            for position in coordinates.dispersed(start, _STARTS, rng):
                mode = _mode_from(position, mode_search, modes)
                reached.append(mode)
                if mode and not any(mode is other for other in modes):
                    modes.append(mode)
            modes.sort(key=lambda mode: (mode.is_maximum, mode.log_mass), reverse=True)
            if modes[0] is best:
                break
    # A start that stuck on a saddle is no other mode.
    modes = [modes[0], *(mode for mode in modes[1:] if mode.is_maximum)]
    rank = {id(mode): n for n, mode in enumerate(modes)}
    return Search(modes, [rank.get(id(mode)) for mode in reached], modes[0] is best)


def search_near(
    earlier_mode: Mapping[str, float],
    evaluate: Evaluate,
    medians: Floats,
    coordinates: Coordinates,
    rng: np.random.Generator,
) -> Search:
    """Climb from another fit's mode alone. What that lacks starts at the priors' medians."""
    pairs = zip(coordinates.names, medians, strict=True)
    start = np.array([earlier_mode.get(name, median) for name, median in pairs])
    return search(evaluate, _possible(start, medians, evaluate), coordinates, rng, rounds=0)


def _mode_from(start: Floats, mode_search: ModeSearch, modes: list[Mode]) -> Mode | None:
    """One of `modes`, if the climb ends there, or else a new one."""
    climber = mode_search.climber
    best = modes[0].conditional
    is_large = len(start) > _SMALL
    if is_large:
        start = np.where(climber.is_variance, best.position, start)
    start = _possible(start, best.position, climber.evaluate)
    conditional = climber.mode(start, best.axes, until_near=best)
    if conditional is None or not conditional.is_maximum:
        return None
    if same := _same_as(conditional, modes):
        return same
    if is_large:
        mode = mode_search.mode_unless_hopeless(conditional, modes[0])
    else:
        mode = mode_search.mode(conditional)
    return _same_as(mode.conditional, modes) or (mode if mode.is_maximum else None)


def _same_as(conditional: ConditionalMode, modes: list[Mode]) -> Mode | None:
    for mode in modes:
        apart = np.linalg.solve(mode.axes, conditional.position - mode.conditional.position)
        if np.linalg.norm(apart) < _SAME_MODE:
            return mode
    return None


def _possible(position: Floats, fallback: Floats, evaluate: Evaluate) -> Floats:
    """The position or, if the density cannot be computed there, one nearer to the fallback."""
    for share in (1, 0.5, 0.25, 0.1):
        nearer = fallback + share * (position - fallback)
        if np.isfinite(evaluate(nearer[None])[0][0]):
            return nearer
    return fallback


def chain_starts(
    evaluate: Evaluate,
    medians: Floats,
    coordinates: Coordinates,
    chains: int,
    rng: np.random.Generator,
) -> Floats:
    """[chain, element] further apart than posterior draws are, and in every mode that matters.

    R-hat can then see a second mode. Chains do not start at the dispersed points themselves, since
    one could be trapped in a mode that holds none of the posterior.
    """
    with threadpool_limits(1), np.errstate(all="ignore"):
        modes = _probable_modes(evaluate, medians, coordinates, rng)
    dispersed = coordinates.dispersed(np.zeros(medians.size), chains, rng)
    starts = []
    for chain in range(chains):
        if modes:
            mode = modes[chain % len(modes)]
            centre = mode.position
            scores = rng.standard_normal(mode.axes.shape[1])
            step = _OVERDISPERSION * mode.axes @ scores
            step += np.where(coordinates.is_variance, dispersed[chain] / 2, 0)
        else:
            centre = medians
            step = dispersed[chain] / 2
        starts.append(_possible(centre + step, centre, evaluate))
    return np.array(starts)


def _probable_modes(
    evaluate: Evaluate, medians: Floats, coordinates: Coordinates, rng: np.random.Generator
) -> list[ConditionalMode]:
    """The variance parameters stay at their priors' medians, unless there are modes to weigh."""
    climber = Climber(evaluate, coordinates, int(rng.integers(2**32)))
    mode_search = ModeSearch(climber, coordinates)
    first = climber.mode(medians)
    if first is None:
        return []
    distinct = [first] if first.is_maximum else []
    for start in coordinates.dispersed(medians, _STARTS, rng):
        start = np.where(coordinates.is_variance, first.position, start)
        start = _possible(start, first.position, evaluate)
        mode = climber.mode(start, first.axes, until_near=first)
        if mode and mode.is_maximum and not any(seen.is_near(mode.position) for seen in distinct):
            distinct.append(mode)
    if len(distinct) <= 1:
        return distinct
    highest, *others = sorted(distinct, key=lambda mode: -mode.log_marginal)
    weighed = [mode_search.mode(highest)]
    for other in others:
        if len(medians) <= _SMALL:
            weighed.append(mode_search.mode(other))
            continue
        found = _mode_from(other.position, mode_search, weighed)
        if found and not any(found is seen for seen in weighed):
            weighed.append(found)
    weighed.sort(key=lambda mode: -mode.log_mass)
    return [mode.conditional for mode in weighed if mode.log_mass > weighed[0].log_mass - RIVAL]
