"""The knobs of the guided colony. No bound or check depends on any of them.

A figure "of the scale" multiplies the curvature of F.
"""

# The kind of a move: a uniform draw below each mark picks it. Above the last, the partner moves alone.
CLOSE, NEWTON, FEW_LOTS, ANY_SIZE = 0.13, 0.4, 0.7, 0.9
LOOSE = 0.96  # above this, the partner may also leave the window on money
ACTIVE_PARTNERS = 0.42  # the share of steps among assets that are already active
ANY_PIVOT = 0.01  # the share of steps whose pivot need not be active
WITH_TOO_MANY = 0.25  # times the draw while a count is exceeded, so that most moves close a position
BACK_TO_HOLDING = 0.6  # the share of closing moves that cancel the order; the rest sell all
KEEP_SPENDING = 0.66  # the share of refills that aim at what was spent before; the rest move about in the window
BEST_RESPONSE = 0.5  # where cash may take up a move: the share in which a partner goes to its own best size
FEW, WINDOWS_TO_MOVE = 2.0, 2.0  # the most lots in a move of a few, and the widest change of aim in windows
JITTER, LOOSE_JITTER = 0.25, 1.5  # lots, added at random before a refill is rounded
SMALLEST_SIZE = 1e-4  # of the two positions, in a move of any size
LARGEST_FEE_RATE = 0.5  # at which 1 - rate still stands in for 1 / (1 + rate)
LEAST_CURVATURE = 1e-30  # stands in for 0; the step that it gives is then cut to the capital

# Annealing.
ROUND = 16  # steps between changes of the temperature and the cost of G
COOLING = 0.007  # the last temperature over the first
ROUNDS_FOR_EACH_COLD_ONE = 8
LONGEST_DESCENT = 4  # times the planned rounds, while they still set records
LEAST_PATIENCE, ASSETS_FOR_A_ROUND = 4, 4  # rounds with no record that end it: the first, and one for so many assets
LEAST_VIOLATION_COST = 0.2  # of the root of temperature times scale, which is the slope of F at a typical error
TIGHTEN, LOOSEN = 1.1, 0.77  # the cost of G, after a round that ends outside or inside the limits
LARGEST_VIOLATION_COST = 1e30  # so that it never overflows
STUCK = 20  # rounds outside the limits
REHEATING, REHEATING_SHARES = 0.4, 2  # of that cost as noise, and the shares of it that a linear limit takes
COUNT_REWARD = 1e6  # of the scale, for a move towards a count's limits: more than any other gain
RECORD_STEP, USEFUL_RECORD = 1e-3, 0.01  # of the resolution: a gain that is a record, and one that prolongs a descent
MULTIPLIER_RISE, MULTIPLIER_FALL = 0.5, 0.05  # the share of its step that a multiplier takes in a round
COUNT_BEND = 0.01  # of one asset, over which a soft count's term turns from level to its penalty
LINEAR_STRENGTH = 10.0  # times the relaxation's stiffness, on a linear limit

# A bee's turn, and a trial.
FEW_ASSETS, RANDOM_SHARE = 12, 0.5  # among so few, this share of turns starts from a random portfolio
RANDOM_SKEW = 3  # the power of a uniform draw, so that a few assets get most of the money
COOLEST, TEMPERATURE_DECADES = -1.5, 1.7  # powers of ten of each active asset's loss: 0.03 to 1.6 times it
LEAST_LOSS = 1e-3  # of the resolution
MOST_DOUBLINGS = 20  # of an anneal's length, one in each generation; more would overflow
SCOUT_LIMIT = 5  # failed turns in a row
INFEASIBLE_PATIENCE = 4  # times the least steps, for a trial that has found nothing feasible
PATIENCE = 3  # times the steps that it took to find its best, for which a trial then goes on

# The plan. A *sweep* is about the steps that it takes to try every asset of the working set once.
FIRST_ANNEAL, LONGEST_ANNEAL, LEAST_SEARCH = 8, 150, 500  # sweeps
MOST_WORK, USUAL_TRIALS = 130_000, 50  # in plain steps for one trial, and the trials that make the usual work
MOST_WORK_IN_A_TURN = 50_000  # a turn cannot be interrupted
STRETCH_STEPS, FIRST_STEPS = 2_000, 2e4  # of one trial in a stretch, and of all trials in the first
SPARE_GENERATIONS = 20  # of short anneals, beyond those that the work pays for
LEAST_ERROR = 0.1  # of a mean position, added to a lot in the first temperature
RESOLUTION = 1e-7  # of the scale
TRACKING_RESOLUTION, FINEST_RESOLUTION = 1e-6, 1e-15  # of the loss from rounding to a target, and of the scale
ROUNDING_ERROR = 0.3  # lots: about the standard deviation of a rounding
INVESTMENT_RESOLUTION, INVESTMENT_LOSS = 1e-5, 0.01  # of the capital, where the goal is to invest the most

# The cost of a step, against a plain one on a small matrix with no side limits.
STEP_WORK = 90  # of a plain step, in about nanoseconds
BASE_STEP, SIDE_LIMITS_STEP, ENTRY_STEP = 0.8, 0.4, 0.4  # the last for each linear limit that an asset can be in
MANY_LAYERS = 16  # of those: from here the search for the limits that two assets share costs most
LIMITS_FOR_A_STEP = 500  # whose multipliers, in each round, add one plain step
FACTORS_FOR_A_STEP, ASSETS_FOR_A_STEP = 40, 1500  # the size of a risk model that adds one plain step

# The working set.
RUNNERS_UP = 200  # assets beyond those that the continuous optimum holds
CHEAPEST = 8  # lots that are there to fill the last of the window
FROM_EACH_LIMIT = 4  # assets that lead towards a limit which an empty portfolio breaks
FEES_TO_EARN = 3  # a holding whose sale gains less than this many fixed fees stays active
SAME_WEIGHT = 1e-9  # a smaller difference is the relaxation's roundoff
