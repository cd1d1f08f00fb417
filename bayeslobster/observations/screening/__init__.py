"""Input that can be fitted, and is probably not what its author meant."""
