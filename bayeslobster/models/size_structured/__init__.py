"""The size-structured population model."""
