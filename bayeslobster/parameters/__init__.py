"""A parameter's declaration and a prior in, a value out."""
