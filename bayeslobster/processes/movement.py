"""The moves that are permitted between areas, and the share of each length that makes them."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.fishery.calendar import Calendar
from bayeslobster.parameters.declaration import POSITIVE, SHARE, Domain, Parameter, beta, lognormal
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.spec import Spec


class Move(Section):
    from_area: str
    to_area: Annotated[OneOrMore[str], Field(min_length=1)]
    step: OneOrMore[PositiveInt] | None = None  # every step
    state: OneOrMore[str] | None = None  # every state
    group: str = "all"  # moves in a group share the spread of their migrants' lengths


class Routes:
    """A move leaves one area by one or more routes. `active` is [step, move]."""

    def __init__(
        self, spec: Spec, moves: Sequence[Move], areas: list[str], calendar: Calendar
    ) -> None:
        problems = Problems()
        rows = list[tuple[int, int, int, str]]()  # each route's move, source, end and label
        self.moves = list[str]()
        self.active = active = np.zeros((calendar.steps, len(moves)), bool)
        for n, move in enumerate(moves):
            place = spec.place("options", "moves", n)
            with problems.gather():
                source, *ends = (
                    match(label, areas, "area", place) for label in (move.from_area, *move.to_area)
                )
                if len({source, *ends}) <= len(ends):
                    raise InputError(
                        f"{place}: an area is named twice. Animals that do not move stay, without "
                        "a row."
                    )
                if max(move.step or [1]) > calendar.steps:
                    raise InputError(
                        f"{place}: the season has {calendar.steps} steps. Mend `step` or `steps`."
                    )
                steps = [step - 1 for step in move.step or []]
                active[steps or slice(None), n] = True
                when = ""
                if any(row[1] == areas.index(source) for row in rows):
                    when = f" in step {', '.join(map(str, move.step or []))}"
                self.moves.append(f"{source} to {', '.join(ends)}{when}")
                rows += [
                    (n, areas.index(source), areas.index(end), f"{source} to {end}{when}")
                    for end in ends
                ]
        problems.check()
        table = pd.DataFrame(rows, columns=["move", "source", "end", "label"])
        self.labels = table["label"].tolist()
        self.groups = list(dict.fromkeys(move.group for move in moves))
        self.move = table["move"].to_numpy(int)
        self.source = table["source"].to_numpy(int)
        self.end = table["end"].to_numpy(int)
        self.group = np.array([self.groups.index(move.group) for move in moves], int)
        self.is_choice = np.bincount(self.move)[self.move] > 1
        self.sources = [areas[n] for n in table.groupby("move")["source"].first()]
        Problems(
            f"{spec.place('options', 'moves')}: two moves leave area {area} in one step. Make them "
            "one, with a list as its `to_area`."
            for area in areas
            if (
                active[:, [source_area == area for source_area in self.sources]].sum(axis=1) > 1
            ).any()
        ).check()

    @property
    def design(self) -> dict[str, Array]:
        """What `destinations` and `migrating` need, beside the lengths."""
        design = {"move": self.move, "move_group": self.group} if self.moves else {}
        if self.is_choice.any():
            design["is_choice"] = np.eye(len(self.move))[self.is_choice]
            design["same_move"] = 1.0 * (self.move == self.move[:, None])
        return design


def destinations(values: Values, design: Values) -> Array:
    """Each route's share of its move's migrants."""
    if "is_choice" not in design:
        return namespace(values["migration"]).ones_like(values["migration"])
    weight = 1 + (values["destination_weight"] - 1) @ design["is_choice"]
    return weight / (weight @ design["same_move"])


def migrating(values: Values, design: Values) -> Array:
    """[..., move, class] the share that leaves in a step, which is a normal curve of length.

    share = migration x exp(-((length - migration_length) / migration_length_sd) ** 2 / 2)

    Lengths are in mm.
    """
    sd = values["migration_length_sd"][..., design["move_group"], None]
    score = (design["lengths"] - values["migration_length"][..., None]) / sd
    # The floor keeps one far-fetched recapture from being impossible.
    curve = 1e-6 + (1 - 2e-6) * namespace(score).exp(-(score**2) / 2)
    return values["migration"][..., None] * curve


def parameters(routes: Routes, legal_size: float) -> dict[str, Parameter]:
    if not routes.moves:
        return {}

    def by_move(meaning: str, domain: Domain, prior: Prior) -> Parameter:
        return Parameter(
            meaning,
            domain,
            prior,
            "move",
            routes.moves,
            routes.sources,
            pooled=True,
            similarity="migration_similarity",
        )

    declared = {
        "migration": by_move("Share that leaves in a step, at the peak", SHARE, beta(1, 3)),
        "migration_length": by_move("Length of that peak", POSITIVE, lognormal(legal_size, 0.12)),
        "migration_length_sd": Parameter(
            "Its spread, mm", POSITIVE, lognormal(10, 0.4), "group", routes.groups
        ),
    }
    if routes.is_choice.any():
        choices = [
            label for label, choice in zip(routes.labels, routes.is_choice, strict=True) if choice
        ]
        weight = Prior(distribution="gamma", mean=1, cv=1)
        declared["destination_weight"] = Parameter(
            "Migrants divide in these proportions", POSITIVE, weight, "choice", choices
        )
    return declared
