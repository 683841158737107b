"""Other solvers, set up for the same problems. They need the `bench` extra."""
