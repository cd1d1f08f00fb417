"""A model's posterior density, over one flat vector of unconstrained values."""

import copy
import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import vectorize_graph

from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.draws import flatten
from bayeslobster.errors import InputError
from bayeslobster.inference import fast_path, graph
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.models.base import Assessment
from bayeslobster.tape.playing import Player, Program
from bayeslobster.tape.programs import density_program

_BATCH = 100
_OF_DATA = (
    "The model predicts none of what was observed: look for a parameter fixed at 0 or 1, a "
    "regulation that leaves nothing to catch, or a prior in the wrong units."
)
_OF_A_PRIOR = (
    "Its prior, or one that it depends on, is too extreme: widen it, or fix the parameter."
)


def check_start(model: pm.Model) -> None:
    """The density must be finite at the medians of the priors."""
    with interpreted():
        terms = model.point_logps(model.initial_point())
    observed = {variable.name for variable in model.observed_RVs}
    problems = []
    for name, value in terms.items():
        if not np.isfinite(value):
            remedy = _OF_DATA if name in observed else _OF_A_PRIOR
            problems.append(
                f'The density of "{name}" is not finite at the starting values, which are the '
                f"medians of the priors. {remedy}"
            )
    if problems:
        raise InputError(*problems)


def dims_of(model: pm.Model, variable: Array) -> tuple[str, ...]:
    """A user's variable may have none declared, and then gets ArviZ's usual names."""
    declared = model.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
    return tuple(dim or f"{variable.name}_dim_{axis}" for axis, dim in enumerate(declared))


