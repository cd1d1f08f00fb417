"""Takes a tape's steps again, at any position."""

import ctypes
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Ints
from bayeslobster.kernels._address import kernel_call
from bayeslobster.kernels._op import KernelOp
from bayeslobster.kernels.tape_numba import Operation, Words, play
from bayeslobster.tape.recording import Arithmetic, Call, Traced
from bayeslobster.tape.translation import perform

_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_IN_PYTHON = threading.RLock()  # an operation may keep its work between calls
# What an operation raises where it has no value, as for a matrix that is not positive definite
_IMPOSSIBLE = (ArithmeticError, ValueError, AssertionError)


@dataclass(frozen=True)
class _Part:
    """A contiguous array in a player's memory."""

    first: int
    shape: tuple[int, ...]

    def of(self, memory: Floats) -> Floats:
        size = np.prod(self.shape, dtype=int)
        return memory[self.first : self.first + size].reshape(self.shape)


@dataclass(frozen=True)
class _Rows:
    operation: Operation
    rows: NDArray[np.uint32]


@dataclass(frozen=True)
class _Called:
    node: Any
    inputs: list[_Part | Array]
    outputs: list[_Part]  # each is empty if nothing uses it


class Program:
    """The steps of a tape that lead from a position to a result, and the memory that they use."""

    def __init__(self, position: Traced, result: Traced) -> None:
        tape = result.tape
        result = tape.contiguous(result)
        is_used = np.zeros(tape.size, bool)
        is_used[position.places] = True
        is_used[result.places] = True
        steps = _steps_that_matter(tape.steps, is_used)
        new_place = np.cumsum(is_used) - 1

        def part(array: Traced) -> _Part:
            """An array of a call is kept whole or not at all, so it stays contiguous."""
            if not is_used[array.places].any():
                return _Part(0, (0,) if array.places.size else array.shape)
            return _Part(int(new_place[array.places.flat[0]]), array.shape)

        self.memory = tape.numbers[: tape.size][is_used]
        self.position = part(position)
        self.result = part(result)
        self.steps = list[_Rows | _Called]()
        for operation, alike in groupby(steps, lambda step: getattr(step, "operation", None)):
            if operation is not None:
                rows = np.concatenate([step.rows for step in alike])  # type: ignore[union-attr]
                self.steps.append(_Rows(operation, new_place[rows].astype(np.uint32)))
                continue
            for call in alike:
                assert isinstance(call, Call)
                inputs = [part(x) if isinstance(x, Traced) else x for x in call.inputs]
                self.steps.append(_Called(call.node, inputs, [*map(part, call.outputs)]))


def _steps_that_matter(
    steps: Sequence[Arithmetic | Call], is_used: NDArray[np.bool_]
) -> list[Arithmetic | Call]:
    """Those that lead to the places that are marked as used. Their own places are marked too."""
    kept = list[Arithmetic | Call]()
    for step in reversed(steps):
        if isinstance(step, Call):
            arrays = [output for output in step.outputs if is_used[output.places].any()]
            if arrays:
                for array in arrays + [x for x in step.inputs if isinstance(x, Traced)]:
                    is_used[array.places] = True
                kept.append(step)
        elif len(rows := step.rows[is_used[step.rows[:, 0]]]):
            is_used[rows] = True
            kept.append(Arithmetic(step.first, step.operation, rows))
    return kept[::-1]


class Player:
    """It has its own memory, so that each thread can have one.

    Fill `position`, call it, and read `result`. Compiled code does the same through `words`, for
    as long as the player lives.
    """

    def __init__(self, program: Program) -> None:
        memory = program.memory.copy()
        self.position = program.position.of(memory)
        self.result = program.result.of(memory)
        self._kept: list[object] = [program]
        self._errors = list[BaseException]()
        steps = []
        for step in program.steps:
            if isinstance(step, _Rows):
                rows = step.rows
                steps.append((step.operation, memory.ctypes.data, rows.ctypes.data, len(rows)))
                continue
            inputs = [x.of(memory) if isinstance(x, _Part) else x for x in step.inputs]
            outputs = [output.of(memory) for output in step.outputs]
            if isinstance(step.node.op, KernelOp):
                words, kept = kernel_call(step.node.op.kernel, inputs, outputs)
            else:
                words, kept = _through_python(step.node, inputs, outputs, self._errors)
            steps.append((Operation.CALL, *words))
            self._kept.append(kept)
        self._steps: Ints = np.array(steps, np.int64)
        self.words: Words = play.address, self._steps.ctypes.data, len(steps)

    def __call__(self) -> bool:
        """Whether every step could be taken."""
        succeeded = play.ctypes(*self.words[1:])
        self.raise_any_error()
        return bool(succeeded)

    def raise_any_error(self) -> None:
        """One in a Python step, such as Ctrl-C, cannot pass through compiled code, and waits."""
        if self._errors:
            raise self._errors.pop()


def _through_python(
    node: Any, inputs: Sequence[Array], outputs: Sequence[Floats], errors: list[BaseException]
) -> tuple[Words, object]:
    """As `kernel_call`, for an operation that the tape lacks."""

    def call(*_: int) -> bool:
        try:
            with _IN_PYTHON:
                for output, result in zip(outputs, perform(node, inputs), strict=True):
                    if output.size:
                        output[...] = np.reshape(result, output.shape)
        except _IMPOSSIBLE:
            return False
        except BaseException as error:
            errors[:] = [error]
            return False
        return True

    function = _FUNCTION(call)
    return (ctypes.cast(function, ctypes.c_void_p).value or 0, 0, 0), function
