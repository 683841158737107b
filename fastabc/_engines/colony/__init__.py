"""The guided colony: the paper's phases, with simulated annealing in place of each single move."""
