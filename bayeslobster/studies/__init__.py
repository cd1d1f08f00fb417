"""Many fits at once, on one machine or a cluster."""
