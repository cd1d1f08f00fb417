"""Catch rates that fall as a season's catch is removed."""
