"""Counts and catch rates by length."""
