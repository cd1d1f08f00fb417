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
    """`projection` runs the strategies that were found, and status quo, on draws that the search
    did not use.
    """

    projection: Projection
    _search: SearchOutcome

    @cached_property
    def table(self) -> pd.DataFrame:
        """The best strategy, its alternatives, and then the best at other acceptable risks."""
        rows = self.projection.comparison.set_index("strategy").loc[
            list(self._search.limits), ["net_present_value", "risk", "mcse"]
        ]
        return rows.assign(acceptable_risk=list(self._search.limits.values())).reset_index()

    @cached_property
    def management(self) -> dict[str, Any]:
        """A management section with those strategies, which `project` accepts."""
        found = {
            name: projection_details(self.projection).strategies[name]
            for name in self._search.limits
        }
        section = setup_of(self.projection).management.model_copy(
            update={"strategies": found, "optimise": None}
        )
        return _as_written(section.model_dump(mode="json", exclude_defaults=True))


def search_of(optimum: Optimum) -> SearchOutcome:
    return optimum._search


def _as_written(content: Any, key: str = "") -> Any:
    """With the shorthands that a person would use."""
    if isinstance(content, list):
        return [_as_written(each) for each in content]
    if not isinstance(content, dict):
        return "none" if key == "maximum_size" and content == NO_LIMIT else content
    if list(content) == [EVERY] and key not in ("strategies", "references"):
        return content[EVERY]
    return {name: _as_written(each, name) for name, each in content.items()}


def _quantile(margins: Floats, share: float) -> Floats:
    """Of each [event, sample].

    A mean of neighbouring ranks moves smoothly, as a climb by slopes needs.
    """
    count = margins.shape[1]
    weights = np.maximum(
        1
        - np.abs(np.arange(count) + 0.5 - share * count)
        / max(0.1 * min(share, 1 - share) * count, 1),
        0,
    )
    return np.sort(margins, axis=1) @ weights / weights.sum()


def _chance_of_shortfall(outcome: ProjectedQuantities) -> float:
    """A shortfall counts in full once it is 1% of a zone's quota, so that this too
    moves smoothly.
    """
    share_short = outcome["shortfall"][:, :-1] / np.maximum(outcome["quota"][:, :-1], 1e-300)
    return float(np.minimum(share_short.max(axis=(1, 2)) / 0.01, 1).mean())


class _Problem:
    """Value is relative to that of status quo's catch at the highest price."""

    def __init__(self, pool: Ensemble, controls: Controls) -> None:
        self.pool = pool
        self.controls = controls
        decision = pool.decision
        usual = pool.outcome(Strategy(), KEYS)
        final = controls.section.final_state
        stock = decision.stock
        assert decision.valuation
        tonnes = pool.main.planner.usual.catch.sum() * len(decision.seasons)
        self.scale = 1000 * tonnes * decision.valuation.economics.price.max()
        self.kept = (stock.amount, "legal_biomass")
        self.refusals: list[str] = []
        ends = [usual[name][:, -1, :-1] for name in self.kept]
        if final.of == "last season":
            ends = [
                np.concatenate([each.forecast.past[name][own, -1] for each, own in pool.members])
                for name in self.kept
            ]
        self.ends = np.mean(ends, axis=1)
        self.risks = len(decision.criterion.margins(usual, pool.levels))
        self.conditions = ["the risk rule"] * self.risks + [
            "the need for quotas that can be caught"
        ]
        self.conditions += [
            f"the final {stock.words.get(name, 'legal biomass')} of zone {zone}"
            for name in self.kept
            for zone in stock.zones
        ]

    def under(self, acceptable: float) -> Callable[[Floats], tuple[float, Floats]]:
        pool = self.pool
        criterion = self.pool.decision.criterion
        valuation = self.pool.decision.valuation
        assert valuation

        def evaluate(place: Floats) -> tuple[float, Floats]:
            try:
                outcome = pool.outcome(self.controls.strategy(place), KEYS)
            except InputError as error:
                self.refusals.append(error.problems[0])
                return 0.0, np.full(len(self.conditions), -10.0)
            above_level = _quantile(criterion.margins(outcome, pool.levels), acceptable)
            catchable = USUALLY - _chance_of_shortfall(outcome)
            left = (
                np.array([outcome[name][:, -1, :-1].mean(axis=0) for name in self.kept]) / self.ends
            )
            room = np.hstack(
                [above_level, catchable, left.ravel() - self.controls.section.final_state.share]
            )
            return (
                valuation.present_value(outcome["net_value"][:, :-1])[:, -1].mean() / self.scale,
                room,
            )

        return evaluate


