"""These run as the other tests do: one process has all of a file, and BLAS keeps to one thread."""

from tests.conftest import pytest_collection_modifyitems

__all__ = ["pytest_collection_modifyitems"]
