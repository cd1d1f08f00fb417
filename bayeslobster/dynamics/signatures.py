"""How kernels are compiled. Numba's cache does not notice an edit here, so delete `__pycache__` after one."""

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# NaN and infinity keep their meaning, so that the sampler can reject a point that produces them.
FLAGS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
# For a function that allocates nothing, counting references to its arguments would take longer than its sums do.
helper = numba.njit(_nrt=False, forceinline=True, **FLAGS)


def arrays(kind: numba.types.Type, *ranks: int) -> tuple[numba.types.Array, ...]:
    """One read-only signature serves every caller, so each kernel is compiled once."""
    return tuple(numba.types.Array(kind, rank, "C", readonly=True) for rank in ranks)
