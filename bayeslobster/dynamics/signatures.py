"""How kernels are compiled and cached."""

import hashlib
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching
from numpy.typing import NDArray

from bayeslobster.caches import NUMBA_SETTING, note_unwritable, scratch_folder
from bayeslobster.dynamics import cache_files  # noqa: F401, for its effect

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# NaN and infinity keep their meaning, so that the sampler can reject a point that produces them.
FLAGS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
# For a function that allocates nothing, counting references to its arguments would take longer than its sums do.
helper = numba.njit(_nrt=False, forceinline=True, **FLAGS)


def arrays(kind: numba.types.Type, *ranks: int) -> tuple[numba.types.Array, ...]:
    """One read-only signature serves every caller, so each kernel is compiled once."""
    return tuple(numba.types.Array(kind, rank, "C", readonly=True) for rank in ranks)


def _watching_shared_files(locator: Any) -> type:
    """Numba's cache notices an edit only to a function's own file, and kernels also hold code from these."""
    folder = Path(__file__).parent
    shared = hashlib.sha256(b"".join((folder / name).read_bytes() for name in ("signatures.py", "windows.py")))

    class Watching(locator):
        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            return super().from_function(function, file) if Path(file).parent == folder else None

        def get_source_stamp(self) -> Any:
            return super().get_source_stamp(), shared.hexdigest()

    return Watching


class _ScratchLocator(caching.InTreeCacheLocator):
    """The last resort, without which Numba would refuse to compile."""

    def get_cache_path(self) -> str:
        note_unwritable("the package's folder or the user's cache", NUMBA_SETTING)
        return str(scratch_folder())


_LOCATORS = caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, caching.UserWideCacheLocator, _ScratchLocator
caching.CacheImpl._locator_classes[:0] = map(_watching_shared_files, _LOCATORS)
