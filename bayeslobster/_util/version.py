"""Which software is running, so that nothing made by other software is taken for its work."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGES = (
    "bayeslobster",
    "pymc",
    "pytensor",
    "nutpie",
    "numba",
    "arviz",
    "numpy",
    "scipy",
    "pandas",
    "xarray",
)


@cache
def versions() -> dict[str, str]:
    return {package: version(package) for package in _PACKAGES}


@cache
def software() -> str:
    """A fingerprint of this package's source, and of the versions of those that it uses."""
    digest = hashlib.sha256(" ".join(versions().values()).encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py"), key=lambda path: path.parts):
        digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()
