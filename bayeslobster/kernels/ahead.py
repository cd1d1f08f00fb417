"""Lets a first run compile some kernels in a second process, while the first does the rest.

They reach this process through Numba's disk cache. If the other fails, this one compiles them.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bayeslobster._util.threads import cores


def are_compiled(modules: Sequence[str]) -> bool:
    from bayeslobster.kernels._numba import awaits_compiling

    return not any(map(awaits_compiling, modules))


@contextmanager
def compiled_meanwhile(modules: Sequence[str]) -> Iterator[None]:
    """Of some files in this folder, which the block should not import. Its end waits for them."""
    from bayeslobster.kernels._numba import awaits_compiling

    names = [f"{__package__}.{module}" for module in modules if awaits_compiling(module)]
    if cores() == 1 or not names or not sys.executable:
        yield
        return
    other = subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {', '.join(names)}"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield
        other.wait()
    finally:
        other.kill()
        other.wait()
