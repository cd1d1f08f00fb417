"""The program that gives a log density and its gradient."""

import itertools
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.inference.tape.playing import Program
from bayeslobster.inference.tape.recording import Tape, Traced
from bayeslobster.inference.tape.slopes import gradient
from bayeslobster.inference.tape.translation import NotRecordable, Translation, slopes_through


def density_program(
    logp: Array, start: Mapping[Array, Floats], data: Mapping[Array, Floats]
) -> Program:
    """From the values of `start`'s variables, end to end, to [log density, *gradient].

    A graph that cannot be recorded, as one with a `scan` in a user's own likelihood, is compiled.
    """
    try:
        return _recorded(logp, start, data)
    except NotRecordable:
        return _compiled(logp, start, data)


def _parts(position: Array, start: Mapping[Array, Floats]) -> list[Array]:
    edges = itertools.pairwise(np.cumsum([0, *(part.size for part in start.values())]))
    return [
        position[low:high].reshape(part.shape)
        for (low, high), part in zip(edges, start.values(), strict=True)
    ]


def _new_position(start: Mapping[Array, Floats]) -> Traced:
    return Tape().new(np.concatenate([*start.values()], axis=None))


def _recorded(logp: Array, start: Mapping[Array, Floats], data: Mapping[Array, Floats]) -> Program:
    position = _new_position(start)
    tape = position.tape
    values = dict(zip(start, map(position.at, _parts(position.places, start)), strict=True))
    (total,) = Translation(tape, {**values, **data}).of([logp])
    total = position.at(tape.places(total))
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
        result = pt.concatenate([part.ravel() for part in (logp, *pt.grad(logp, values))])
        function = pm.compile(values, result, on_unused_input="ignore")

    @pytensor.wrap_py(itypes=[pt.dvector], otypes=[pt.dvector])
    def whole(position: Floats) -> Floats:
        return np.asarray(function(*_parts(position, start)))

    position = _new_position(start)
    flat = pt.dvector()
    (result,) = Translation(position.tape, {flat: position}).of([whole(flat)])
    return Program(position, result)
