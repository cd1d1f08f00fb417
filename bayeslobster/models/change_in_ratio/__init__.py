"""Change-in-ratio."""
