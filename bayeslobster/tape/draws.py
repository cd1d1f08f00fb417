"""One calculation for each of many posterior draws."""

from collections.abc import Callable, Mapping

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.draws import each_draw
from bayeslobster._util.threads import cores, in_threads

type OfDraw = Callable[[Values], Mapping[str, Array]]
"""From one draw's values, as NumPy arrays or as PyTensor variables, some named results."""

_WORTH_A_TAPE = 300  # draws; fewer take less time in NumPy than it takes to record one


def for_each_draw(function: OfDraw, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The function's results over [draw, ...], from values over [draw, ...]."""
    count = len(next(iter(draws.values())))
    return on_a_tape(function, draws) if count >= _WORTH_A_TAPE else in_numpy(function, draws)


def in_numpy(function: OfDraw, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    count = len(next(iter(draws.values())))
    results = dict[str, Floats]()
    for n, values in enumerate(each_draw(draws)):
        for name, result in function(values).items():
            if name not in results:
                results[name] = np.empty((count, *result.shape), result.dtype)
            results[name][n] = result
    return results


def on_a_tape(function: OfDraw, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The function is called once, and its arithmetic is played again on every core."""
    import pytensor.tensor as pt

    from bayeslobster.tape.playing import Player
    from bayeslobster.tape.programs import results_program

    variables = {name: pt.tensor(shape=each.shape[1:]) for name, each in draws.items()}
    outputs = {name: pt.as_tensor(output) for name, output in function(variables).items()}
    first = {variables[name]: each[0, ...].astype(float) for name, each in draws.items()}
    program, shapes = results_program(list(outputs.values()), first)

    positions = np.column_stack([each.reshape(len(each), -1) for each in draws.values()])
    results = {
        name: np.empty((len(positions), *shape), output.dtype)
        for (name, output), shape in zip(outputs.items(), shapes, strict=True)
    }
    edges = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]

    def fill(rows: Array) -> None:
        player = Player(program)
        parts = [*map(np.reshape, np.split(player.result, edges), shapes)]
        for n in rows:
            player.position[:] = positions[n]
            is_possible = player()
            for by_draw, part in zip(results.values(), parts, strict=True):
                by_draw[n] = part if is_possible else np.nan

    in_threads(fill, np.array_split(np.arange(len(positions)), cores()))
    return results
