"""Catch forecasts from settlement."""
