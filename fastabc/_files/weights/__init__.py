"""Target weights."""
