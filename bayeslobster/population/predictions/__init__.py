"""What a population implies for each kind of data."""
