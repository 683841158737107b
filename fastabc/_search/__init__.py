"""From a Problem, through the kernels, to a Result."""
