"""Compiled code. It sees flat arrays only: no labels, no pandas, no files."""
