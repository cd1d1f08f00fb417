"""Makes Numba optimise a graph once, as a whole.

PyTensor gives each operation a function of its own, which wraps two or three more. Numba would
optimise each, and turn it into machine code, before doing the same to its caller. None of that code
is ever run, as a caller takes a copy of its callee's IR. Here those parts stay as IR, and
operations that are alike share one part. The graph is the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typed_passes import BaseNativeLowering
from pytensor.link.numba.dispatch import basic

_lower = BaseNativeLowering.run_pass
_funcify = basic.numba_funcify_ensure_cache
_parts: dict[tuple[object, ...], Any] = {}


class _Part(JITCodeLibrary):
    """Its machine code holds only the variables through which Numba finds each function's
    constants.
    """

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        names = [each.name for each in self._final_module.global_variables]
        # A recursive function is called by its address, so it needs machine code of its own.
        if not any(name.startswith(RuntimeLinker.PREFIX) for name in names):
            self._finalize_dynamic_globals()
            self._finalized = True
            self._get_module_for_linking()
            variables = [
                f'@"{name}" = common global ptr null'
                for name in names
                if name.startswith("_ZN08NumbaEnv")
            ]
            self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()


def _lower_as_part(self: Any, state: Any) -> Any:
    if state.library is None and state.flags.no_cpython_wrapper:
        state.flags.no_cfunc_wrapper = True
        state.library = _Part(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
    return _lower(self, state)


def _funcify_once(op: Any, node: Any = None, **options: Any) -> tuple[Any, str | None]:
    """As in PyTensor's disk cache, a key tells operations apart only together with their arguments'
    types.
    """
    function, key = _funcify(op, node=node, **options)
    if key is None or node is None:
        return function, key
    kinds = [
        (getattr(each.type, "dtype", each.type), getattr(each.type, "ndim", None))
        for each in node.inputs
    ]
    return _parts.setdefault((key, function.__name__, *kinds), function), key


@contextmanager
def single_pass_compile() -> Iterator[None]:
    with global_compiler_lock:
        BaseNativeLowering.run_pass = _lower_as_part
        basic.numba_funcify_ensure_cache = _funcify_once
        try:
            yield
        finally:
            BaseNativeLowering.run_pass = _lower
            basic.numba_funcify_ensure_cache = _funcify
