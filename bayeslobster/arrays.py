"""Lets one piece of model code compute on NumPy arrays and build a PyTensor graph."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = Any
type Floats = NDArray[np.float64]


def namespace(*arrays: Array) -> ModuleType:
    """`pytensor.tensor` if any argument is symbolic, and `numpy` otherwise."""
    if any(hasattr(array, "owner") for array in arrays):
        import pytensor.tensor

        return pytensor.tensor
    return np
