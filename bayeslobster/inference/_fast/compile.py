"""Compiles a log density and its gradient to one Numba function.

`nutpie.compile_pymc_model` links and optimises the whole graph again in every process, which takes
longer than sampling does. This uses PyTensor's own compiled function, which releases the GIL, and
which `compile_cache` finds again.
"""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pytensor

from bayeslobster._util.arrays import Floats
from bayeslobster.inference._fast import compile_cache
from bayeslobster.inference._fast.numba_patches import single_pass_compile
from bayeslobster.inference.graph import Graph


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Compilers make millions of objects, and collecting at the usual rate takes a quarter of their
    time.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.collect()


def cached(graph: Graph, example: Sequence[Floats]) -> Any:
    """What `compiled` would give, if that needs no compiling, or else None."""
    return compile_cache.find(compile_cache.key(graph.logp, graph.values, graph.others), example)


def compiled(graph: Graph, example: Sequence[Floats]) -> Any:
    """A Numba `function(*values, *others) -> ([log density, *gradient],)`, ready for arguments like
    these.
    """
    key = compile_cache.key(graph.logp, graph.values, graph.others)
    if (function := compile_cache.find(key, example)) is not None:
        return function
    # Without fast-math, the result cannot depend on which parts of the graph came from the cache.
    exact = pytensor.config.change_flags(numba__fastmath=False)
    with fewer_collections(), single_pass_compile(), exact:
        function = graph.function().vm.jit_fn
        function.targetoptions |= {"nogil": True, "no_cfunc_wrapper": True}
        with suppress(ZeroDivisionError):
            function(*example)
    compile_cache.keep(key, function)
    return function
