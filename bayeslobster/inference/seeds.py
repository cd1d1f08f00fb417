"""Independent streams of random numbers from one seed."""

import zlib

import numpy as np


def generator(seed: int, purpose: str) -> np.random.Generator:
    """What one purpose draws does not depend on what another has drawn."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), seed])
