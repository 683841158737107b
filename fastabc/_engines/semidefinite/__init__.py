"""A bound for a few long positions out of many, from the products of the weights. It is slow, and very tight."""
