"""The controls that `optimise` frees, as a point in a box, and the strategy that each point stands
for.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError, match
from bayeslobster.management.plans import Planner
from bayeslobster.spec.management import Management
from bayeslobster.spec.optimise import AMOUNTS, Free
from bayeslobster.spec.strategy import Strategy

KEYS = ("management", "optimise")
_MOST = 60


@dataclass(frozen=True)
class _Variable:
    free: Free
    zones: list[str]  # or none, for all
    season: int | None

    def value(self, at: float, before: Any, digits: int) -> Any:
        """A limit on change narrows the range round the last season's value, which for a multiplier
        starts at 1.
        """
        free = self.free
        if free.between is None:
            return (free.options or [])[round(at)]
        ends = np.array(free.between)
        before = 1.0 if before is None and free.control.endswith("multiplier") else before
        if free.max_change and before is not None:
            ends = np.clip(before * (1 + np.array([-1, 1]) * free.max_change), *free.between)
        return float(f"{np.interp(at, (0, 1), ends):.{digits}g}")


class Controls:
    """A continuous control runs from 0 to 1 between its limits, and a discrete one is the place of
    its choice.
    """

    def __init__(self, management: Management, planner: Planner) -> None:
        assert management.optimise
        self.section = management.optimise
        self.seasons = planner.seasons[:-1]
        self.document = planner.document
        zones = planner.stock.zones
        place = self.document.place(*KEYS)
        self.variables = list[_Variable]()
        if not management.economics:
            raise InputError(
                f"{place}: there is no value to maximise. Add `economics`, with prices at least."
            )
        for n, free in enumerate(self.section.free):
            own = self.document.place(*KEYS, "free", n)
            named = [match(zone, zones, "zone", own) for zone in free.zone or []]
            groups = [[zone] for zone in named or zones] if "zone" in free.by else [named]
            for earlier in self.variables:
                same = (earlier.free.control, earlier.free.scope) == (free.control, free.scope)
                if same and set(earlier.zones or zones) & set(named or zones):
                    raise InputError(
                        f"{own}: {free.control} is already free there. Keep one, or give each its "
                        "`zone`."
                    )
            self.variables += [
                _Variable(free, *scope)
                for scope in product(groups, self.seasons if "season" in free.by else [None])
            ]
        if len(self.variables) > _MOST:
            raise InputError(
                f"{place}: this frees {len(self.variables)} values, and the most is {_MOST}. "
                "Shorten `by`."
            )
        self.choices = np.array([len(each.free.options or ()) for each in self.variables])
        for turn in range(max(self.choices.max(), 2)):
            self.strategy(np.minimum(turn, np.maximum(self.choices - 1, 1)))
        self._check(planner)

    def _check(self, planner: Planner) -> None:
        """Some points may be impossible, as a quota in a closed season is.

        If both ends are, the section is wrong.
        """
        ends = np.zeros(len(self.choices)), np.maximum(self.choices - 1, 1)
        try:
            planner.plan(self.strategy(ends[0]), KEYS)
        except InputError:
            planner.plan(self.strategy(ends[1]), KEYS)

    def written(self, point: Floats, digits: int = 12) -> dict[str, Any]:
        """As a management file has it. Regulations that are alike in every season make one row."""
        content = self.section.base.model_dump(exclude_defaults=True)
        if self.section.base.rule:
            content["rule"] |= (
                {"function": function} if (function := self.section.base.rule.function) else {}
            )
        rows = list[dict[str, Any]]()
        value = None
        for each, at in zip(self.variables, point, strict=True):
            free = each.free
            season = each.season
            value = each.value(at, None if season == self.seasons[0] else value, digits)
            if free.control in AMOUNTS:
                for zone in each.zones or [EVERY]:
                    earlier = (
                        content.setdefault(free.control, {}).get(zone, [])
                        if season and season > self.seasons[0]
                        else []
                    )
                    content.setdefault(free.control, {})[zone] = [*earlier, value]
                continue
            row = {
                free.control: value,
                **({"zone": each.zones} if each.zones else {}),
                **free.scope,
            }
            if season and season > self.seasons[0]:
                if row == {key: own for key, own in rows[-1].items() if key != "from_season"}:
                    continue
                row["from_season"] = season
            rows.append(row)
        if rows:
            content["regulations"] = [*content.get("regulations", []), *rows]
        return content

    def strategy(self, point: Floats, digits: int = 12) -> Strategy:
        return self.document.validate(Strategy, self.written(point, digits), *KEYS)
