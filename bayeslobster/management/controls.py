"""The controls that `optimise` frees, as a point in a box, and each point's strategy."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError, match
from bayeslobster.management.plans import Planner
from bayeslobster.spec.management import Management
from bayeslobster.spec.optimise import AMOUNTS, OF_A_FLEET, Free
from bayeslobster.spec.strategy import Strategy

KEYS = ("management", "optimise")
_MOST = 60


@dataclass(frozen=True)
class _Variable:
    free: Free
    zones: list[str]  # or none, for all
    season: int | None

    def value(self, position: float, before: Any, digits: int) -> Any:
        """The control's value at a position along its side of the box.

        A limit on change narrows the range round the last season's value, which for a multiplier
        starts at 1.
        """
        free = self.free
        if free.between is None:
            return (free.options or [])[round(position)]
        ends = np.array(free.between)
        if before is None and free.control.endswith("multiplier"):
            before = 1.0
        if free.max_change and before is not None:
            ends = np.clip(before * (1 + np.array([-1, 1]) * free.max_change), *free.between)
        return float(f"{np.interp(position, (0, 1), ends):.{digits}g}")


class Controls:
    """The free controls, each as one side of a box.

    A continuous control runs from 0 to 1 between its limits. A discrete one is its choice's index.
    """

    def __init__(self, management: Management, planner: Planner) -> None:
        assert management.optimise
        self.section = management.optimise
        self.seasons = planner.seasons[:-1]
        self.document = planner.document
        zones = planner.stock.zones
        location = self.document.place(*KEYS)
        self.variables = list[_Variable]()
        if not management.economics:
            raise InputError(
                f"{location}: there is no value to maximise. Add `economics`, with prices at least."
            )
        for n, free in enumerate(self.section.free):
            free_location = self.document.place(*KEYS, "free", n)
            named = [match(zone, zones, "zone", free_location) for zone in free.zone or []]
            groups = [[zone] for zone in named or zones] if "zone" in free.by else [named]
            for earlier in self.variables:
                same = (earlier.free.control, earlier.free.scope) == (free.control, free.scope)
                if same and set(earlier.zones or zones) & set(named or zones):
                    raise InputError(
                        f"{free_location}: {free.control} is already free there. Keep one, or give "
                        "each its `zone`."
                    )
            seasons = self.seasons if "season" in free.by else [None]
            self.variables += [_Variable(free, *scope) for scope in product(groups, seasons)]
        if len(self.variables) > _MOST:
            raise InputError(
                f"{location}: this frees {len(self.variables)} values, and the most is {_MOST}. "
                "Shorten `by`."
            )
        self.choices = np.array([len(variable.free.options or ()) for variable in self.variables])
        # Every choice, and both ends of every range, must make a valid strategy.
        for turn in range(max(self.choices.max(), 2)):
            self.strategy(np.minimum(turn, np.maximum(self.choices - 1, 1)))
        self._check(planner)

    def _check(self, planner: Planner) -> None:
        """Some points may be impossible, as a quota in a closed season is.

        If both ends are, the section is wrong.
        """
        lowest = np.zeros(len(self.choices))
        highest = np.maximum(self.choices - 1, 1)
        try:
            planner.plan(self.strategy(lowest), KEYS)
        except InputError:
            planner.plan(self.strategy(highest), KEYS)

    def written(self, point: Floats, digits: int = 12) -> dict[str, Any]:
        """As a management file has it. Regulations that are alike in every season make one row."""
        content = self.section.base.model_dump(exclude_defaults=True)
        rule = self.section.base.rule
        if rule and rule.function:
            content["rule"]["function"] = rule.function
        rows = list[dict[str, Any]]()
        value = None
        for variable, position in zip(self.variables, point, strict=True):
            free = variable.free
            season = variable.season
            is_later_season = season and season > self.seasons[0]
            value = variable.value(position, None if season == self.seasons[0] else value, digits)
            if free.control in (*AMOUNTS, *OF_A_FLEET):
                owner = content
                if free.control in OF_A_FLEET:
                    owner = content.setdefault("fleets", {}).setdefault(free.fleet, {})
                schedule = owner.setdefault(free.control, {})
                for zone in variable.zones or [EVERY]:
                    earlier = schedule.get(zone, []) if is_later_season else []
                    schedule[zone] = [*earlier, value]
                continue
            row: dict[str, Any] = {free.control: value}
            if variable.zones:
                row["zone"] = variable.zones
            row |= free.scope
            if is_later_season:
                in_force = {
                    key: setting for key, setting in rows[-1].items() if key != "from_season"
                }
                if row == in_force:
                    continue
                row["from_season"] = season
            rows.append(row)
        if rows:
            content["regulations"] = [*content.get("regulations", []), *rows]
        return content

    def strategy(self, point: Floats, digits: int = 12) -> Strategy:
        return self.document.validate(Strategy, self.written(point, digits), *KEYS)
