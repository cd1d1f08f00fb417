"""What the age- and size-structured models share: all but their `structure`."""
