"""Each kind of data: its rows, its likelihood and its random generator. None knows a population."""
