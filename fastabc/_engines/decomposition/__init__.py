"""Dual decomposition: multipliers on the few things that tie the assets together, and then each asset decides alone."""
