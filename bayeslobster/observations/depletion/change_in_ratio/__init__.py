"""The ratio of legal to undersized animals through a season."""
