"""Fast sampling, by parts of nutpie that are not public."""
