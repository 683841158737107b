"""Searches that visit every portfolio near a target, or every set of a few assets, with a cheap bound at each."""
