"""The controls that give the greatest expected net present value at an acceptable risk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import NO_LIMIT
from bayeslobster.inference.seeds import generator
from bayeslobster.management.controls import KEYS, Controls
from bayeslobster.management.operating_model import Ensemble, ProjectedQuantities
from bayeslobster.management.projection import Projection, project, projection_details, setup_of
from bayeslobster.management.risk import USUALLY
from bayeslobster.management.search import Point, Search
from bayeslobster.spec.strategy import Strategy

BEST = "Best"
ALTERNATIVE = "Alternative"
STATUS_QUO = "Status quo"
_ROUGH_DRAWS = 250
_CLOSE_DRAWS = 2000
_DIGITS = 4
_TIGHT = 0.004
_SAME = 3e-4
_FRONTIER = (0.25, 0.5, 1.5, 2)  # multiples of the acceptable risk


@dataclass(frozen=True)
class SearchOutcome:
    limits: dict[str, float]  # the acceptable risk under which each strategy was sought
    binding: list[str]  # the conditions that the best one is up against, or fails
    feasible: bool
    searched: int  # draws


@dataclass(frozen=True)
class Optimum:
    """The strategies that a search found.

    `projection` runs them, and status quo, on draws that the search did not use.
    """

    projection: Projection
    _search: SearchOutcome

    @cached_property
    def table(self) -> pd.DataFrame:
        """The best strategy, its alternatives, and then the best at other acceptable risks."""
        comparison = self.projection.comparison.set_index("strategy")
        rows = comparison.loc[list(self._search.limits), ["net_present_value", "risk", "mcse"]]
        return rows.assign(acceptable_risk=list(self._search.limits.values())).reset_index()

    @cached_property
    def management(self) -> dict[str, Any]:
        """A management section with those strategies, which `project` accepts."""
        projected = projection_details(self.projection).strategies
        strategies = {name: projected[name] for name in self._search.limits}
        management = setup_of(self.projection).management
        section = management.model_copy(update={"strategies": strategies, "optimise": None})
        return _as_written(section.model_dump(mode="json", exclude_defaults=True))


def search_of(optimum: Optimum) -> SearchOutcome:
    return optimum._search


def _as_written(content: Any, key: str = "") -> Any:
    """With the shorthands that a person would use."""
    if isinstance(content, list):
        return [_as_written(entry) for entry in content]
    if not isinstance(content, dict):
        return "none" if key == "maximum_size" and content == NO_LIMIT else content
    if list(content) == [EVERY] and key not in ("strategies", "references"):
        return content[EVERY]
    return {name: _as_written(entry, name) for name, entry in content.items()}


def _quantile(margins: Floats, share: float) -> Floats:
    """The `share` quantile of each [event, sample], with triangular weights on nearby ranks.

    A mean of neighbouring ranks moves smoothly, as a search by gradients needs.
    """
    count = margins.shape[1]
    ranks_away = np.abs(np.arange(count) + 0.5 - share * count)
    half_width = max(0.1 * min(share, 1 - share) * count, 1)
    weights = np.maximum(1 - ranks_away / half_width, 0)
    return np.sort(margins, axis=1) @ weights / weights.sum()


def _chance_of_shortfall(outcome: ProjectedQuantities) -> float:
    """A shortfall counts in full once it is 1% of a zone's quota, so this too moves smoothly."""
    share_short = outcome["shortfall"][:, :-1] / np.maximum(outcome["quota"][:, :-1], 1e-300)
    return float(np.minimum(share_short.max(axis=(1, 2)) / 0.01, 1).mean())


class _Problem:
    """Value is relative to that of status quo's catch at the highest price."""

    def __init__(self, ensemble: Ensemble, controls: Controls) -> None:
        self.ensemble = ensemble
        self.controls = controls
        decision = ensemble.setup
        status_quo = ensemble.outcome(Strategy(), KEYS)
        final = controls.section.final_state
        stock = decision.stock
        assert decision.valuation
        tonnes = ensemble.main.planner.status_quo.catch.sum() * len(decision.seasons)
        self.scale = 1000 * tonnes * decision.valuation.economics.price.max()
        self.final_quantities = (stock.amount, "legal_biomass")
        self.refusals: list[str] = []
        if final.of == "last season":
            baselines = [
                np.concatenate(
                    [model.projector.past[name][samples, -1] for model, samples in ensemble.members]
                )
                for name in self.final_quantities
            ]
        else:
            baselines = [status_quo[name][:, -1, :-1] for name in self.final_quantities]
        self.final_baselines = np.mean(baselines, axis=1)
        self.risk_events = len(decision.risk_rule.margins(status_quo, ensemble.levels))
        self.conditions = ["the risk rule"] * self.risk_events
        self.conditions.append("the need for quotas that can be caught")
        self.conditions += [
            f"the final {stock.words.get(name, 'legal biomass')} of zone {zone}"
            for name in self.final_quantities
            for zone in stock.zones
        ]

    def under(self, acceptable: float) -> Callable[[Floats], tuple[float, Floats]]:
        """A function that gives a position's value, and its room within each condition."""
        ensemble = self.ensemble
        risk_rule = self.ensemble.setup.risk_rule
        valuation = self.ensemble.setup.valuation
        assert valuation

        def evaluate(position: Floats) -> tuple[float, Floats]:
            try:
                outcome = ensemble.outcome(self.controls.strategy(position), KEYS)
            except InputError as error:
                self.refusals.append(error.problems[0])
                return 0.0, np.full(len(self.conditions), -10.0)
            above_level = _quantile(risk_rule.margins(outcome, ensemble.levels), acceptable)
            catchable = USUALLY - _chance_of_shortfall(outcome)
            closing = [outcome[name][:, -1, :-1].mean(axis=0) for name in self.final_quantities]
            share_left = np.array(closing) / self.final_baselines
            above_final = share_left.ravel() - self.controls.section.final_state.share
            room = np.hstack([above_level, catchable, above_final])
            value = valuation.present_value(outcome["net_value"][:, :-1])[:, -1].mean()
            return value / self.scale, room

        return evaluate


