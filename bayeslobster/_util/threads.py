"""Work that is shared among the cores, for code that lets go of the interpreter."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(cores())


def in_threads[T](function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """The function must not itself call this."""
    return list(_pool(os.getpid()).map(function, items))
