"""Lets one piece of model code compute on NumPy arrays and build a PyTensor graph."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = Any
type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
type Values = Mapping[str, Array]  # of parameters, or of a design, by name


def namespace(*arrays: Array) -> ModuleType:
    """`pytensor.tensor` if any argument is symbolic, and `numpy` otherwise."""
    for array in arrays:
        if type(array) is not np.ndarray and hasattr(array, "owner"):
            import pytensor.tensor

            return pytensor.tensor
    return np


def sum_by(amounts: Array, group: Ints) -> Array:
    """The sum of each group's rows, along the first axis."""
    totals = namespace(amounts).zeros(
        (group.max() + 1, *(amounts.shape[n] for n in range(1, amounts.ndim)))
    )
    if namespace(amounts) is not np:
        return totals[group].inc(amounts)
    np.add.at(totals, group, amounts)
    return totals
