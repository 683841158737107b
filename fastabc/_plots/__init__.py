"""Figures from plain arrays. They do not go through pyplot, so they change no global state and need no display."""
