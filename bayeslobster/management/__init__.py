"""Projection, risk and value."""
