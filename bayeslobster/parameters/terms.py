"""One term of a parameter that varies, checked against what the model offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats, Ints, Values
from bayeslobster.errors import InputError, match
from bayeslobster.parameters import time_varying
from bayeslobster.parameters.declaration import Parameter, element_name
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.variation import Future, Variation
from bayeslobster.tables.covariates import Covariates

type Axes = Mapping[str, Sequence[str]]
"""The labels of everything but time that a parameter can differ by."""
type Grid = Mapping[str, Array]
"""Where a parameter is wanted: arrays of one rank that broadcast together. Under `season` are
years, and under each axis the places of its labels, or -1 for none of them.
"""

BASELINE = 0  # stands for any season before the first
LONG_RUN = 10**6  # stands for the seasons beyond any projection
_PLACES = ("zone", "area")


@dataclass(frozen=True)
class Term:
    form: time_varying.Form
    written: Variation
    axes: Axes  # those of its cells
    acts: Array  # [cell] whether it is in its scope
    own_values: bool

    @cached_property
    def _weight(self) -> Floats:
        return np.asarray(self.form.weight * self.acts)

    @cached_property
    def _index(self) -> Ints:
        return self.form.index

    @property
    def in_time(self) -> bool:
        return self.written.form is not None

    @property
    def future_key(self) -> str:
        """Of the array that a projection adds to the draws."""
        return f"future of {self.form.stem}"

    def signature(self, season: int) -> bytes:
        """It is the same in fitted seasons that have the same effects."""
        row = self._rows(np.array(season))
        return (self._weight[row] + 0).tobytes() + (self._index[row] * self._weight[row]).tobytes()

    def _rows(self, seasons: Array) -> Array:
        return np.maximum(seasons - self.form.seasons[0] + 1, 0)

    def at(self, values: Values, grid: Grid) -> tuple[Array, Array]:
        """The weights and the effects, each over [..., *grid]."""
        cell = np.zeros([1] * np.ndim(grid["season"]), int)
        present = np.ones(cell.shape, bool)
        for axis, labels in self.axes.items():
            cell = cell * len(labels) + np.maximum(grid[axis], 0)
            present = present & (grid[axis] >= 0)
        row = self._rows(grid["season"]) if self.in_time else 0
        coefficients = self.form.coefficients(values)
        if np.all(row < len(self._weight)):
            weight = self._weight[row, cell] * present
            return weight, weight * coefficients[..., self._index[row, cell]]
        ahead = values[self.future_key]  # [..., (weight, effect), season, cell]
        effects = self._weight * coefficients[..., self._index]
        fitted = np.stack(np.broadcast_arrays(self._weight, effects), axis=-3)
        weights, effects = np.moveaxis(np.concatenate([fitted, ahead], axis=-2), -3, 0)
        row = np.minimum(row, weights.shape[-2] - 1)
        return weights[..., row, cell] * present, effects[..., row, cell] * present

    @property
    def names(self) -> list[str]:
        """Of its parameters. The first has the coefficients."""
        return list(self.form.parameters_of)

    def unused_at(self, points: Grid) -> list[str]:
        """The coefficients that act at none of these points, which are flat arrays.

        A point stands for every label of an axis that it lacks. Deviations need not all be used.
        """
        cell = np.zeros((len(points["season"]), 1), int)  # [point, cell that it stands for]
        present = np.ones(cell.shape, bool)
        for axis, labels in self.axes.items():
            if axis in points:
                cell = cell * len(labels) + np.maximum(points[axis], 0)[:, None]
                present &= points[axis][:, None] >= 0
            else:
                cell = np.hstack([cell * len(labels) + n for n in range(len(labels))])
        row = self._rows(points["season"])[:, None]
        used = set(self._index[row, cell][present & (self._weight[row, cell] != 0)].tolist())
        name = self.names[0]
        if not used:
            return [name]
        labels = () if self.written.deviations else self.form.parameters_of[name].labels
        return [element_name(name, label) for n, label in enumerate(labels) if n not in used]

    @property
    def cell_labels(self) -> list[str]:
        cells = product(*self.axes.values())
        return [", ".join(map(_worded, self.axes, cell)) for cell in cells]

    def by_season(self, values: Values) -> tuple[Floats, Floats]:
        """The weights and the effects, each over [..., fitted season, cell]."""
        weight = self._weight[1:]
        return weight, weight * self.form.coefficients(values)[..., self._index[1:]]

    def projected(
        self, draws: Values, count: int, future: Future, rng: np.random.Generator
    ) -> Floats:
        """[sample, (weight, effect), season, cell] over so many more seasons and the long run."""
        seasons = np.array(self.form.seasons)
        match future:
            case "last" | "continue":
                like = seasons == seasons[-1]
            case "mean":
                like = np.ones(len(seasons), bool)
            case _:
                like = (seasons >= future[0]) & (seasons <= future[1])
        weights, fitted = self.by_season(draws)
        if future == "continue":
            effects = self.form.continued(draws, count, rng) * self.acts
        else:
            effects = fitted[:, like].mean(axis=1, keepdims=True).repeat(count + 1, axis=1)
        return np.stack(np.broadcast_arrays(weights[like].mean(axis=0), effects), axis=1)

    def describe(self) -> str:
        by = f"by {wording.listed(self.written.by)}" if self.written.by else ""
        scopes = [
            " and ".join(f"{axis} is {' or '.join(labels)}" for axis, labels in scope.items())
            for scope in self.written.where
        ]
        where = f"where {', or where '.join(scopes)}" if scopes else ""
        return ", ".join(filter(None, [by, self.form.describe(), where]))


@dataclass(frozen=True)
class TermMaker:
    """Makes the terms of one parameter."""

    name: str
    parameter: Parameter
    axes: Axes
    seasons: Sequence[int]
    covariates: Covariates

    def term(self, written: Variation, place: str) -> Term:
        by = [self._axis(axis, place) for axis in written.by]
        scoped = [self._axis(axis, place) for scope in written.where for axis in scope]
        of_covariate = self.covariates.axes(written.covariate, place) if written.covariate else []
        if lacking := [axis for axis in of_covariate if axis not in self.axes]:
            raise InputError(
                f"{place}: the covariate differs by {lacking[0]}, and {self.name} cannot. Give it "
                "one value for all."
            )
        axes = {axis: self.axes[axis] for axis in dict.fromkeys([*by, *scoped, *of_covariate])}
        cells = [dict(zip(axes, cell, strict=True)) for cell in product(*axes.values())]
        acts = self._acts(written, cells, place)
        labels = [", ".join(_worded(axis, cell[axis]) for axis in by) for cell in cells]
        groups = list(dict.fromkeys(np.array(labels)[acts].tolist()))
        group = np.array([groups.index(label) if label in groups else 0 for label in labels])

        kind = {"blocks": "block", "deviations": "deviation", "covariate": written.covariate}
        words = [*by, kind.get(written.form or "", written.form)]
        stem = f"{self.name}.{written.name or '_'.join(filter(None, words))}"
        own_values = written.own_values or self._may_be_negative
        if own_values and (written.form not in (None, "blocks") or self.parameter.scales_index):
            remedy = "ratios. Remove `own_values`" if written.own_values else "`blocks`"
            raise InputError(f"{place}: {self.name} cannot vary in this way. Use {remedy}.")
        form: time_varying.Form
        if written.covariate:
            fitted, later = self.covariates.values(written.covariate, cells, self.seasons, place)
            form = time_varying.Covariate(
                stem, self.seasons, labels, written.covariate, fitted, later, groups, group
            )
            return Term(form, written, axes, acts, own_values)
        if written.trend:
            form = time_varying.Trend(stem, self.seasons, groups, self._span(written, place))
        elif written.deviations:
            span = self._span(written, place)
            form = time_varying.Deviations(stem, self.seasons, groups, written.deviations, span)
        else:
            first_of_group = [cells[labels.index(label)] for label in groups]
            form = self._levels(written, stem, groups, first_of_group, own_values, place)
        return Term(
            _Spread(stem, self.seasons, labels, form, group), written, axes, acts, own_values
        )

    @property
    def _may_be_negative(self) -> bool:
        return self.parameter.domain.lower < 0

    def _axis(self, axis: str, place: str) -> str:
        if axis not in self.axes:
            offered = f"by {wording.listed(list(self.axes))}, and " if self.axes else "only "
            raise InputError(
                f'{place}: {self.name} cannot differ by "{axis}" in this model. It can vary '
                f"{offered}in time."
            )
        return axis

    def _acts(self, written: Variation, cells: list[dict[str, str]], place: str) -> Array:
        scopes = [
            {
                axis: [match(label, self.axes[axis], axis, place) for label in labels]
                for axis, labels in scope.items()
            }
            for scope in written.where
        ]
        return np.array(
            [
                any(all(cell[axis] in scope[axis] for axis in scope) for scope in scopes or [{}])
                for cell in cells
            ]
        )

    def _span(self, written: Variation, place: str) -> tuple[int, int]:
        first, last = written.seasons or (self.seasons[0], self.seasons[-1])
        if not self.seasons[0] <= first < last <= self.seasons[-1]:
            raise InputError(
                f"{place}: choose two or more of the fitted seasons, {self.seasons[0]} to "
                f"{self.seasons[-1]}."
            )
        return first, last

    def _levels(
        self,
        written: Variation,
        stem: str,
        groups: list[str],
        cells: list[dict[str, str]],
        own_values: bool,
        place: str,
    ) -> time_varying.Levels:
        """The parameter itself holds in the first block, outside any scope, or at the first label.

        In a first block, ratios leave every label to the parameter, and own values only the first.
        """
        blocks = [""]
        block_of_season = np.zeros(len(self.seasons), int)
        if written.blocks:
            blocks, block_of_season = time_varying.blocks_of_seasons(
                written.blocks, self.seasons, place
            )
        dim = (self.parameter.dim or "").rpartition(".")[2]
        differs_already = _PLACES if dim in _PLACES else (dim,)
        added = [axis for axis in written.by if axis not in differs_already]
        has_level = np.ones((len(blocks), len(groups)), bool)
        if written.blocks and not own_values:
            has_level[0] = False
        elif written.blocks or not written.where:
            has_level[0] = [any(cell[axis] != cells[0][axis] for axis in added) for cell in cells]
        if not has_level.any():
            raise InputError(
                f"{place}: this term adds nothing, as {self.name} has one label or block here, or "
                "differs in this way already. Remove it."
            )
        default = self.parameter.default
        prior = default if isinstance(default, Prior) else default[0]
        own = (self.parameter.domain, prior) if own_values else None
        return time_varying.Levels(
            stem, self.seasons, groups, blocks, block_of_season, has_level, own
        )


def _worded(axis: str, label: str) -> str:
    return f"step {label}" if axis == "step" else label


@dataclass(frozen=True)
class _Spread(time_varying.Form):
    """A form over groups, as one over the cells that make them up."""

    of_groups: time_varying.Form
    group_of_cell: Ints

    @property
    def usual_future(self) -> str:  # type: ignore[override]
        return self.of_groups.usual_future

    @property
    def weight(self) -> Floats:
        return self.of_groups.weight[:, self.group_of_cell]

    @property
    def index(self) -> Ints:
        return self.of_groups.index[:, self.group_of_cell]

    def parameters(self) -> dict[str, Parameter]:
        return self.of_groups.parameters()

    def coefficients(self, values: Values) -> Array:
        return self.of_groups.coefficients(values)

    def continued(self, draws: Values, count: int, rng: np.random.Generator) -> Floats:
        return self.of_groups.continued(draws, count, rng)[..., self.group_of_cell]

    def describe(self) -> str:
        return self.of_groups.describe()
