"""What each fleet's gear selects and keeps, and what becomes of the animals that it releases."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.errors import Problems
from bayeslobster.fishery.fleets import COMMERCIAL, Fleets
from bayeslobster.parameters.declaration import POSITIVE, Parameter, fixed
from bayeslobster.parameters.terms import Axes
from bayeslobster.parameters.variation import STEP_LENGTHS
from bayeslobster.population.structure import Structure
from bayeslobster.processes import retention
from bayeslobster.processes.curves import NamedCurve

VULNERABILITY = "vulnerability"
_DISCARDS = "discard_mortality"
_TYPICAL = {"selectivity": 0.9, "retention": 1.0}  # multiples of the legal size
_SETOSE = "setose_curve"
_TYPICAL_SETOSE = 1.15


class Seen(NamedTuple):
    """Through what gear some animals are counted. With none, all are."""

    selected_by: int | None = None  # a fleet
    retained_by: int | None = None  # a fleet, whose retention curve applies
    survey: tuple[int, ...] | None = None  # [area] a survey's gear, in place of a fleet's
    when: tuple[int, int] | None = None  # a season and step whose gear it is, at every time


class Gear:
    """A fleet's selectivity is its own curve, or else the commercial fleet's, or else the pots'.

    Each is multiplied by `vulnerability`, which is 1 unless the spec lets it vary.
    """

    def __init__(self, structure: Structure, fleets: Fleets) -> None:
        self.structure = structure
        self.fleets = fleets
        self._distinct = dict[Hashable, Seen]()
        self._rows = dict[Hashable, tuple[Ints, Ints, Ints]]()
        self.curves = dict[tuple[int, str], NamedCurve]()
        problems = Problems()
        for n, (name, fleet) in enumerate(fleets.items()):
            for kind, typical in _TYPICAL.items():
                if written := getattr(fleet, kind):
                    place = structure.spec.place("options", "fleets", name, kind)
                    with problems.gather():
                        curve = structure.curve(f"{name}.{kind}", written, typical, place)
                        self.curves[n, kind] = curve
        problems.check()
        if commercial := self.curves.get((COMMERCIAL, "selectivity")):
            self.curves = {(n, "selectivity"): commercial for n in range(len(fleets))} | self.curves
        written = getattr(structure.options, _SETOSE, None)
        place = structure.spec.place("options", _SETOSE)
        self.setose_curve = written and structure.curve(_SETOSE, written, _TYPICAL_SETOSE, place)

    @property
    def _every_curve(self) -> list[NamedCurve]:
        return [*self.curves.values(), *filter(None, [self.setose_curve])]

    @property
    def has_pots(self) -> bool:
        """Whether any fleet has the selectivity of the model's pots."""
        return (COMMERCIAL, "selectivity") not in self.curves

    def parameters(self) -> dict[str, Parameter]:
        declared = {}
        if self.structure.spec.varies.get(VULNERABILITY):
            meaning = "Multiple of every gear's selectivity, which is there to vary"
            declared[VULNERABILITY] = Parameter(meaning, POSITIVE, fixed(1))
        for curve in self._every_curve:
            declared |= curve.parameters()
        return declared

    @cached_property
    def can_vary(self) -> dict[str, Axes]:
        structure = self.structure
        axes = structure.axes("zone", "area", "sex", "state", "step")
        by_fleet = {**axes, "fleet": self.fleets.names}
        offered: dict[str, Axes] = {
            **dict.fromkeys([*structure.of_pots, VULNERABILITY, _DISCARDS], by_fleet),
            **dict.fromkeys([f"survey.{name}" for name in structure.of_pots], axes),
            **dict.fromkeys(structure.of_setose, axes),
            STEP_LENGTHS: {},
        }
        for curve in self._every_curve:
            offered |= curve.can_vary(axes)
        return offered

    def rows(self, seasons: Sequence[int]) -> tuple[Ints, Ints, Ints]:
        """A season and a step for each distinct row of the gear, and [season, step] its row."""
        key = tuple(seasons), self.structure.variations
        if key not in self._rows:
            self._rows[key] = self._distinct_rows(seasons)
        return self._rows[key]

    def _distinct_rows(self, seasons: Sequence[int]) -> tuple[Ints, Ints, Ints]:
        variations = self.structure.variations
        periods = variations.periods(self.can_vary, seasons)
        steps = np.arange(self.structure.calendar.steps)
        step_row = steps * variations.differ(self.can_vary, "step")
        count = step_row.max() + 1
        return (
            periods.seasons.repeat(count),
            np.tile(steps[:count], len(periods.seasons)),
            periods.of_season[:, None] * count + step_row,
        )

    def _like(self, fleet: int | None, names: Sequence[str], curve: str = "") -> int | None:
        """The first fleet that has the same of these parameters, and of this kind of curve."""
        if fleet is None or self.structure.variations.differ(names, "fleet"):
            return fleet
        own = self.curves.get((fleet, curve))
        return next(other for other in range(fleet + 1) if self.curves.get((other, curve)) is own)

    def distinct(self, seen: Seen) -> Seen:
        """One form for all that have the same values, so that those are computed once."""
        key = seen, self.structure.variations
        if key not in self._distinct:
            self._distinct[key] = self._first_alike(seen)
        return self._distinct[key]

    def _first_alike(self, seen: Seen) -> Seen:
        selecting = [*self.structure.of_pots, VULNERABILITY]
        return Seen(
            None if seen.survey else self._like(seen.selected_by, selecting, "selectivity"),
            seen.retained_by if (seen.retained_by, "retention") in self.curves else None,
            seen.survey,
            seen.when,
        )

    @cached_property
    def killing(self) -> list[tuple[Seen, int | None]]:
        """For each fleet, its distinct gear and the fleet whose discard mortality it has."""
        return [
            (self.distinct(Seen(fleet, fleet)), self._like(fleet, [_DISCARDS]))
            for fleet in range(len(self.fleets))
        ]

    def multiplier_rows(self, counted: Sequence[Seen]) -> tuple[dict[Hashable, int], int]:
        """Where each of `killing`, and of the distinct `counted`, begins in a row of the gear's
        `GearValues.multipliers`, and how many there are in all.
        """
        sizes: dict[Hashable, int] = dict.fromkeys(self.killing, 4)
        sizes |= dict.fromkeys(map(self.distinct, counted), 2)
        *firsts, count = np.cumsum([0, *sizes.values()]).tolist()
        return dict(zip(sizes, firsts, strict=True)), count


