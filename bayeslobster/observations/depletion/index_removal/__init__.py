"""Surveys before and after known removals."""
