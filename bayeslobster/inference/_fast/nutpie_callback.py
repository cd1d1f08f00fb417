"""Lets nutpie call a compiled density without passing through Python.

A small model's gradient takes a few microseconds, and a call through Python takes ten times that
and holds the GIL. The density is reached by its address, so it is never linked or optimised again.
Everything that a chain needs is found through `pointers`, an array of addresses, so the two
callbacks are the same for every model and load from Numba's cache.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
import pyarrow
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.preconditioner import Preconditioner

if TYPE_CHECKING:
    from bayeslobster.inference.log_density import Density

_ENTRY, _ARGUMENTS, _POSITION, _RESULT, _CENTRE, _AXES, _DRAWS, _STEPS, _STOP, _POINTERS = range(10)
_WORD = ir.IntType(64)
_DOUBLES = types.CPointer(types.float64)
_ENTRY_TYPE = ir.FunctionType(_WORD, [_WORD, _WORD])
_REJECT = 1  # nutpie takes a positive status as a divergence, and carries on


class LogpCallback:
    """One chain's view of a Numba `function(*arguments) -> ([log density, *gradient],)`.

    It has been called once already. The arguments are arrays, and those that are parameters are
    views of `position`.
    """

    def __init__(
        self,
        function: Any,
        arguments: Sequence[Any],
        position: Floats,
        preconditioner: Preconditioner | None,
    ) -> None:
        table = [
            word
            for array in arguments
            for word in (array.ctypes.data, *array.shape, *array.strides)
        ]
        whitening = (
            [preconditioner.centre, preconditioner.axes.astype(np.float32)]
            if preconditioner
            else []
        )
        arrays = [
            np.array(table, np.int64),
            position,
            np.empty(position.size + 1),
            *map(np.ascontiguousarray, whitening),
        ]
        self.size = position.size
        self._pointers = np.zeros(_POINTERS, np.int64)
        self._kept = (arguments, arrays)
        self._pointers[_ENTRY] = _entry(function, tuple(map(numba.typeof, arguments)))
        self._pointers[_ARGUMENTS : _ARGUMENTS + len(arrays)] = [
            array.ctypes.data for array in arrays
        ]

    @property
    def draws_made(self) -> int:
        return int(self._pointers[_DRAWS])

    @property
    def steps_taken(self) -> int:
        return int(self._pointers[_STEPS])

    def stop(self) -> None:
        """Refuse every later step, so that a long trajectory ends at once."""
        self._pointers[_STOP] = 1

    def evaluate(self, positions: Floats, results: Floats) -> None:
        """Fill each row of `results` with [log density, *gradient], without holding the GIL."""
        _evaluate_rows(self._pointers, positions, results)

    def for_nutpie(self, start: Floats) -> Any:
        """A model whose one variable is `position`, in the preconditioner's coordinates."""
        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=_log_density,
            compiled_expand_func=_record,
            initial_point_func=lambda _: np.ascontiguousarray(start),
            shared_data={},
            shared_var_keys={},
            user_data=self._pointers,
            n_expanded=self.size,
            shape_info=(["position"], [slice(None)], [(self.size,)]),
            logp_func=self,  # keeps the arrays alive for as long as the sampler runs
            expand_func=None,
            _n_dim=self.size,
            _shapes={"position": (self.size,)},
            _coords={},
        )


def callback(density: "Density", whitening: Preconditioner | None) -> LogpCallback:
    """What one chain calls. It has its own memory, so that chains can run at once."""
    position = np.empty(density.start.size)
    return LogpCallback(density.compiled, density.arguments(position), position, whitening)


def after_tuning(trace: Any, statistics: Iterable[str]) -> dict[str, Any]:
    """The positions and statistics in one chain's raw trace."""
    (draws,), (stats,) = trace.get_arrow_trace()
    tuning = int(stats["tuning"].to_numpy().sum())
    # A running chain may have recorded a draw and not yet its statistics.
    count = max(min(draws.num_rows, stats.num_rows) - tuning, 0)
    kept = {name: stats[name].to_numpy()[tuning : tuning + count] for name in statistics}
    positions = pyarrow.array(draws["position"]).slice(tuning, count).flatten().to_numpy()
    return kept | {"position": positions}


