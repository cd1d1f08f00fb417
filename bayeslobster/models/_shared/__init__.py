"""The base classes and graphs that several models share."""
