"""Plain NumPy facts: calendar, biology, regulations, prices and costs."""
