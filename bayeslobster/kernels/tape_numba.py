"""Plays a tape: a list of steps, each of which is one operation on many numbers.

A step is four whole numbers. For arithmetic they are the operation, the addresses of the memory and
of its rows, and the count of rows. A row is three places in that memory:

    memory[row[0]] = operation(memory[row[1]], memory[row[2]])

For `CALL` they are the operation, the address of a function, and its two arguments.
"""

import math
from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from bayeslobster.kernels._numba import Floats

type Words = tuple[int, int, int]  # the address of a function, and its two arguments

WORD = ir.IntType(64)
# Of what `CALL` calls, and of `play` itself. Each gives 1 if it succeeded, and otherwise 0.
FUNCTION_TYPE = ir.FunctionType(WORD, [WORD, WORD])
# With no fast arithmetic, an operation gives the same result in every loop.
_EXACT = {"cache": True, "error_model": "numpy"}


class Operation(IntEnum):
    CALL = auto()
    COPY = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    SCALE = auto()  # x y, which is 0 where either is 0, even if the other is infinite or NaN
    SUM = auto()  # of `SCALE`, over neighbouring rows that have the same result
    EXP = auto()
    LOG = auto()
    POWER = auto()
    MAXIMUM = auto()
    MINIMUM = auto()
    LESS = auto()
    LESS_OR_EQUAL = auto()
    EQUAL = auto()
    ABS = auto()
    SQRT = auto()
    EXPM1 = auto()
    LOG1P = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    TANH = auto()
    ERF = auto()
    ERFC = auto()
    ERFCX = auto()
    LOG_GAMMA = auto()
    DIGAMMA = auto()


@intrinsic
def call_at(_: Any, address: Any, first: Any, second: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], FUNCTION_TYPE.as_pointer()), values[1:])

    return types.int64(address, first, second), emit


@intrinsic
def pointer_at(_: Any, address: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.voidptr(address), emit


@numba.njit(**_EXACT)
def _scaled_erfc(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where erfc would underflow."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    s = 0.5 / (x * x)
    series = 1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s))))
    return series / (x * math.sqrt(math.pi))


@numba.njit(**_EXACT)
def _digamma(x: float) -> float:
    """By reflection below 0, by psi(x) = psi(x + 1) - 1 / x up to 12, and then by its series."""
    total = 0.0
    if x < 0:
        total = -math.pi / math.tan(math.pi * x)
        x = 1 - x
    while x < 12:
        total -= 1 / x
        x += 1
    s = 1 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return total + math.log(x) - 0.5 / x - series


@numba.njit(**_EXACT)
def _rarer(operation: int, x: float, y: float) -> float:
    """The operations that have no loop of their own."""
    if operation == Operation.POWER:
        return math.pow(x, y)
    if operation == Operation.LESS:
        return 1.0 if x < y else 0.0
    if operation == Operation.LESS_OR_EQUAL:
        return 1.0 if x <= y else 0.0
    if operation == Operation.ABS:
        return abs(x)
    if operation == Operation.SQRT:
        return math.sqrt(x)
    if operation == Operation.EXPM1:
        return math.expm1(x)
    if operation == Operation.LOG1P:
        return math.log1p(x)
    if operation == Operation.SIGMOID:
        return 1 / (1 + math.exp(-x))
    if operation == Operation.SOFTPLUS:
        return (x if x > 0 else 0.0) + math.log1p(math.exp(-abs(x)))
    if operation == Operation.TANH:
        return math.tanh(x)
    if operation == Operation.ERF:
        return math.erf(x)
    if operation == Operation.ERFC:
        return math.erfc(x)
    if operation == Operation.ERFCX:
        return _scaled_erfc(x)
    if operation == Operation.LOG_GAMMA:
        return math.lgamma(x)
    return _digamma(x)


@numba.njit(inline="always", **_EXACT)
def _scaled(x: float, y: float) -> float:
    product = x * y
    return 0.0 if math.isnan(product) and (x == 0 or y == 0) else product


@numba.njit(_nrt=False, inline="always", **_EXACT)
def _sums(memory: Floats, rows: Any) -> None:
    place = rows[0, 0]
    total = 0.0
    for n in range(len(rows)):
        if rows[n, 0] != place:
            memory[place] = total
            place = rows[n, 0]
            total = 0.0
        total += _scaled(memory[rows[n, 1]], memory[rows[n, 2]])
    memory[place] = total


@numba.cfunc(types.int64(types.int64, types.int64), **_EXACT)
def play(address: int, count: int) -> int:
    """Take the `count` steps at this address, as far as any call that fails."""
    steps = carray(pointer_at(address), (count, 4), types.int64)
    for step in range(count):
        operation = steps[step, 0]
        if operation == Operation.CALL:
            if not call_at(steps[step, 1], steps[step, 2], steps[step, 3]):
                return 0
            continue
        # Its length is not used, since no place is negative or checked.
        memory = carray(pointer_at(steps[step, 1]), 1, types.float64)
        rows = carray(pointer_at(steps[step, 2]), (steps[step, 3], 3), types.uint32)
        if operation == Operation.SUM:
            _sums(memory, rows)
        elif operation == Operation.SCALE:
            for n in range(len(rows)):
                memory[rows[n, 0]] = _scaled(memory[rows[n, 1]], memory[rows[n, 2]])
        elif operation == Operation.MULTIPLY:
            for n in range(len(rows)):
                memory[rows[n, 0]] = memory[rows[n, 1]] * memory[rows[n, 2]]
        elif operation == Operation.ADD:
            for n in range(len(rows)):
                memory[rows[n, 0]] = memory[rows[n, 1]] + memory[rows[n, 2]]
        elif operation == Operation.SUBTRACT:
            for n in range(len(rows)):
                memory[rows[n, 0]] = memory[rows[n, 1]] - memory[rows[n, 2]]
        elif operation == Operation.DIVIDE:
            for n in range(len(rows)):
                memory[rows[n, 0]] = memory[rows[n, 1]] / memory[rows[n, 2]]
        elif operation == Operation.COPY:
            for n in range(len(rows)):
                memory[rows[n, 0]] = memory[rows[n, 1]]
        elif operation == Operation.MAXIMUM:
            for n in range(len(rows)):
                memory[rows[n, 0]] = np.maximum(memory[rows[n, 1]], memory[rows[n, 2]])
        elif operation == Operation.MINIMUM:
            for n in range(len(rows)):
                memory[rows[n, 0]] = np.minimum(memory[rows[n, 1]], memory[rows[n, 2]])
        elif operation == Operation.EQUAL:
            for n in range(len(rows)):
                memory[rows[n, 0]] = memory[rows[n, 1]] == memory[rows[n, 2]]
        elif operation == Operation.EXP:
            for n in range(len(rows)):
                memory[rows[n, 0]] = math.exp(memory[rows[n, 1]])
        elif operation == Operation.LOG:
            for n in range(len(rows)):
                memory[rows[n, 0]] = math.log(memory[rows[n, 1]])
        else:
            for n in range(len(rows)):
                memory[rows[n, 0]] = _rarer(operation, memory[rows[n, 1]], memory[rows[n, 2]])
    return 1
