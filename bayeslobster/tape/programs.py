"""Programs that give a log density with its gradient, or any results of a graph."""

import itertools
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.tape.playing import Program
from bayeslobster.tape.recording import Tape, Traced
from bayeslobster.tape.slopes import gradient
from bayeslobster.tape.translation import Translation, slopes_through


def density_program(
    logp: Array, start: Mapping[Array, Floats], data: Mapping[Array, Floats]
) -> Program:
    """From the values of `start`'s variables, end to end, to [log density, *gradient].

    A graph that cannot be recorded, as one with a `scan` in a user's own likelihood, is compiled.
    """
    try:
        return _recorded(logp, start, data)
    except NotImplementedError:  # which PyTensor raises too, for an operation with no Python code
        return _compiled(logp, start, data)


def results_program(
    outputs: Sequence[Array], start: Mapping[Array, Floats]
) -> tuple[Program, list[tuple[int, ...]]]:
    """From the values of `start`'s variables to the outputs, each end to end; and their shapes."""
    position = _new_position(start)
    places = [*map(position.tape.places, _translation(position, start).of(outputs))]
    result = position.at(np.concatenate(places, axis=None))
    return Program(position, result), [each.shape for each in places]


def _parts(position: Array, start: Mapping[Array, Floats]) -> list[Array]:
    edges = itertools.pairwise(np.cumsum([0, *(part.size for part in start.values())]))
    return [
        position[low:high].reshape(part.shape)
        for (low, high), part in zip(edges, start.values(), strict=True)
    ]


def _new_position(start: Mapping[Array, Floats]) -> Traced:
    return Tape().new(np.concatenate([*start.values()], axis=None))


def _translation(position: Traced, start: Mapping[Array, Floats]) -> Translation:
    parts = [
        position.at(places) if places.size else np.zeros(places.shape)
        for places in _parts(position.places, start)
    ]
    return Translation(position.tape, dict(zip(start, parts, strict=True)))


def _recorded(logp: Array, start: Mapping[Array, Floats], data: Mapping[Array, Floats]) -> Program:
    position = _new_position(start)
    translation = _translation(position, start)
    translation.known |= data
    total = position.at(position.tape.places(*translation.of([logp])))
    slopes = gradient(total, position, slopes_through)
    return Program(position, position.at(np.append(total.places, slopes.places)))


def _compiled(logp: Array, start: Mapping[Array, Floats], data: Mapping[Array, Floats]) -> Program:
    """Its one step calls the function that PyTensor compiles."""
    values: Sequence[Array] = list(start)
    with warnings.catch_warnings():
        # With no C compiler PyTensor fuses fewer loops, which is nothing for a user to mend.
        warnings.filterwarnings("ignore", "Loop fusion failed")
        constants = {variable: pt.as_tensor(numbers) for variable, numbers in data.items()}
        logp = graph_replace(logp, constants, strict=False)
        slopes = pt.grad(logp, values, disconnected_inputs="ignore")
        result = pt.concatenate([part.ravel() for part in (logp, *slopes)])
        function = pm.compile(values, result, on_unused_input="ignore")

    @pytensor.wrap_py(itypes=[pt.dvector], otypes=[pt.dvector])
    def whole(position: Floats) -> Floats:
        return np.asarray(function(*_parts(position, start)))

    position = _new_position(start)
    flat = pt.dvector()
    (result,) = Translation(position.tape, {flat: position}).of([whole(flat)])
    return Program(position, result)
