"""The problem as users state it, checked and scored in plain NumPy."""
