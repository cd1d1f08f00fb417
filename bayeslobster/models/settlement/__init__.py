"""The settlement index."""
