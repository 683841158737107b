"""Branch and bound. docs/proof.md gives the mathematics."""
