"""What the settings mean: the limits, their standard form, and the check of a portfolio in NumPy."""