class GearValues:
    """One draw's gear, or a graph's. Arrays broadcast to [row, 1, area, group, class]."""

    def __init__(self, gear: Gear, values: Values, seasons: Ints, steps: Ints) -> None:
        self.gear = gear
        self.values = values
        self.structure = gear.structure
        self.rows = len(seasons)
        self._grid = self.structure.grid(season=seasons[:, None], step=steps[:, None])
        self._selectivities: dict[Seen, Array] = {}
        self._at_other_times: dict[tuple[int, int], GearValues] = {}
        self._mean_over_steps = None
        single_step = self.structure.single_step
        if single_step and single_step.holds(seasons).any() and steps.any():
            durations = self.structure.calendar.durations
            self._mean_over_steps = single_step.mean_over_steps(seasons, steps, durations)

    def as_when(self, seen: Seen) -> "GearValues":
        """The gear of the time that `seen` names, or else this."""
        if seen.when is None:
            return self
        if seen.when not in self._at_other_times:
            season, step = np.array(seen.when)[:, None]
            self._at_other_times[seen.when] = GearValues(self.gear, self.values, season, step)
        return self._at_other_times[seen.when]

    def _by_row(self, by_step: Array) -> Array:
        """In a season that is one step, the gear is the mean of the calendar's steps."""
        if self._mean_over_steps is None or by_step.ndim < 5:
            return by_step
        weights = self._mean_over_steps[..., None, None, None, None]
        return (weights * by_step).sum(axis=1)

    def _grid_of(self, fleet: int | None) -> dict[str, Array]:
        return self._grid | {"fleet": np.array(-1 if fleet is None else fleet)}

    def _parameter(self, name: str, fleet: int | None, gears: Sequence[int] | None = None) -> Array:
        """`gears` has the element of a survey's parameter that applies in each area."""
        by_area = self.values[name] if gears is None else self.values[name][np.array(gears)]
        base = by_area[..., None, None]
        return self.structure.variations.apply(name, base, self.values, self._grid_of(fleet))

    def _curve(self, fleet: int, kind: str) -> Array:
        return self.gear.curves[fleet, kind].at(self.values, self.structure.variations, self._grid)

    @cached_property
    def setose(self) -> Array:
        names = self.structure.of_setose
        share = self.structure.setose({name: self._parameter(name, None) for name in names})
        if curve := self.gear.setose_curve:
            share = share * curve.at(self.values, self.structure.variations, self._grid)
        return self._by_row(share)

    def selectivity(self, seen: Seen) -> Array:
        seen = self.gear.distinct(seen)._replace(retained_by=None)
        if seen not in self._selectivities:
            by_step = self._selectivity(seen.selected_by, seen.survey)
            self._selectivities[seen] = self._by_row(by_step)
        return self._selectivities[seen]

    def _selectivity(self, fleet: int | None, survey: Sequence[int] | None) -> Array:
        if fleet is None and not survey:
            return np.ones(())
        if fleet is not None and (fleet, "selectivity") in self.gear.curves:
            selectivity = self._curve(fleet, "selectivity")
        else:
            pots = {
                name: self._parameter(f"survey.{name}", None, survey)
                if survey and f"survey.{name}" in self.values
                else self._parameter(name, fleet)
                for name in self.structure.of_pots
            }
            selectivity = self.structure.vulnerability(pots)
        if VULNERABILITY in self.values:
            return selectivity * self._parameter(VULNERABILITY, fleet)
        return selectivity

    def counted(self, seen: Seen) -> Array:
        """Selectivity x any retention curve."""
        if seen.when:
            return self.as_when(seen).counted(seen._replace(when=None))
        fleet = self.gear.distinct(seen).retained_by
        selectivity = self.selectivity(seen)
        return selectivity if fleet is None else selectivity * self._retention(fleet)

    def _retention(self, fleet: int) -> Array:
        return self._by_row(self._curve(fleet, "retention"))

    def _fishing(self, seen: Seen, discards_like: int | None) -> retention.Fishing:
        retained = None if seen.retained_by is None else self._retention(seen.retained_by)
        discard_mortality = self._by_row(self._parameter(_DISCARDS, discards_like))
        return retention.Fishing(self.selectivity(seen), retained, discard_mortality)

    def of_fleets(self) -> retention.Fishing:
        """With an axis of fleets where they differ."""
        killing = self.gear.killing
        if len(set(killing)) == 1:
            return self._fishing(*killing[0])
        distinct = {key: self._fishing(*key) for key in killing}
        selectivity, retained, discards = zip(*(distinct[key] for key in killing), strict=True)
        has_curves = any(curve is not None for curve in retained)
        retained = tuple(np.ones(()) if curve is None else curve for curve in retained)
        return retention.Fishing(
            self.joined(selectivity),
            self.joined(retained) if has_curves else None,
            self.joined(discards),
        )

    def joined(self, arrays: Sequence[Array]) -> Array:
        """[row, array, area, group, class]"""
        every_cell = np.ones((self.rows, 1, *self.structure.shape))
        whole = {id(array): array * every_cell for array in arrays}
        return namespace(*arrays).concatenate([whole[id(array)] for array in arrays], axis=1)

    def multipliers(self, firsts: Mapping[Hashable, int]) -> Floats:
        """[row of the gear and multiplier, cell] for the keys of `Gear.multiplier_rows`."""
        parts: list[Floats] = []
        for key in firsts:
            if isinstance(key, Seen):
                counted = self.counted(key)
                parts += [counted, counted * self.as_when(key).setose]
            else:
                parts += retention.share_multipliers(self._fishing(*key), self.setose)  # type: ignore[misc]
        multipliers = np.empty((self.rows, len(parts), *self.structure.shape))
        for n, part in enumerate(parts):
            multipliers[:, n : n + 1] = part
        return multipliers.reshape(self.rows * len(parts), -1)
