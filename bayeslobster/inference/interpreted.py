"""Evaluating a graph without compiling it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pytensor


@contextmanager
def interpreted() -> Iterator[None]:
    """Evaluate graphs with NumPy. For a graph that runs once, compiling would take far longer."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        yield
