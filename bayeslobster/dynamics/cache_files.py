"""Makes Numba's disk cache safe to damage, and harmless to be without. Importing this does so for the whole process.

Numba hands a file's machine code to LLVM unchecked, and LLVM ends the process if it is damaged. Here each file ends
with a checksum, which Numba's own reader ignores. A file that fails it counts as absent, and so is compiled again.
"""

import contextlib
import hashlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import Cache, IndexDataCacheFile

from bayeslobster.caches import NUMBA_SETTING, PYTENSOR_SETTING, note_unwritable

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
