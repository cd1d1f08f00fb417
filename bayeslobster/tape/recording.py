"""Writes down arithmetic, number by number.

Every number has a place in one array. An array of the model is then only an array of places, so
that to reshape, index, join or broadcast it takes no step at all. Nor does any step repeat another,
multiply by 0 or 1, or work on constants alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints
from bayeslobster.kernels.tape_numba import Operation, play

ZERO, ONE = 0, 1  # the places of those two constants
_PLACES = 2**32  # that a row can name


@dataclass(frozen=True, eq=False)
class Traced:
    """An array whose numbers are on a tape. Arithmetic on it adds steps to that tape."""

    tape: "Tape"
    places: Ints

    __array_ufunc__ = None  # so that NumPy leaves `array * traced` to this class

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def is_constant(self) -> bool:
        return bool(self.tape.is_constant[self.places].all())

    @property
    def example(self) -> Floats:
        """Its numbers at the position where the tape is recorded."""
        return np.asarray(self.tape.numbers[self.places])

    def at(self, places: Array) -> "Traced":
        return Traced(self.tape, np.asarray(places))

    def apply(self, operation: Operation, other: Array = 0.0) -> "Traced":
        return self.tape.apply(operation, self, other)

    def __add__(self, other: Array) -> "Traced":
        return self.apply(Operation.ADD, other)

    def __mul__(self, other: Array) -> "Traced":
        return self.apply(Operation.MULTIPLY, other)

    def __sub__(self, other: Array) -> "Traced":
        return self.apply(Operation.SUBTRACT, other)

    def __rsub__(self, other: Array) -> "Traced":
        return self.tape.apply(Operation.SUBTRACT, other, self)

    def __rtruediv__(self, other: Array) -> "Traced":
        return self.tape.apply(Operation.DIVIDE, other, self)

    __radd__ = __add__
    __rmul__ = __mul__


@dataclass(frozen=True)
class Arithmetic:
    """One step, as `tape_numba` takes it."""

    first: int  # of the places that it fills
    operation: Operation
    rows: Ints  # [row, (result, x, y)]


@dataclass(frozen=True)
class Call:
    """A step that a PyTensor operation takes, such as a kernel. Its arrays are each contiguous."""

    first: int
    node: Any
    inputs: list[Traced | Array]
    outputs: list[Traced]


class Tape:
    def __init__(self) -> None:
        self.steps = list[Arithmetic | Call]()
        self.size = 2
        # By place. Both have room to spare.
        self.numbers = np.array([0.0, 1.0])
        self.is_constant = np.ones(2, bool)
        self._place_of_constant = {0.0: ZERO, 1.0: ONE}
        self._recorded = dict[object, Ints]()

    def new(self, example: Floats) -> Traced:
        """Contiguous places for numbers that vary."""
        first = self.size
        self.size += example.size
        if self.size > len(self.numbers):
            self.numbers = np.resize(self.numbers, 2 * self.size)
            self.is_constant = np.resize(self.is_constant, 2 * self.size)
        self.numbers[first : self.size] = example.ravel()
        self.is_constant[first : self.size] = False
        return Traced(self, np.arange(first, self.size).reshape(example.shape))

    def places(self, array: Traced | Array) -> Ints:
        """Equal constants share a place."""
        if isinstance(array, Traced):
            return array.places
        if np.ndim(array) == 0:
            return np.array(self._constant(float(array)))
        distinct, which = np.unique(np.asarray(array, float), return_inverse=True)
        places = np.array([*map(self._constant, distinct.tolist())], np.int64)
        return places[which].reshape(np.shape(array))

    def _constant(self, number: float) -> int:
        if number not in self._place_of_constant:
            place = self.new(np.array(number)).places.item()
            self.is_constant[place] = True
            self._place_of_constant[number] = place
        return self._place_of_constant[number]

    def apply(self, operation: Operation, x: Traced | Array, y: Traced | Array = 0.0) -> Traced:
        """Element by element, with NumPy's broadcasting. An operation on one number ignores y."""
        x, y = np.broadcast_arrays(self.places(x), self.places(y))
        results = _without_a_step(operation, x, y)
        needs_step = results < 0
        if needs_step.any():
            pairs, which = np.unique(x[needs_step] * _PLACES + y[needs_step], return_inverse=True)
            each_alone = np.arange(len(pairs))
            results[needs_step] = self._record(operation, each_alone, *divmod(pairs, _PLACES))[
                which
            ]
        return Traced(self, results)

    def sums(self, count: int, group: Ints, x: Ints, y: Ints | int = ONE) -> Ints:
        """The places of `count` totals, to each of which its `group` adds x y.

        A term with a 0 adds nothing, even if its other factor is infinite or NaN.
        """
        group, x, y = (each.ravel() for each in np.broadcast_arrays(group, x, y))
        kept = np.flatnonzero((x != ZERO) & (y != ZERO))
        kept = kept[np.argsort(group[kept], kind="stable")]
        group, x, y = group[kept], x[kept], y[kept]
        totals = np.full(count, ZERO)
        terms = np.bincount(group, minlength=count)[group]
        is_alone = terms == 1
        is_plain_pair = (terms == 2) & (np.bincount(group, y == ONE, count)[group] == 2)
        if is_alone.any():
            alone = Traced(self, x[is_alone]), Traced(self, y[is_alone])
            totals[group[is_alone]] = self.apply(Operation.SCALE, *alone).places
        if is_plain_pair.any():
            pairs = Traced(self, x[is_plain_pair][::2]), Traced(self, x[is_plain_pair][1::2])
            totals[group[is_plain_pair][::2]] = self.apply(Operation.ADD, *pairs).places
        if (others := ~(is_alone | is_plain_pair)).any():
            filled, result_of_term = np.unique(group[others], return_inverse=True)
            totals[filled] = self._record(Operation.SUM, result_of_term, x[others], y[others])
        return totals

    def contiguous(self, array: Traced) -> Traced:
        """As a kernel needs it. Only the numbers that vary are copied at each position."""
        flat = array.places.ravel()
        if (np.diff(flat) == 1).all():
            return array
        copies = self._record(Operation.COPY, np.arange(flat.size), flat, np.zeros_like(flat))
        return array.at(copies.reshape(array.shape))

    def _record(self, operation: Operation, result_of_row: Ints, x: Ints, y: Ints) -> Ints:
        """Add a step, and take it once. Gives the places of its results."""
        key = operation, result_of_row.tobytes(), x.tobytes(), y.tobytes()
        if key in self._recorded:
            return self._recorded[key]
        first = self.size
        results = self.new(np.empty(result_of_row[-1] + 1)).places
        rows = np.column_stack([first + result_of_row, x, y]).astype(np.uint32)
        step = np.array([operation, self.numbers.ctypes.data, rows.ctypes.data, len(rows)])
        play.ctypes(step.ctypes.data, 1)

        varies = np.zeros(len(results), bool)
        varies[result_of_row[~(self.is_constant[x] & self.is_constant[y])]] = True
        self.is_constant[results] = ~varies
        if varies.any():
            self.steps.append(Arithmetic(first, operation, rows[varies[result_of_row]].astype(int)))
        # A constant moves to the place that its equals share, unless it has to stay contiguous.
        if operation != Operation.COPY and not varies.all():
            results[~varies] = self.places(self.numbers[results[~varies]])
        self._recorded[key] = results
        return results


def _without_a_step(operation: Operation, x: Ints, y: Ints) -> Ints:
    """The place of each result that is plain from a 0 or a 1, and -1 for the others."""
    match operation:
        case Operation.MULTIPLY | Operation.SCALE:
            rules = [(y == ONE, x), (x == ONE, y), ((x == ZERO) | (y == ZERO), np.array(ZERO))]
        case Operation.ADD:
            rules = [(y == ZERO, x), (x == ZERO, y)]
        case Operation.SUBTRACT:
            rules = [(y == ZERO, x)]
        case Operation.DIVIDE | Operation.POWER:
            rules = [(y == ONE, x)]
        case _:
            rules = []
    results = np.full(x.shape, -1)
    for applies, places in rules:
        np.copyto(results, places, where=applies)
    return results
