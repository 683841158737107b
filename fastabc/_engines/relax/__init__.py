"""The continuous problem, its multipliers and its bound."""
