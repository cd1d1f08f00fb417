"""A Numba kernel as a PyTensor Op."""

import inspect
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding as llvm
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key


class KernelOp(Op):
    """A subclass names its `kernel`, which has one signature, takes arrays and gives a tuple of
    arrays.
    """

    __props__ = ()
    kernel: Any

    def __init_subclass__(cls) -> None:
        if "kernel" in vars(cls):
            _register(cls, cls.kernel)

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        for cell, result in zip(
            output_storage, self.kernel(*map(np.ascontiguousarray, inputs)), strict=True
        ):
            cell[0] = result

    def wanted_pullback(
        self,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        cotangents: Sequence[Any],
        is_wanted: Sequence[bool],
    ) -> list[Any]:
        """`pullback`, which may be meaningless for the inputs whose slopes are not wanted."""
        return self.pullback(inputs, outputs, cotangents)


class FirstOutputOp(KernelOp):
    """Only the first output has a gradient, and only in the first `varying` inputs."""

    varying: int
    ranks: tuple[int, ...]  # of the outputs
    gives_gradients = False  # whether arrays shaped like those inputs follow them

    def make_node(self, *arguments: Any) -> Apply:
        (signature,) = self.kernel.signatures
        inputs = [
            pt.as_tensor(x).astype(str(kind.dtype))
            for x, kind in zip(arguments, signature, strict=True)
        ]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(
            self,
            inputs,
            outputs + [x.type() for x in inputs[: self.varying * self.gives_gradients]],
        )

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [
            [n < self.varying and m == 0 for m in range(len(node.outputs))]
            for n in range(len(node.inputs))
        ]


class TapedOp(FirstOutputOp):
    """Its `adjoint` takes its inputs, any further outputs, and the cotangent of its first."""

    adjoint: type[FirstOutputOp]

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        gradients = self.adjoint()(*inputs, *outputs[1:], cotangents[0])
        return [*gradients, *(disconnected_type() for _ in inputs[self.varying :])]


def _register(op_type: type[Op], function: Any) -> None:
    """Let compiled graphs call `function` without the Python interpreter.

    Graphs refer to the kernel by a symbol that is resolved when they load. Linking it in would
    optimise it again for every graph, slowly and with different rounding, and would leave old
    copies in PyTensor's disk cache.
    """
    (compiled,) = function.overloads.values()
    signature = compiled.signature
    symbol = f"bayeslobster_{function.__name__}"
    llvm.add_symbol(
        symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    )

    @intrinsic
    def call_symbol(_: Any, given: Any) -> Any:
        def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
            arguments = []
            for value, kind, wanted in zip(
                cgutils.unpack_tuple(builder, values[0]), given, signature.args, strict=True
            ):
                arguments.append(context.cast(builder, value, kind, wanted))
            types = signature.return_type, signature.args
            callee = cgutils.get_or_insert_function(
                builder.module, context.call_conv.get_function_type(*types), symbol
            )
            status, result = context.call_conv.call_function(builder, callee, *types, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return result

        return signature.return_type(given), emit

    # A cached graph holds this file's glue and the kernel's signature, so an edit to either must
    # change its key.
    salt = zlib.crc32(f"{signature}{inspect.getsource(_register)}".encode())

    @register_funcify_default_op_cache_key(op_type)
    def funcify(op: Op, node: Apply, **_: Any) -> tuple[Callable[..., Any], int]:
        # Numba cannot map over arguments of mixed rank, so the call is written out.
        names = [f"x{n}" for n in range(len(node.inputs))]
        contiguous = ", ".join(f"contiguous({name})" for name in names)
        scope: dict[str, Any] = {"contiguous": np.ascontiguousarray, "call_symbol": call_symbol}
        exec(f"def call({', '.join(names)}): return call_symbol(({contiguous}))", scope)
        return numba_njit(scope["call"]), salt
