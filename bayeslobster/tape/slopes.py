"""Adds the steps of a gradient to a tape, by the chain rule, from the last step back to the first.

    slope of x = sum, over each result r that x is used for, of slope of r x dr/dx

A slope is that of the log density. A term with a 0 in it is 0, so a branch that
was not taken cannot spoil the gradient with a NaN.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayeslobster._util.arrays import Array, Ints
from bayeslobster.kernels.tape_numba import Operation
from bayeslobster.tape.recording import ONE, ZERO, Arithmetic, Call, Tape, Traced

type Derivative = Callable[[Traced, Traced, Traced], Traced | float]  # from x, y and the result
type Term = tuple[Ints, Ints, Ints | int]  # the places of x, of the slope of r, and of dr/dx
type ThroughCall = Callable[[Call, Sequence[Traced]], Sequence[Traced | Array | None]]
"""From the slopes of a call's outputs, those of its inputs."""

_ERF_SLOPE = 2 / math.sqrt(math.pi)  # at 0


def _bell(x: Traced) -> Traced:
    return _ERF_SLOPE * (-1 * (x * x)).apply(Operation.EXP)


_OF_PRODUCT: tuple[Derivative, ...] = (lambda x, y, r: y, lambda x, y, r: x)
_OF_EXTREME: tuple[Derivative, ...] = (
    lambda x, y, r: r.apply(Operation.EQUAL, x),
    lambda x, y, r: 1 - r.apply(Operation.EQUAL, x),
)
# In x, and then in y. A comparison has none.
_DERIVATIVES: dict[Operation, tuple[Derivative, ...]] = {
    Operation.COPY: (lambda x, y, r: 1,),
    Operation.ADD: (lambda x, y, r: 1, lambda x, y, r: 1),
    Operation.SUBTRACT: (lambda x, y, r: 1, lambda x, y, r: -1),
    Operation.MULTIPLY: _OF_PRODUCT,
    Operation.SCALE: _OF_PRODUCT,
    Operation.SUM: _OF_PRODUCT,
    Operation.DIVIDE: (lambda x, y, r: 1 / y, lambda x, y, r: r * (-1 / y)),
    Operation.POWER: (
        lambda x, y, r: y * x.apply(Operation.POWER, y - 1),
        lambda x, y, r: r.apply(Operation.SCALE, x.apply(Operation.LOG)),
    ),
    Operation.MAXIMUM: _OF_EXTREME,
    Operation.MINIMUM: _OF_EXTREME,
    Operation.ABS: (lambda x, y, r: 1 - 2 * x.apply(Operation.LESS) - x.apply(Operation.EQUAL),),
    Operation.SQRT: (lambda x, y, r: 0.5 / r,),
    Operation.EXP: (lambda x, y, r: r,),
    Operation.EXPM1: (lambda x, y, r: x.apply(Operation.EXP),),
    Operation.LOG: (lambda x, y, r: 1 / x,),
    Operation.LOG1P: (lambda x, y, r: 1 / (1 + x),),
    Operation.SIGMOID: (lambda x, y, r: r * (1 - r),),
    Operation.SOFTPLUS: (lambda x, y, r: x.apply(Operation.SIGMOID),),
    Operation.TANH: (lambda x, y, r: 1 - r * r,),
    Operation.ERF: (lambda x, y, r: _bell(x),),
    Operation.ERFC: (lambda x, y, r: -1 * _bell(x),),
    Operation.ERFCX: (lambda x, y, r: 2 * x * r - _ERF_SLOPE,),
    Operation.LOG_GAMMA: (lambda x, y, r: x.apply(Operation.DIGAMMA),),
}


def gradient(total: Traced, position: Traced, through_call: ThroughCall) -> Traced:
    """The slope of one number in each element of `position`, which no step comes before."""
    tape = total.tape
    steps = list(tape.steps)
    # The places of the position, and then those of each step, lie between two of these.
    edges = np.array([0, *(step.first for step in steps), tape.size])
    waiting = defaultdict[int, list[Ints]](list)

    def pass_back(term: Term) -> None:
        """File each row under the step that made its x."""
        rows = np.column_stack([each.ravel() for each in np.broadcast_arrays(*term)])
        rows = rows[~tape.is_constant[rows[:, 0]] & (rows[:, 1] != ZERO)]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        makers, starts = np.unique(edges.searchsorted(rows[:, 0], "right") - 1, return_index=True)
        for maker, part in zip(makers.tolist(), np.split(rows, starts)[1:], strict=True):
            waiting[maker].append(part)

    def slopes_of(maker: int) -> Ints:
        rows = np.concatenate(waiting.pop(maker, [np.empty((0, 3), int)]))
        count = edges[maker + 1] - edges[maker]
        return tape.sums(count, rows[:, 0] - edges[maker], rows[:, 1], rows[:, 2])

    pass_back((total.places, np.array(ONE), ONE))
    for maker, step in reversed(list(enumerate(steps, start=1))):
        if maker not in waiting:
            continue
        if isinstance(step, Call):
            terms = _of_call(tape, step, slopes_of(maker), through_call)
        else:
            terms = _of_arithmetic(tape, step, slopes_of(maker))
        for term in terms:
            pass_back(term)
    return position.at(slopes_of(0)[position.places])


def _of_arithmetic(tape: Tape, step: Arithmetic, slopes: Ints) -> Iterator[Term]:
    """`slopes` are those of the step's results, from its first place."""
    slope_of_row = slopes[step.rows[:, 0] - step.first]
    for column, derivative in enumerate(_DERIVATIVES.get(step.operation, ()), start=1):
        matters = (slope_of_row != ZERO) & ~tape.is_constant[step.rows[:, column]]
        if matters.any():
            rows = step.rows[matters]
            result, x, y = (Traced(tape, places) for places in rows.T)
            yield rows[:, column], slope_of_row[matters], tape.places(derivative(x, y, result))


def _of_call(tape: Tape, step: Call, slopes: Ints, through_call: ThroughCall) -> Iterator[Term]:
    of_outputs = [output.at(slopes[output.places - step.first]) for output in step.outputs]
    for given, slope in zip(step.inputs, through_call(step, of_outputs), strict=True):
        if isinstance(given, Traced) and slope is not None:
            yield given.places, tape.places(slope), ONE
