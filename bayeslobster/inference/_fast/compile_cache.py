"""Finds a graph's compiled gradient in PyTensor's disk cache, without differentiating and rewriting
it again.

PyTensor names what it caches after the rewritten graph, and rewriting takes most of a warm start.
So a small file leads from the graph as it was written to that name. Its key holds every operation
and constant, this package's source and its libraries' versions. If anything differs, or is missing
or damaged, the graph is compiled in the usual way.
"""

import hashlib
import pickle
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pytensor
from pytensor.compile.builders import SymbolicOp
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.link.numba import cache as disk
from pytensor.link.numba.dispatch.basic import numba_njit

from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.version import software

_FOLDER = pytensor.config.base_compiledir / "bayeslobster"
_NAME = "numba_funcified_fgraph"
# PyTensor's; nothing can compile it but PyTensor
_SOURCE = f"def {_NAME}(*args): return jitable_func(*args)"

# Unbounded, as LLVM never frees machine code, and loading it again would only add more
_loaded: dict[str, Any] = {}


def key(logp: Array, values: Sequence[Array], others: Sequence[Array]) -> str | None:
    """None for a graph with an operation that cannot be described."""
    try:
        form = software(), len(values), _form([*values, *others], [logp])
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return hashlib.sha256(repr(form).encode()).hexdigest()


def _form(inputs: Sequence[Array], outputs: Sequence[Array]) -> object:
    places: dict[Array, object] = {variable: n for n, variable in enumerate(inputs)}

    def of(variable: Array) -> object:
        if not isinstance(variable, Constant):
            # Rewriting drops any that is new
            return places.setdefault(variable, (len(places), repr(variable.type)))
        if variable.data is None:
            return None  # whose type prints as an address, which differs between processes
        return repr(variable.type), disk.hash_from_pickle_dump(variable.data)

    steps: list[object] = [repr(variable.type) for variable in inputs]
    for node in toposort(outputs):
        output_types = [repr(output.type) for output in node.outputs]
        steps.append((_form_of_op(node.op), [*map(of, node.inputs)], output_types))
        places |= {output: (len(steps), n) for n, output in enumerate(node.outputs)}
    return steps, [*map(of, outputs)]


def _form_of_op(op: Any) -> object:
    """The pickle of an operation that holds a graph has serial numbers, which mean nothing."""
    if isinstance(op, SymbolicOp):
        return type(op).__module__, str(op), _form(op.inner_inputs, op.inner_outputs)
    return disk.hash_from_pickle_dump(op)


def find(key: str | None, example: Sequence[Floats]) -> Any:
    """The function, once it has been called on these arguments, or else None."""
    if key is None or key in _loaded:
        return _loaded.get(key or "")
    # Whatever goes wrong here, compiling mends it.
    with suppress(Exception):
        name = (_FOLDER / key).read_text("ascii")
        source = disk.compile_numba_function_src(_SOURCE, _NAME, dict(vars(disk)), cache_key=name)
        function = numba_njit(source, final_function=True, cache=True)
        with suppress(ZeroDivisionError):
            function(*example)
        return _loaded.setdefault(key, function)
    return None


def keep(key: str | None, function: Any) -> None:
    if key is not None:
        _loaded[key] = function
        with suppress(OSError, KeyError):
            _FOLDER.mkdir(exist_ok=True)
            (_FOLDER / key).write_text(disk.CACHED_SRC_FUNCTIONS[function.py_func], "ascii")
