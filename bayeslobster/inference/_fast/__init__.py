"""Fast compiling and sampling, by parts of Numba, PyTensor and nutpie that are not public."""
