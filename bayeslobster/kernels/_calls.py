"""Runs a kernel on NumPy arrays, or adds it to a PyTensor graph.

Neither is imported until it is needed.
"""

from importlib import import_module

import numpy as np

from bayeslobster._util.arrays import Array, namespace


def call(family: str, name: str, reals: list[Array], integers: list[Array]) -> Array:
    if namespace(*reals, *integers) is not np:
        op = import_module(f"{__package__}.{family}_ops").OPS[name]
        return op(*reals, *integers, return_list=True)
    kernel = getattr(import_module(f"{__package__}.{family}_numba"), name)
    return kernel(*contiguous(reals, integers))


def contiguous(reals: list[Array], integers: list[Array]) -> list[Array]:
    """As a kernel takes them."""
    return [
        *(np.ascontiguousarray(x, float) for x in reals),
        *(np.ascontiguousarray(x, np.int64) for x in integers),
    ]
