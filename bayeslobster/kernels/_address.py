"""Lets a tape call a Numba kernel by its address, without passing through Python."""

from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.kernels.tape_numba import FUNCTION_TYPE, WORD, Words


def kernel_call(
    kernel: Any, inputs: Sequence[Array], outputs: Sequence[Floats]
) -> tuple[Words, object]:
    """How a step calls the kernel on these inputs to fill these outputs, and what it needs kept.

    The kernel has one signature, and gives a tuple of arrays.
    """
    (signature,) = kernel.signatures
    arrays = [
        np.ascontiguousarray(array, str(kind.dtype))
        for array, kind in zip(inputs, signature, strict=True)
    ]
    of_inputs = [word for x in arrays for word in (x.ctypes.data, *x.shape, *x.strides)]
    of_outputs = [word for x in outputs for word in (x.ctypes.data, x.size)]
    tables = np.array(of_inputs, np.int64), np.array(of_outputs, np.int64)
    return (_entry(kernel), tables[0].ctypes.data, tables[1].ctypes.data), (arrays, tables)


@cache
@global_compiler_lock
def _entry(kernel: Any) -> int:
    """The address of `entry(inputs, outputs)`, which takes the addresses of two tables.

    The first describes the kernel's arguments. The second says where each result is copied to, and
    its size, which is 0 if it is not wanted.
    """
    (compiled,) = kernel.overloads.values()
    context = compiled.target_context.subtarget(enable_nrt=True)
    kinds = compiled.signature.args
    returned = compiled.signature.return_type
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    name = f"entry_{address}"  # a process has one table of symbols
    library = context.codegen().create_library(name)
    module = library.create_ir_module(name)
    entry = ir.Function(module, FUNCTION_TYPE, name)
    builder = ir.IRBuilder(entry.append_basic_block())

    def words(table: Any) -> Any:
        first = builder.inttoptr(table, WORD.as_pointer())
        return (builder.load(builder.gep(first, [WORD(n)])) for n in count())

    of_inputs, of_outputs = map(words, entry.args)

    def argument(kind: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next(of_inputs), array.data.type)
        shape, strides = ([next(of_inputs) for _ in range(kind.ndim)] for _ in range(2))
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        return context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )._getvalue()

    convention = context.call_conv
    callee = builder.inttoptr(
        WORD(address), convention.get_function_type(returned, kinds).as_pointer()
    )
    arguments = [*map(argument, kinds)]
    status, results = convention.call_function(builder, callee, returned, kinds, arguments)
    with builder.if_then(status.is_error):
        builder.ret(WORD(0))
    failed = cgutils.false_bit
    for n, kind in enumerate(returned):
        assert kind.layout == "C", kind
        result = context.make_array(kind)(context, builder, builder.extract_value(results, n))
        target = builder.inttoptr(next(of_outputs), result.data.type)
        size = next(of_outputs)
        fits = builder.icmp_signed("==", size, result.nitems)
        cgutils.raw_memcpy(builder, target, result.data, builder.select(fits, size, WORD(0)), 8)
        is_wanted = builder.icmp_signed("!=", size, WORD(0))
        failed = builder.or_(failed, builder.and_(is_wanted, builder.not_(fits)))
    context.nrt.decref(builder, returned, results)
    builder.ret(builder.zext(builder.not_(failed), WORD))
    library.add_ir_module(module)
    return int(library.get_pointer_to_function(name))
