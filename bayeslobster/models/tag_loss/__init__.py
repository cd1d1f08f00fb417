"""Tag loss."""
