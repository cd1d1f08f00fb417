"""Releases, recoveries, tag loss and the fishing that tags meet."""
