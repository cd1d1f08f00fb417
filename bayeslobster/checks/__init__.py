"""One file for each check, all returning the same record."""
