"""The folder of market data: where it is, how it is built, and what stands in for it."""
