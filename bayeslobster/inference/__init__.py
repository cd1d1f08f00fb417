"""Sampling, the Fit object, saving and loading."""
