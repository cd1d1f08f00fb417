"""The individual-based tag model."""
