"""What index-removal and change-in-ratio share: a closed stock that known removals deplete within a season."""
