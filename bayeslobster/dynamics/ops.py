"""The population kernel and its adjoint as PyTensor Ops."""

import inspect
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding as llvm
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayeslobster.dynamics import kernel

_REALS = len(kernel.FLOAT_RANKS)


class Population(Op):
    """Inputs are `Rates` and then `Layout.arrays`; outputs are `History`."""

    __props__ = ()

    def make_node(self, *arguments: Any) -> Apply:
        inputs = [pt.as_tensor(x).astype("float64" if n < _REALS else "int64") for n, x in enumerate(arguments)]
        (cells,), (times, zones, fleets) = inputs[0].type.shape, inputs[_REALS + 1].type.shape
        (tallies,) = inputs[_REALS + 2].type.shape
        shapes = [(times, zones, fleets), (times, zones, tallies), (times and times + 1, cells), (times, cells)]
        shapes.append((times, inputs[1].type.shape[1]))
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape) for shape in shapes])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        _perform(kernel.forward, inputs, output_storage)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[n < _REALS] * len(node.outputs) for n in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        # The two outputs by cell are large, so the kernel skips them when the loss does not use them.
        unused = [pt.as_tensor(np.zeros((0, 0))) if n in (2, 3) else pt.zeros_like(x) for n, x in enumerate(outputs)]
        given = [u if isinstance(c.type, DisconnectedType) else c for c, u in zip(cotangents, unused, strict=True)]
        gradients = PopulationAdjoint()(*inputs, *outputs, *given, return_list=True)
        return [*gradients, *(disconnected_type() for _ in inputs[_REALS:])]


class PopulationAdjoint(Op):
    """Inputs are those of `Population`, its outputs and their cotangents."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [x.type() for x in inputs[:_REALS]])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        _perform(kernel.adjoint, inputs, output_storage)


def _perform(function: Any, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
    for cell, result in zip(storage, function(*map(np.ascontiguousarray, inputs)), strict=True):
        cell[0] = result


def _register(op_type: type[Op], function: Any) -> None:
    """Let compiled graphs call `function` without the Python interpreter.

    Graphs refer to the kernel by a symbol that is resolved when they load. Linking it in would optimise it again for
    every graph, slowly and with different rounding, and would leave old copies in PyTensor's disk cache.
    """
    (compiled,) = function.overloads.values()
    signature, symbol = compiled.signature, f"bayeslobster_{function.__name__}"
    llvm.add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    @intrinsic
    def call_symbol(_: Any, given: Any) -> Any:
        def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
            arguments = []
            for value, kind, wanted in zip(
                cgutils.unpack_tuple(builder, values[0]), given, signature.args, strict=True
            ):
                arguments.append(context.cast(builder, value, kind, wanted))
            types = signature.return_type, signature.args
            callee = cgutils.get_or_insert_function(builder.module, context.call_conv.get_function_type(*types), symbol)
            status, result = context.call_conv.call_function(builder, callee, *types, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return result

        return signature.return_type(given), emit

    # A cached graph holds this file's glue and the kernel's signature, so an edit to either must change its key.
    salt = zlib.crc32(f"{signature}{inspect.getsource(_register)}".encode())

    @register_funcify_default_op_cache_key(op_type)
    def funcify(op: Op, node: Apply, **_: Any) -> tuple[Callable[..., Any], int]:
        # Numba cannot map over arguments of mixed rank, so the call is written out.
        names = [f"x{n}" for n in range(len(node.inputs))]
        contiguous = ", ".join(f"contiguous({name})" for name in names)
        scope: dict[str, Any] = {"contiguous": np.ascontiguousarray, "call_symbol": call_symbol}
        exec(f"def call({', '.join(names)}): return call_symbol(({contiguous}))", scope)
        return numba_njit(scope["call"]), salt


_register(Population, kernel.forward)
_register(PopulationAdjoint, kernel.adjoint)
