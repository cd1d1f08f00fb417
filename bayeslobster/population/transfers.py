"""Movement between areas and then changes of state, as the kernel's routes between blocks.

A block is the animals of one area and state. The kernel takes all routes at once, so an animal that
both moves and changes state at the end of one step takes a route of its own.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.fishery.biology import SEXES
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.parameters.terms import Axes
from bayeslobster.parameters.variation import STEP_LENGTHS
from bayeslobster.processes import movement
from bayeslobster.processes.transfers import StateChange

if TYPE_CHECKING:
    from bayeslobster.population.structure import Structure

_VARYING_MOVES = ("migration", "migration_length")


class Transfers:
    """`routes` is [route, (from block, to block)], and `of_step` has each step's matrix, or -1."""

    def __init__(self, structure: "Structure") -> None:
        self.structure = structure
        spec = structure.spec
        steps = structure.calendar.steps
        written_moves = getattr(structure.options, "moves", [])
        self.moves = moves = movement.Routes(
            spec, written_moves, structure.areas.names, structure.calendar
        )
        self.states = states = structure.classes.states
        self.changes = self._changes()

        # Each move's route is taken by the states that it names.
        moving = []
        for route, move in enumerate(moves.move):
            place = spec.place("options", "moves", move)
            named = written_moves[move].state
            movers = [match(state, filter(None, states), "state", place) for state in named or ()]
            moving += [(route, states.index(state)) for state in movers or states]
        self.route_of_move, state = np.array(moving, int).reshape(-1, 2).T
        areas = np.column_stack([moves.source, moves.end])[self.route_of_move]
        self.moved = areas * len(states) + state[:, None]
        self.changed = np.array(
            [
                [area * len(states) + states.index(state) for state in ends]
                for ends in [(c.written.from_state, c.written.to_state) for c in self.changes]
                for area in range(len(structure.areas.names))
            ],
            int,
        ).reshape(-1, 2)

        move_active = moves.active[:, moves.move[self.route_of_move]]
        change_active = np.array([change.active for change in self.changes]).reshape(-1, steps, 2)
        change_active = change_active.swapaxes(0, 1).repeat(len(structure.areas.names), axis=1)
        has_matrix = move_active.any(axis=1) | change_active.any(axis=(1, 2))
        self.of_step = np.where(has_matrix, has_matrix.cumsum() - 1, -1)
        self.move_pattern = move_active[has_matrix]  # [matrix, route]
        self.change_pattern = change_active[has_matrix].repeat(structure.shape[-1], axis=-1)

        at_once = self.move_pattern.T @ self.change_pattern.any(axis=-1)
        self.then = at_once & (self.moved[:, 1:] == self.changed[:, 0])  # [move, change]
        self.instead = at_once & (self.moved[:, :1] == self.changed[:, 0])
        move, change = np.nonzero(self.then)
        both = np.column_stack([self.moved[move, 0], self.changed[change, 1]])
        self.routes: Ints = np.concatenate([self.moved, self.changed, both])

    def _changes(self) -> list[StateChange]:
        structure = self.structure
        written = structure.options.transfers
        problems = Problems()
        changes = []
        for n, transfer in enumerate(written):
            place = structure.spec.place("options", "transfers", n)
            with problems.gather():
                transfer.check(self.states, structure.calendar.steps, place)
                curve = transfer.curve and structure.curve(transfer.title, transfer.curve, 1, place)
                of_one_state = curve and replace(curve, x=curve.x[:, : len(SEXES)])
                changes.append(StateChange(transfer, of_one_state, structure.calendar.steps))
            if transfer.title in [earlier.title for earlier in written[:n]]:
                problems.append(f"{place}: two transfers have one name. Give each its own `name`.")
        problems.check()
        classes = structure.classes
        problems.extend(
            f'{structure.spec.place("options", "states")}: no animal ever becomes "{state}". '
            "Recruits are in the first state, so add a row of `transfers` that leads there."
            for state in self.states
            if not classes.has_any(None, [state])
        )
        problems.check()
        if not classes.has_any(classes.spawning_sex, structure.options.mature_states):
            raise InputError(
                f"{structure.spec.place('options', 'mature_states')}: no {classes.spawning_sex} "
                "ever reaches these, so there are no eggs. Mend the `sex` of the `transfers`."
            )
        return changes

    def parameters(self) -> dict[str, Parameter]:
        declared = movement.parameters(self.moves, self.structure.unit)
        for change in self.changes:
            declared |= change.parameters()
        return declared

    def can_vary(self) -> dict[str, Axes]:
        offered: dict[str, Axes] = {name: {"move": self.moves.moves} for name in _VARYING_MOVES}
        for change in self.changes:
            offered |= change.can_vary(self.structure.axes("zone", "area", "sex"))
        return offered | ({STEP_LENGTHS: {}} if any(self._per_year) else {})

    @property
    def _per_year(self) -> list[bool]:
        return [change.written.per_year for change in self.changes]

    def check(self, priors: Mapping[str, ResolvedPrior]) -> None:
        """Refuse transfers that could together take more animals than a state has."""
        problems = Problems()
        for state in self.states:
            leaving = [change for change in self.changes if change.written.from_state == state]
            total = sum(
                change.active[:, None, :, None] * change.greatest(priors, self.structure.variations)
                for change in leaving
            )
            if np.max(total) > 1 + 1e-9:
                shares = " and ".join(change.share for change in leaving)
                problems.append(
                    f"{self.structure.spec.place('options', 'transfers')}: in one step these can "
                    f'take {np.max(total):.0%} of the state "{state}", which would leave less than '
                    f"none. Give {shares} values, or uniform priors, that sum to at most 1. "
                    "One that varies needs `own_values`."
                )
        problems.check()

    def shares(self, values: Values, periods: Ints) -> Array:
        """[period and matrix, route, sex and class] the share of a block that takes each route."""
        per_block = len(SEXES) * self.structure.shape[-1]
        if not len(self.routes):
            return np.zeros((0, 0, per_block))
        stages = []
        if len(self.moved):
            stages.append(self.move_pattern[..., None] * self._moving(values, periods))
        if len(self.changed):
            stages.append(self._pattern_of_changes(periods) * self._changing(values, periods))
        if self.then.any() or self.instead.any():
            stages = self._in_turn(*stages)
        shares = stages[0]
        if len(stages) > 1:
            shares = namespace(*stages).concatenate(stages, axis=2)
        return shares.reshape((len(periods) * len(self.move_pattern), len(self.routes), per_block))

    def _pattern_of_changes(self, periods: Ints) -> Floats:
        """[..., matrix, change and area, sex and class] the part of its share that a step takes."""
        if not any(self._per_year):
            return np.asarray(self.change_pattern)
        structure = self.structure
        calendar = structure.calendar
        years = np.tile(calendar.durations, (len(periods), 1))
        years = structure.single_step.merged(years, periods, calendar.steps)
        per_year = np.repeat(self._per_year, len(structure.areas.names))
        # Every step then has a matrix.
        return np.asarray(self.change_pattern * np.where(per_year, years[..., None], 1)[..., None])

    def _moving(self, values: Values, periods: Ints) -> Array:
        """[period, 1, route, sex and class]"""
        moves = self.moves
        grid = {"season": periods[:, None], "move": np.arange(len(moves.moves))[None]}
        varied = {
            name: self.structure.variations.apply(name, values[name], values, grid)
            for name in _VARYING_MOVES
        }
        lengths = np.tile(self.structure.lengths[0, 0], len(SEXES))
        design = moves.design | {"lengths": lengths}
        leaving = movement.migrating({**values, **varied}, design)
        route = self.route_of_move
        arriving = movement.destinations(values, design)[route, None]
        shares = leaving[..., moves.move[route], :] * arriving
        return shares[..., None, :, :] * np.ones((len(periods), 1, 1, 1))

    def grid(self, seasons: Ints) -> dict[str, Array]:
        """A `terms.Grid` over [season, area, sex, class], for a change of state."""
        sex = np.arange(len(SEXES)).reshape(1, 1, -1, 1)
        return self.structure.grid(season=seasons) | {"sex": sex}

    def _changing(self, values: Values, periods: Ints) -> Array:
        """[period, 1, change and area, sex and class]"""
        structure = self.structure
        grid = self.grid(periods)
        areas, _, classes = structure.shape
        every_cell = np.ones((len(periods), areas, len(SEXES), classes))
        shares = [
            change.at(values, structure.variations, grid) * every_cell for change in self.changes
        ]
        together = namespace(*shares).concatenate(shares, axis=1)
        return together.reshape((len(periods), 1, len(self.changed), len(SEXES) * classes))

    def _in_turn(self, moving: Array, changing: Array) -> list[Array]:
        """The shares that only move, that only change, and that do both."""

        def total(members: Floats, shares: Array) -> Array:
            return (members[..., None] * shares[:, :, None]).sum(axis=3)

        move, change = np.nonzero(self.then)
        return [
            moving * (1 - total(self.then, changing)),
            changing * (1 - total(self.instead.T, moving)),
            moving[:, :, move] * changing[:, :, change],
        ]
