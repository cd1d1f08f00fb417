"""Runs the engine for one season of many draws, on every core."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats, Ints
from bayeslobster._util.threads import cores, in_threads
from bayeslobster.kernels.population_arrays import Layout, check_shape

# The outcomes; each fleet's landings are followed by the other summaries'
EGGS, LEGAL, EFFORT, LANDINGS = range(4)
_LEAST_IN_A_THREAD = 20_000  # draws x cells x steps


class SeasonFishing(NamedTuple):
    """Each draw's fishing in a season. Only the first fleet, the commercial, can exert an effort.

    catch or F = scale x (`Season.catch` + catchability x weighted status quo effort)
    """

    scale: Floats  # [draw, area, fleet]
    status_quo_effort: Floats  # [draw, area, step]
    catchability: Floats  # [draw, step, area]


class Draws(NamedTuple):
    """Each has draws first. The first four are the engine's `Rates`."""

    recruit_distribution: Floats
    natural_mortality: Floats
    growth: Floats
    movement: Floats
    recruitment_to_legal: Floats  # [step, cell] the legal mass that an animal will add by growing
    multipliers: Floats  # [row, cell] of a `Season`'s terms

    def of_rows(self, rows: NDArray[np.intp]) -> "Draws":
        return Draws(*(array[rows] for array in self))


class Season(NamedTuple):
    """What is the same in every draw.

    The engine's `dead_selectivity` and `summary_coefficients` are sums over terms, of the draw's
    multiplier x the term. `dead_terms` has four terms, and `counted_terms` two.
    """

    status_summaries: Floats  # [(eggs, legal mass), cell]
    dead_terms: Floats  # [term, regime, fleet, cell]
    counted_terms: Floats  # [term, regime, summary, cell]
    catch: Floats  # [step, area, fleet]
    effort_weights: Floats  # [step, area, step of status quo effort]
    dead_rows: Ints  # [regime, fleet] the row of `Draws.multipliers` that has the first term's
    counted_rows: Ints  # [regime, summary] likewise
    selectivity_index: Ints  # [step]
    catch_conditioned: Ints  # [step, area, fleet]
    # [summary] the step whose count is the outcome, or -1 for the sum over steps of F x the count
    counted_in: Ints
    at_start: Ints  # [summary] as in `Layout`

    def contiguous(self) -> "Season":
        """As the kernel takes it."""
        reals = self._fields.index("dead_rows")
        return Season._make(
            np.ascontiguousarray(array, float if n < reals else np.int64)
            for n, array in enumerate(self)
        )

    def until(self, steps: int) -> "Season":
        by_step = ("catch", "effort_weights", "selectivity_index", "catch_conditioned")
        return self._replace(**{name: getattr(self, name)[:steps] for name in by_step})


def _check(
    by_draw: Mapping[str, Floats], season: Season, layout: Layout, spawning_step: int
) -> None:
    """Refuse arrays of the wrong shape, since the kernel does not check bounds."""
    draws = len(by_draw["numbers"])
    areas, _, sexes, classes = layout.shape
    cells = layout.cells
    steps = layout.steps
    summaries = season.counted_terms.shape[2]
    steps_run = len(season.selectivity_index)
    regimes = max(season.dead_terms.shape[1], int(season.selectivity_index.max()) + 1)
    fleets = layout.catch_conditioned.shape[2]
    grows_in = by_draw["recruitment_to_legal"].size > 0
    _, mortalities, growths, moves = layout.row_counts
    wanted = {
        "numbers": (draws, cells),
        "recruits": (draws, areas),
        "scale": (draws, areas, fleets),
        "status_quo_effort": (draws, areas, steps),
        "catchability": (draws, steps, areas),
        "recruit_distribution": (draws, steps, cells),
        "natural_mortality": (draws, mortalities, cells),
        "growth": (draws, growths, None, cells),
        "movement": (draws, moves, len(layout.routes), sexes * classes),
        "recruitment_to_legal": (draws, steps_run if grows_in else 0, cells),
        "multipliers": (draws, None, cells),
        "status_summaries": (2, cells),
        "dead_terms": (4, regimes, fleets, cells),
        "counted_terms": (2, regimes, summaries, cells),
        "dead_rows": (regimes, fleets),
        "counted_rows": (regimes, summaries),
        "counted_in": (summaries,),
        "at_start": (summaries,),
        "catch": (steps_run, areas, fleets),
        "effort_weights": (steps_run, areas, steps),
        "catch_conditioned": (steps_run, areas, fleets),
    }
    arrays = {**by_draw, **season._asdict()}
    for name, shape in wanted.items():
        check_shape(name, arrays[name].shape, shape)
    last_counted = max(spawning_step, *season.counted_in)
    if not last_counted < steps_run <= steps:
        raise ValueError(f"{steps_run} of {steps} steps cannot hold step {last_counted}.")
    rows = by_draw["multipliers"].shape[1]
    if max(season.dead_rows.max() + 4, season.counted_rows.max() + 2) > rows:
        raise ValueError(f"`multipliers` has {rows} rows, and the season needs more.")


def advance(
    numbers: Floats,
    recruits: Floats,
    fishing: SeasonFishing,
    draws: Draws,
    season: Season,
    layout: Layout,
    spawning_step: int,
) -> Floats:
    """[draw, area, outcome] of one season. `numbers`, over [draw, cell], is carried on in place."""
    from bayeslobster.kernels.season_numba import one_season

    inputs = {"recruits": recruits, **fishing._asdict(), **draws._asdict()}
    _check({"numbers": numbers, **inputs}, season, layout, spawning_step)
    outcomes = np.zeros((*recruits.shape, LANDINGS + season.counted_terms.shape[2]))
    by_draw = [numbers, outcomes, *(np.ascontiguousarray(x, float) for x in inputs.values())]
    *_, mortality_of, growth_of, movement_of, _, routes, shape = layout.arrays
    shared = *season, mortality_of, growth_of, movement_of, routes, shape, spawning_step

    def run(ends: tuple[int, int]) -> None:
        one_season(*(array[slice(*ends)] for array in by_draw), *shared)

    threads = min(cores(), 1 + draws.natural_mortality.size // _LEAST_IN_A_THREAD)
    if threads == 1:
        run((0, len(outcomes)))
    else:
        in_threads(run, pairwise(np.linspace(0, len(outcomes), threads + 1).astype(int)))
    return outcomes
