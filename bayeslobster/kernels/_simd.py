"""Arithmetic in vector registers: sums of products over sliding windows, `log` and `exp`.

Numba vectorises only long loops, and those windows are short. Nor does it vectorise a library call.
"""

import math
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayeslobster.kernels._numba import FLAGS, Floats, helper

BLOCK = 4  # a window may overrun by less than this
_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)


def _blocks_at(
    context: Any, builder: Any, signature: Any, arguments: Any, blocks: int, n: int, offset: Any
) -> list[Any]:
    """The addresses of some blocks of the nth argument, from a flat offset."""
    data = context.make_array(signature.args[n])(context, builder, arguments[n]).data
    first = builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())
    return [builder.gep(first, [offset.type(block)]) for block in range(blocks)]


def _load(builder: Any, address: Any) -> Any:
    return builder.load(address, align=8)


def _add_product(builder: Any, total: Any, x: Any, y: Any) -> None:
    product = builder.fmul(x, y, flags=["contract"])
    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)


def _adder(blocks: int) -> Any:
    @intrinsic
    def add(
        _: Any, out: Any, o: Any, x: Any, i: Any, di: Any, y: Any, k: Any, dk: Any, terms: Any
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            at = partial(_blocks_at, context, builder, signature, arguments, blocks)
            targets = at(0, arguments[1])
            totals = [cgutils.alloca_once_value(builder, _load(builder, each)) for each in targets]
            with cgutils.for_range(builder, arguments[8]) as loop:
                offsets = (
                    builder.add(arguments[n + 1], builder.mul(loop.index, arguments[n + 2]))
                    for n in (2, 5)
                )
                for total, *places in zip(totals, *map(at, (2, 5), offsets), strict=True):
                    _add_product(builder, total, *(_load(builder, place) for place in places))
            for total, target in zip(totals, targets, strict=True):
                builder.store(builder.load(total), target, align=8)

        whole = numba.int64
        return numba.void(out, whole, x, whole, whole, y, whole, whole, whole), emit

    return add


def _slider(blocks: int, direction: int) -> Any:
    """As `_adder`, where dk is the `direction`.

    A term then reads the blocks of y that the fourth before it read, moved on by one. So terms are
    taken four apart, and each fetches only one new block.
    """

    @intrinsic
    def add(_: Any, out: Any, o: Any, x: Any, i: Any, di: Any, y: Any, k: Any, terms: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            _, o, _, i, di, _, k, terms = arguments
            whole = o.type
            at = partial(_blocks_at, context, builder, signature, arguments, blocks)

            def y_at(term: Any) -> list[Any]:
                return at(5, builder.add(k, builder.mul(term, whole(direction))))[::direction]

            targets = at(0, o)
            totals = [cgutils.alloca_once_value(builder, _load(builder, each)) for each in targets]
            window = [cgutils.alloca_once(builder, _VECTOR) for _ in range(blocks - 1)]
            firsts = builder.select(
                builder.icmp_signed("<", terms, whole(BLOCK)), terms, whole(BLOCK)
            )
            with cgutils.for_range(builder, firsts) as first:
                for slot, place in zip(window, y_at(first.index), strict=False):
                    builder.store(_load(builder, place), slot)
                with cgutils.for_range_slice(builder, first.index, terms, whole(BLOCK)) as (
                    term,
                    _,
                ):
                    held = [*map(builder.load, window), _load(builder, y_at(term)[-1])]
                    places = at(2, builder.add(i, builder.mul(term, di)))
                    for total, place, factor in zip(totals, places, held[::direction], strict=True):
                        _add_product(builder, total, _load(builder, place), factor)
                    for slot, later in zip(window, held[1:], strict=True):
                        builder.store(later, slot)
            for total, target in zip(totals, targets, strict=True):
                builder.store(builder.load(total), target, align=8)

        whole = numba.int64
        return numba.void(out, whole, x, whole, whole, y, whole, whole), emit

    return add


_add_block = _adder(1)
_add_five_blocks = _adder(5)
_slide_up = _slider(5, 1)
_slide_down = _slider(5, -1)


@helper
def clear(array: Floats) -> None:
    for j in range(numba.uint64(len(array))):
        array[j] = 0.0


@helper
def add_to(total: Floats, x: Floats) -> None:
    """As far as the shorter of them goes."""
    for j in range(numba.uint64(min(len(total), len(x)))):
        total[j] += x[j]


@helper
def add(
    out: Floats, o: int, x: Floats, i: int, di: int, y: Floats, k: int, dk: int, terms: int, n: int
) -> None:
    """out[o + j] += sum over b < terms of x[i + b di + j] y[k + b dk + j], for j < n.

    Offsets are of flat arrays.
    """
    for j in range(0, n, BLOCK):
        _add_block(out, o + j, x, i + j, di, y, k + j, dk, terms)


@helper
def add_long(
    out: Floats, o: int, x: Floats, i: int, di: int, y: Floats, k: int, dk: int, terms: int, n: int
) -> None:
    """`add`, with enough separate sums to keep the processor's multipliers busy."""
    done = n - n % (5 * BLOCK)
    for j in range(0, done, 5 * BLOCK):
        if dk == 1:
            _slide_up(out, o + j, x, i + j, di, y, k + j, terms)
        elif dk == -1:
            _slide_down(out, o + j, x, i + j, di, y, k + j, terms)
        else:
            _add_five_blocks(out, o + j, x, i + j, di, y, k + j, dk, terms)
    add(out, o + done, x, i + done, di, y, k + done, dk, terms, n - done)


@intrinsic
def _bits(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.IntType(64))

    return numba.uint64(numba.float64), emit


@intrinsic
def _from_bits(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return numba.float64(numba.uint64), emit


_ROOT_HALF = np.float64(0.5**0.5).view(np.uint64)
_ONE = np.float64(1).view(np.uint64)
_FRACTION = np.uint64(52)  # bits


@numba.njit(inline="always", **FLAGS)
def log(x: float) -> float:
    """Of a positive, finite, normal number, in a form that loops can take four at a time.

    With x = m 2^e and m near 1, it is e log 2 + 2 atanh((m - 1) / (m + 1)), by that series.
    """
    biased = (_bits(x) + (_ONE - _ROOT_HALF)) >> _FRACTION  # e + 1023
    m = _from_bits(_bits(x) - (biased << _FRACTION) + _ONE)
    exponent = float(np.int32(np.int32(biased) - np.int32(1023)))
    z = (m - 1) / (m + 1)
    s = z * z
    tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s / 19)))
    series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail))))
    return exponent * math.log(2) + 2 * z * series


@helper
def exp(x: float) -> float:
    """To about 1 part in 10^9 where it matters, and level below -100."""
    u = max(x, -100.0) / 256
    y = 1 + u * (
        1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720 + u / 5040)))))
    )
    for _ in range(8):
        y *= y
    return y