@cache
@global_compiler_lock
def _entry(function: Any, kinds: tuple[Any, ...]) -> int:
    """The address of `entry(table, result)`, which calls the function on the arrays that the table
    describes.
    """
    # PyTensor gives a function with many arguments as f(*arguments), which Numba compiles for one
    # tuple.
    packed = kinds not in function.overloads
    signature = (
        next(each for each in function.overloads if tuple(each[0]) == kinds) if packed else kinds
    )
    compiled = function.overloads[signature]
    context = compiled.target_context.subtarget(enable_nrt=True)
    returned = compiled.signature.return_type
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    name = f"entry_{address}"  # a process has one table of symbols
    library = context.codegen().create_library(name)
    module = library.create_ir_module(name)
    entry = ir.Function(module, _ENTRY_TYPE, name)
    builder = ir.IRBuilder(entry.append_basic_block())
    table, result = (
        builder.inttoptr(*pair)
        for pair in zip(entry.args, (_WORD.as_pointer(), ir.DoubleType().as_pointer()), strict=True)
    )
    words = (
        builder.load(builder.gep(table, [_WORD(n)]))
        for n in range(sum(1 + 2 * kind.ndim for kind in kinds))
    )

    def argument(kind: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next(words), array.data.type)
        shape, strides = ([next(words) for _ in range(kind.ndim)] for _ in range(2))
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        return context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )._getvalue()

    callee = builder.inttoptr(
        _WORD(address), context.call_conv.get_function_type(returned, signature).as_pointer()
    )
    values = list(map(argument, kinds))
    values = [context.make_tuple(builder, signature[0], values)] if packed else values
    status, outputs = context.call_conv.call_function(builder, callee, returned, signature, values)
    with builder.if_then(status.is_error):
        builder.ret(_WORD(_REJECT))
    assert returned[0] == types.float64[::1], returned
    output = context.make_array(returned[0])(context, builder, builder.extract_value(outputs, 0))
    cgutils.raw_memcpy(builder, result, output.data, output.nitems, 8)
    context.nrt.decref(builder, returned, outputs)
    builder.ret(_WORD(0))
    library.add_ir_module(module)
    return int(library.get_pointer_to_function(name))


@intrinsic
def _call(_: Any, address: Any, table: Any, result: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.call(builder.inttoptr(arguments[0], _ENTRY_TYPE.as_pointer()), arguments[1:])

    return types.int64(address, table, result), generate


@numba.njit(cache=True)
def _at(address: int, size: int) -> Any:
    return carray(address_as_void_pointer(address), size, np.float64)


@numba.njit(cache=True, nogil=True)
def _evaluate_rows(pointers: Any, positions: Floats, results: Floats) -> None:
    rows, size = positions.shape
    position = _at(pointers[_POSITION], size)
    result = _at(pointers[_RESULT], size + 1)
    for row in range(rows):
        for n in range(size):
            position[n] = positions[row, n]
        failed = _call(pointers[_ENTRY], pointers[_ARGUMENTS], pointers[_RESULT])
        for n in range(size + 1):
            results[row, n] = np.nan if failed else result[n]


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _unwhiten(position: Floats, centre: Floats, axes: Any, z: Floats) -> None:
    """position = centre + axes @ z.

    BLAS would need the axes in double precision, which is twice as much to fetch.
    """
    for i in range(z.size):
        total = 0.0
        for j in range(z.size):
            total += axes[i, j] * z[j]
        position[i] = centre[i] + total


@numba.njit(cache=True, fastmath={"contract"})
def _whiten_gradient(slope: Floats, gradient: Floats, axes: Any) -> None:
    """slope = gradient @ axes, from the last row, which is the likeliest to be in the processor's
    cache.
    """
    slope[:] = 0.0
    for i in range(slope.size - 1, -1, -1):
        weight = gradient[i]
        row = axes[i]
        for j in range(slope.size):
            slope[j] += weight * row[j]


@numba.cfunc(types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def _log_density(size: int, point: Any, gradient: Any, logp: Any, address: Any) -> int:
    pointers = carray(address, _POINTERS, np.int64)
    if pointers[_STOP]:
        return _REJECT
    pointers[_STEPS] += 1
    z = carray(point, size)
    slope = carray(gradient, size)
    position = _at(pointers[_POSITION], size)
    result = _at(pointers[_RESULT], size + 1)
    is_whitened = pointers[_AXES] != 0
    axes = carray(address_as_void_pointer(pointers[_AXES]), (size, size), np.float32)
    if is_whitened:
        _unwhiten(position, _at(pointers[_CENTRE], size), axes, z)
    else:
        for n in range(size):
            position[n] = z[n]
    if _call(pointers[_ENTRY], pointers[_ARGUMENTS], pointers[_RESULT]):
        return _REJECT
    for value in result:
        if not np.isfinite(value):
            return _REJECT
    logp[0] = result[0]
    if is_whitened:
        _whiten_gradient(slope, result[1:], axes)
    else:
        for n in range(size):
            slope[n] = result[n + 1]
    return 0


@numba.cfunc(types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def _record(size: int, _: int, point: Any, kept: Any, address: Any) -> int:
    for n in range(size):
        kept[n] = point[n]
    carray(address, _POINTERS, np.int64)[_DRAWS] += 1
    return 0