def optimise(ensemble: Ensemble, progress: Progress) -> Optimum:
    """Search the free controls for the most valuable strategy that meets every condition.

    A few draws find the peaks, half of them find each peak's top, and the other half measure it.
    """
    decision = ensemble.setup
    searched, held_out = ensemble.halves()
    controls = decision.controls
    if controls is None:
        raise InputError(
            f"{decision.document.place('management')}: has no `optimise`. Add it, with the "
            "controls that are `free`."
        )
    section = controls.section
    acceptable = decision.risk_rule.acceptable
    searched = searched.thinned(_CLOSE_DRAWS * section.thoroughness).affordable()
    rough = _Problem(searched.thinned(_ROUGH_DRAWS * section.thoroughness), controls)
    exact = _Problem(searched, controls)
    wide = Search(rough.under(acceptable), controls.choices)
    close = Search(exact.under(acceptable), controls.choices)
    with progress.task("Searching for peaks"):
        start_count = round(5 * section.thoroughness) + 1
        rng = generator(ensemble.main.seed, "search")
        starts = wide.starts(start_count, section.thoroughness, rng)
        peaks = wide.distinct([wide.peak(start) for start in starts], len(starts))
        climbed = peaks[:1] if wide.smooth.any() else peaks
        peaks += [point for peak in climbed for point in wide.climb(peak)]
    with progress.task("Climbing each on more draws"):
        tops = [
            close.peak(close.at(peak.position))
            for peak in wide.distinct(peaks, section.alternatives + 2)
        ]
        if not close.smooth.any():
            tops = [point for peak in tops for point in close.climb(peak)]
        best, *others = close.distinct(tops, len(tops))
    with progress.task("Tracing the frontier"):
        levels = section.frontier
        if levels is None:
            levels = [times * acceptable for times in _FRONTIER if times * acceptable < 0.8]
        frontier = {
            level: _best_under(level, [best, *others[:2]], rough, exact)
            for level in sorted(set(levels) - {acceptable})
        }
    best, *others = close.distinct(
        [best, *others, *(close.at(point.position) for point in frontier.values())],
        len(tops) + len(levels),
    )
    least_value = best.value - section.within * abs(best.value)
    near = [point for point in others if point.feasible and point.value >= least_value]
    points = {BEST: (best, acceptable)}
    for number, point in enumerate(near[: section.alternatives], start=1):
        points[f"{ALTERNATIVE} {number}"] = point, acceptable
    for level, point in frontier.items():
        if point.feasible and (section.frontier or abs(point.value - best.value) > _SAME):
            points[f"{BEST} at {100 * level:.3g}% risk"] = point, level

    strategies = {
        name: controls.strategy(point.position, _DIGITS) for name, (point, _) in points.items()
    }
    binding = [
        name
        for name, room in zip(exact.conditions, best.room, strict=True)
        if room < (_TIGHT if best.feasible else -_TIGHT / 4)
    ]
    limits = {name: level for name, (_, level) in points.items()}
    if rough.refusals:
        decision.cautions.append(
            "Some combinations of the free controls cannot be run, and were passed over. The "
            f"first: {rough.refusals[0]}"
        )
    projection = project(held_out, strategies | {STATUS_QUO: Strategy()})
    return Optimum(
        projection,
        SearchOutcome(limits, list(dict.fromkeys(binding)), best.feasible, sum(searched.strata)),
    )


def _best_under(level: float, peaks: list[Point], rough: _Problem, exact: _Problem) -> Point:
    """The peaks under the stated risk are where the search starts."""
    wide = Search(rough.under(level), rough.controls.choices)
    close = Search(exact.under(level), exact.controls.choices)
    best = close.at(peaks[0].position)
    risks = slice(exact.risk_events)
    if best.feasible and min(best.room[risks].min(), peaks[0].room[risks].min()) > _TIGHT:
        return best  # risk does not hold it back at either level
    if not close.smooth.any():
        climbed = [close.climb(close.at(peak.position))[0] for peak in peaks]
        return max(climbed, key=lambda point: point.rank)
    polished = [wide.polish(peak.position, steps=10) for peak in peaks]
    start = max(polished, key=lambda point: point.rank)
    return close.polish(start.position)