class _Functions:
    """What is made from a model's graph. Its data are arguments, so other data can share it."""

    def __init__(self, model: pm.Model, **options: bool) -> None:
        self.model = model
        self._options = options  # of `graph.log_density`

    @cached_property
    def graph(self) -> graph.Graph:
        return graph.log_density(self.model, **self._options)

    @cached_property
    def unconstrain(self) -> Callable[..., list[Floats]]:
        """From batches of each variable's values to the sampler's scale."""
        model = self.model
        batches = {rv: pt.tensor(shape=(None, *rv.type.shape)) for rv in self.model.free_RVs}
        outputs = [
            (
                transform.forward(rv, *rv.owner.inputs)
                if (transform := model.rvs_to_transforms[rv])
                else rv
            )
            for rv in model.free_RVs
        ]
        return self._interpret(list(batches.values()), vectorize_graph(outputs, batches))

    @cached_property
    def constrain(self) -> Callable[..., list[Floats]]:
        """From batches on the sampler's scale to every variable."""
        model = self.model
        batches = [pt.tensor(shape=(None, *value.type.shape)) for value in model.value_vars]
        outputs = model.replace_rvs_by_values(model.unobserved_RVs)
        return self._interpret(
            batches, vectorize_graph(outputs, dict(zip(model.value_vars, batches, strict=True)))
        )

    def _interpret(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> Any:
        data = {variable: variable.type() for variable in self.model.data_vars}
        with interpreted():
            return pytensor.function(
                [*inputs, *data.values()], outputs, givens=data, on_unused_input="ignore"
            )


# Spares a study's small fits the writing of their graphs
_recent: deque[_Functions] = deque(maxlen=8)


class Density:
    """Its tape is recorded when it is first called. Only one thread may call it at a time.

    A `shape_generic` model takes its sizes from its data and gives every variable an `initval`,
    which spares a second fit in the process the writing of its graph. Without `fast`, nothing
    in `_fast` is imported. Only a model that a user has extended needs PyMC's checks of each
    distribution's parameters, since a spec's priors are checked when it is read.
    """

    def __init__(
        self,
        model: pm.Model,
        *,
        shape_generic: bool = False,
        fast: bool = True,
        is_extended: bool = False,
        as_written: bool = False,
    ) -> None:
        self.model = model
        self.fast = fast
        self.data = graph.arguments(model)
        earlier = next(
            (each for each in list(_recent) if shape_generic and graph.alike(each.model, model)),
            None,
        )
        self._functions = earlier or _Functions(
            model, checks_bounds=is_extended, as_written=as_written
        )
        if shape_generic:
            initial = (
                np.array(model.rvs_to_initial_values[rv], float)[None] for rv in model.free_RVs
            )
            parts = [each[0] for each in self._functions.unconstrain(*initial, *self._own_data)]
        else:
            with interpreted():
                point = model.initial_point()
            parts = [point[value.name] for value in model.value_vars]
        self.shapes = [part.shape for part in parts]
        self.start = np.concatenate(parts, axis=None)
        edges = np.cumsum([0, *(part.size for part in parts)])
        self.slices = [slice(low, high) for low, high in itertools.pairwise(edges)]
        if shape_generic and not earlier:
            _recent.append(self._functions)

    @cached_property
    def program(self) -> Program:
        """Its result is [log density, *gradient]."""
        form = self._functions.graph
        start = dict(zip(form.values, self._split(self.start), strict=True))
        data = {variable: self.data[name] for name, variable in form.arguments.items()}
        program = density_program(form.logp, start, data)
        if not np.isfinite(program.result.of(program.memory)[0]):
            check_start(self.model)
        return program

    @cached_property
    def _player(self) -> Player:
        return Player(self.program)

    @property
    def _own_data(self) -> list[Floats]:
        return [self.data[variable.name] for variable in self.model.data_vars]

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        player = self._player
        player.position[:] = position
        if not player():
            return -np.inf, np.zeros(position.size)
        return float(player.result[0]), player.result[1:].copy()

    def with_data(self, changes: Mapping[str, Floats]) -> "Density":
        """The density with other values, of the same shapes, in some of `graph.arguments`."""
        if not changes:
            return self
        changed = copy.copy(self)
        for recorded in ("program", "_player"):
            vars(changed).pop(recorded, None)
        changed.data = self.data | {
            name: np.full(self.data[name].shape, each, self.data[name].dtype)
            for name, each in changes.items()
        }
        return changed

    def constrain(self, positions: Floats) -> xr.Dataset:
        """The model's variables at each position of [chain, draw, value]."""
        model = self.model
        lead = positions.shape[:2]
        flat = positions.reshape(-1, self.start.size)
        names = [variable.name for variable in model.unobserved_RVs]
        function = self._functions.constrain
        with np.errstate(all="ignore"):
            # A variable may depend on the population engine, whose whole history is kept for each
            # draw of a batch.
            found = [
                function(*self._split(flat[n : n + _BATCH]), *self._own_data)
                for n in range(0, len(flat), _BATCH)
            ]
        dims = {name: dims_of(model, model[name]) for name in names}
        return xr.Dataset(
            {
                name: (
                    ("chain", "draw", *dims[name]),
                    np.concatenate(arrays).reshape(*lead, *arrays[0].shape[1:]),
                )
                for name, *arrays in zip(names, *found, strict=True)
            },
            {
                dim: list(model.coords[dim])
                for name in names
                for dim in dims[name]
                if model.coords.get(dim) is not None
            },
        )

    def positions(self, posterior: xr.Dataset) -> Floats:
        """The reverse of `constrain`."""
        lead = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
        draws = flatten(posterior)
        parts = self._functions.unconstrain(
            *(draws[rv.name] for rv in self.model.free_RVs), *self._own_data
        )
        return np.concatenate([part.reshape(lead) for part in parts], axis=-1)

    def _split(self, flat: Floats) -> list[Floats]:
        return [
            flat[..., part].reshape(flat.shape[:-1] + shape)
            for part, shape in zip(self.slices, self.shapes, strict=True)
        ]


def density_of(assessment: Assessment, extended: pm.Model | None = None) -> Density:
    """The density that NUTS samples, or whose mode a quick fit finds."""
    fast = fast_path.is_used(assessment.spec.sampling)
    if extended:
        return Density(extended, fast=fast, is_extended=True)
    model = assessment.build(reparameterised=True)
    return Density(
        model,
        shape_generic=assessment.shape_generic,
        fast=fast,
        as_written=assessment.stable_as_written,
    )
