"""Numba kernels, their adjoints, and the PyTensor Ops around them."""
