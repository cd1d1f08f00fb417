"""The growth of tagged animals between release and recapture."""
