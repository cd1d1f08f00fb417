"""The age-structured population model."""
