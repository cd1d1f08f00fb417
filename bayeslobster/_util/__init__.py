"""Helpers that know nothing of fisheries."""
