"""The knobs of the enumerations. They change their speed, and never the truth of a bound.

Work is in about nanoseconds.
"""

# The sets of a few assets.
WINDOW_STIFFNESS, LEAST_WINDOW = 4.0, 1e-4  # rho in sizes of F over the window's width, to which the second is added
FEWEST_TO_ORDER = 4  # assets still to choose: with fewer, trying every set is quicker than ordering them
SET_WORK, PRUNING = 0.5, 0.4  # of one set, and about the share that ordering leaves, for each asset beyond those
SET_NODE_WORK, PAIR_WORK = 20.0, 0.1  # of a depth, and for the square of its assets
ORDER_CUBE, ORDER_SQUARE = 0.02, 1.0  # of ordering them

# The lattice.
LATTICE_NODE_WORK = 35
LEVELS_FOR_A_DIAGONAL, SWEEPS = 12, 5  # a smaller block has a larger one, which takes so many sweeps to find