def optimise(pool: Ensemble, progress: Progress) -> Optimum:
    """A few draws find the peaks, half of them find each peak's top, and the other half
    measure it.
    """
    decision = pool.decision
    searched, held_out = pool.halves()
    if (controls := decision.controls) is None:
        raise InputError(
            f"{decision.document.place('management')}: has no `optimise`. Add it, with the "
            "controls that are `free`."
        )
    section = controls.section
    acceptable = decision.criterion.acceptable
    searched = searched.thinned(_CLOSE_DRAWS * section.thoroughness).affordable()
    rough = _Problem(searched.thinned(_ROUGH_DRAWS * section.thoroughness), controls)
    exact = _Problem(searched, controls)
    wide, close = (
        Search(problem.under(acceptable), controls.choices) for problem in (rough, exact)
    )
    with progress.task("Searching for peaks"):
        starts = wide.starts(
            round(5 * section.thoroughness) + 1,
            section.thoroughness,
            generator(pool.main.seed, "search"),
        )
        peaks = wide.distinct(list(map(wide.peak, starts)), len(starts))
        peaks += [
            point
            for peak in peaks[: 1 if wide.smooth.any() else None]
            for point in wide.climb(peak)
        ]
    with progress.task("Climbing each on more draws"):
        found = [
            close.peak(close.at(peak.place))
            for peak in wide.distinct(peaks, section.alternatives + 2)
        ]
        if not close.smooth.any():
            found = [point for peak in found for point in close.climb(peak)]
        best, *others = close.distinct(found, len(found))
    with progress.task("Tracing the frontier"):
        levels = section.frontier or [
            each * acceptable
            for each in _FRONTIER
            if each * acceptable < 0.8 and section.frontier is None
        ]
        frontier = {
            level: _best_under(level, [best, *others[:2]], rough, exact)
            for level in sorted(set(levels) - {acceptable})
        }
    best, *others = close.distinct(
        [best, *others, *(close.at(each.place) for each in frontier.values())],
        len(found) + len(levels),
    )
    near = [
        each
        for each in others
        if each.feasible and each.value >= best.value - section.within * abs(best.value)
    ]
    points = {BEST: (best, acceptable)}
    points |= {
        f"{ALTERNATIVE} {n + 1}": (each, acceptable)
        for n, each in enumerate(near[: section.alternatives])
    }
    for level, point in frontier.items():
        if point.feasible and (section.frontier or abs(point.value - best.value) > _SAME):
            points[f"{BEST} at {100 * level:.3g}% risk"] = point, level

    strategies = {
        name: controls.strategy(point.place, _DIGITS) for name, (point, _) in points.items()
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
    wide, close = (
        Search(problem.under(level), problem.controls.choices) for problem in (rough, exact)
    )
    if (best := close.at(peaks[0].place)).feasible and min(
        best.room[: exact.risks].min(), peaks[0].room[: exact.risks].min()
    ) > _TIGHT:
        return best  # risk does not hold it back at either level
    if not close.smooth.any():
        return max(
            (close.climb(close.at(peak.place))[0] for peak in peaks), key=lambda point: point.rank
        )
    start = max((wide.polish(peak.place, steps=10) for peak in peaks), key=lambda point: point.rank)
    return close.polish(start.place)
