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
    if any(hasattr(array, "owner") for array in arrays):
        import pytensor.tensor

        return pytensor.tensor
    return np
