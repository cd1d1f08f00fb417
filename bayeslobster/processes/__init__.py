"""Parameter values in, rates out, on NumPy arrays or PyTensor variables alike."""
