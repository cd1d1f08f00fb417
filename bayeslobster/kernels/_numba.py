"""How kernels are compiled, and how Numba's disk cache is made safe to damage and to be without.

Importing this changes that cache for the whole process. Numba hands a file's machine code to LLVM
unchecked, and LLVM ends the process if it is damaged. Here each file ends with a checksum, which
Numba's own reader ignores. A file that fails it counts as absent, and so is compiled again.
"""

import contextlib
import hashlib
import io
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching
from numba.core.caching import Cache, IndexDataCacheFile
from numpy.typing import NDArray

from bayeslobster._util.caches import (
    NUMBA_SETTING,
    PYTENSOR_SETTING,
    note_unwritable,
    scratch_folder,
)

_FOLDER = Path(__file__).parent

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# NaN and infinity keep their meaning, so that the sampler can reject a point that produces them.
FLAGS = {
    "cache": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
# For a function that only kernels call, and that so needs no code for Python to call it by
INNER = FLAGS | {"cache": False, "no_cpython_wrapper": True}
# For one that also allocates nothing, counting references to its arguments would take longer than
# its sums do.
helper = numba.njit(_nrt=False, forceinline=True, **INNER)
subroutine = numba.njit(_nrt=False, **INNER)  # the same, if it need not be copied into each caller


def arrays(kind: numba.types.Type, *ranks: int) -> tuple[numba.types.Array, ...]:
    """One read-only signature serves every caller, so each kernel is compiled once."""
    return tuple(numba.types.Array(kind, rank, "C", readonly=True) for rank in ranks)


@cache
def _digest(module: str) -> str:
    """Of a file in this folder, and of all there that it imports."""
    source = (_FOLDER / f"{module}.py").read_text("utf-8")
    imported = re.findall(rf"(?m)^from {__package__}\.(\w+) import", source)
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()


def _watching_imports(locator: Any) -> type:
    """Numba's cache notices an edit only to a function's own file, and not to one that it calls."""

    class Watching(locator):
        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            return super().from_function(function, file) if Path(file).parent == _FOLDER else None

        def get_source_stamp(self) -> Any:
            return _digest(Path(self._py_file).stem)

    return Watching


class _ScratchLocator(caching.InTreeCacheLocator):
    """The last resort, without which Numba would refuse to compile."""

    def get_cache_path(self) -> str:
        note_unwritable("the package's folder or the user's cache", NUMBA_SETTING)
        return str(scratch_folder())


_LOCATORS = (
    caching.UserProvidedCacheLocator,
    caching.InTreeCacheLocator,
    caching.UserWideCacheLocator,
    _ScratchLocator,
)
caching.CacheImpl._locator_classes[:0] = map(_watching_imports, _LOCATORS)


def awaits_compiling(module: str) -> bool:
    """Whether a file of kernels is missing from a cache that outlasts this process."""
    if f"{__package__}.{module}" in sys.modules:
        return False
    locator = caching.CompileResultCacheImpl(arrays).locator
    if isinstance(locator, _ScratchLocator):
        return False
    stamp = _digest(module).encode()
    indexes = Path(locator.get_cache_path()).glob(f"{module}.*.nbi")
    try:
        return not any(stamp in index.read_bytes() for index in indexes)
    except OSError:
        return True


_CHECKSUM_BYTES = 32
_open_for_write = IndexDataCacheFile._open_for_write
_load_index = IndexDataCacheFile._load_index
_load_data = IndexDataCacheFile._load_data
_save_overload = Cache.save_overload


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]


@contextlib.contextmanager
def _open_with_checksum(self: Any, path: str) -> Iterator[io.BytesIO]:
    yield (content := io.BytesIO())
    with _open_for_write(self, path) as file:
        file.write(content.getbuffer())
        file.write(hashlib.sha256(content.getbuffer()).digest())


def _load_whole_index(self: Any) -> Any:
    return _load_index(self) if _is_whole(self._index_path) else {}


def _load_whole_data(self: Any, name: str) -> Any:
    return _load_data(self, name) if _is_whole(self._data_path(name)) else None


def _save_if_possible(self: Any, signature: Any, compiled: Any) -> None:
    try:
        _save_overload(self, signature, compiled)
    except OSError:
        is_kernel = str(self._py_func.__module__).startswith(str(__package__))
        note_unwritable(str(self.cache_path), NUMBA_SETTING if is_kernel else PYTENSOR_SETTING)


IndexDataCacheFile._open_for_write = _open_with_checksum
IndexDataCacheFile._load_index = _load_whole_index
IndexDataCacheFile._load_data = _load_whole_data
Cache.save_overload = _save_if_possible
