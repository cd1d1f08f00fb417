"""Index-removal."""
