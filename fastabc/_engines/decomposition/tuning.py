"""The knobs of the decomposition. They change its speed, and never the truth of a bound.

The *scale* is about what a unit of weight costs more in one asset than in another. Work is in about nanoseconds.
"""

# The form.
MOST_DENSE_GROUPS = 128  # that overlap others and still get their exact part of the Hessian
LEAST_DENSE_SHARE = 1 / 128  # of the assets, that such a group must hold where there are more of them
LARGE_FORM, SHARDS = 2e5, 8  # from this many coefficients the assets are summed in shards, which threads can share

# The first multipliers.
LEAST_TYPICAL = 0.02  # the weight at which specific risk enters the scale
FIRST_EXPOSURE = 0.5  # of that of equal weights, where there is no guess at the answer
FIRST_BOUGHT = 0.2  # the share of the assets that the first multiplier of money makes worth buying
FIRST_RISK_MULTIPLIER = 0.3  # of the scale, on a limit on risk: with none, a linear objective would have no curvature
SIZE_OF_NO_OBJECTIVE = 0.01  # is added where F is only minus a miss, so that a miss of 0 has a scale too
FIRST_TEMPERATURE = 1 / 300  # of the objective's likely size

# A Newton step.
FIRST_RADIUS, LARGEST_RADIUS = 0.1, 1e6  # of the scale
LEAST_RADIUS = 300.0  # temperatures: with less, a row that is far from met would seem to have nothing left to gain
RADIUS_GROWTH, RADIUS_FALL = 4.0, 0.25  # after a whole step, and at most after a shortened one
LEAST_RESIDUAL = 1e-9  # in a row's ridge, so that one which is just met still has a pivot
NEGLIGIBLE_RESPONSE = 1e-4  # of that of an asset in doubt: most assets are under it, and skip the Hessian
MOST_SIDE_CHANGES, SIDES_TAKEN_UNTIL = 8, 4  # rounds of the active set; in the later ones rows only leave, so it ends
LARGEST_FALL = 0.75  # of the charge on the risk, in one step

# The ascent at one temperature.
ACCURACY = 1.0  # temperatures: the smoothing itself costs more than that
ENOUGH_RISE, MOST_OVERSHOOT = 0.6, 0.5  # a trial point will do if its slope is between these shares of the first
BRACKET_EDGE = 0.15  # the least share by which a trial shrinks the bracket
MOST_TRIALS = 20  # in one line search
MOST_PASSES = 400  # about ten are usual; so many mean that the limits may conflict
PASSES_BETWEEN_CHECKS = 8  # of the multipliers. A proof of a conflict is looked for
SUSPECT_MULTIPLIER = 10.0  # while one is so many times the scale
STRETCH_WORK = 1e8  # between looks at the clock

# Cooling. Temperatures are shares of the size of F.
MOST_STAGES = 24  # temperatures, which span more than the digits of a float
COOLING = 4  # the fall from one temperature to the next
WARMEST, FASTEST_COOLING = 1 / 300, 1000  # above the first, or 1 / n, it falls straight there, by at most the second

# When the first rounding is due.
COOL = 0.01  # or 1 / n: at a higher temperature, most of F is the smoothing's own
STEADY = 60  # temperatures: once the bound falls by less in a stage, a rounding may pay
FINE_TEMPERATURE = 5e-7  # from here one is made in any case, since it may well be within the tolerance
FINE_ROUNDOFF = 1 / 60  # and so it is from this share of the gap that is put down to roundoff
FEW_ALTERNATIVES, ENOUGH_UNDECIDED = 2, 0.5  # assets for each dense coordinate, in `_is_worth_rounding`
LEVELS_FOR_A_DIMENSION, MOST_DELAYS = 10, 2  # with more levels, it waits for up to so many stages
FEWEST_GAPS_TO_WAIT, MOST_GAPS_TO_WAIT = 0.7, 6  # and while its likely loss is between so many allowed gaps

# Which assets the beam may move.
REACH = 8.0  # temperatures: a position that costs more is no alternative
RESPONSIVE = 3.0  # temperatures: an asset with a smaller regret is in doubt
LEAST_BEND = 1.0  # of the spread of the returns: the curvature of F that the limits give, where the risk gives less
IDLE_REGRET = 4.0  # times what a move could gain, above which the asset is left alone
MOST_LEVELS = 4_000  # so many of the cheapest moves make up for all other roundings, unless there are groups

# What the beam aims at.
SLACK_COST = 0.3  # temperatures, that a row's margin may cost
LEAST_SPREAD = 0.1  # of half the finest move, for a row whose range is narrower than that
COUNT_SPREAD = 0.03  # so small that a miss of one is never worth its cost
COUNT_ROUNDOFF = 1e-6  # a count is kept as a sum of means and changes, which is not exactly whole
LEAST_PIVOT = 1e-9  # of its own response: a feature with less left is a mix of the earlier ones

# The beam's size.
MEMBER_WORK, COLUMN_WORK = 30.0, 0.3  # of one member at one level, and of each entry that it updates
WIDEST = 2048  # members
ZOOMS, OVERFLOW = 4, 1.3  # the cut is refined at most so often, or until it keeps at most this many times the width
LOOKAHEAD_WORK, MOST_COLUMNS = 3e7, 256  # which limit the sparse rows that are followed
FAR_TOO_MANY = 4  # times as many rows at risk, from which none is followed
ROW_MARGIN = 0.6  # of a member's mean lot, by which the ascent aims inside such rows
REPAIR_PASSES = 3  # over the members of the rows that are not

# Repairing a rounding.
FIRST_STIFFNESS, STIFFENING, MOST_STIFFENING = 3.0, 1.4, 1e4  # of a row: at first, after each sweep, and in all
REPAIR_MARGIN, MOST_MARGIN = 0.01, 0.2  # of a typical position, and at most of a row's range
POLISHING_SWEEPS = 10  # after the first point that meets every row
GIVING_WAY, MARGIN_KEPT = 0.5, 0.25  # of the stiffnesses and the margins, after each of those that ends on one
SWEEPS_FOR_A_WHOLE_ONE = 4  # the others leave out most of a large market, which nothing is likely to move
NEWTON_STEPS, LEAST_REPAIR_BEND = 4, 1e-6  # on a piece, and the share of a typical curvature that stands in for none
COORDINATE_WORK, POSITION_WORK, ROW_WORK = 1.0, 25.0, 6.0  # of an asset's visit, and of each position that it tries

# Splitting a dense matrix.
SEARCH_SECONDS = 4e-11  # for the cube of the assets; only a time limit reads it
QUICK_SEARCH = 1_000  # assets: among more, a diagonal that the estimator knows is used as it is,
AMPLE_DIAGONAL = 0.15  # if it is this share of the variance
LEAST_DIAGONAL = 0.01  # of a typical variance: with less, the matrix is taken as singular
PRIOR, LEAST_ROOM = 0.6, 0.4  # the strength of what then stands in for d, and the lots that an asset at 0 can move
RELATIVE_ROOM = 1 / 150  # the variance that it allows a position of many lots, over its squared weight
LEAST_SHARE = 0.02  # of what an asset could have alone, where the linear system would give it less
KEPT_SHARES = (0.99, 0.9, 0.5)  # of the estimate, tried in turn until one passes the check
MOST_ITERATIONS, SOLVED = 24, 1e-6  # of conjugate gradients and of Lanczos's method, and the share left that ends them
FACTORS, ASSETS_FOR_A_FACTOR = 28, 8  # at most the first, and at most one for so many assets
SUBSPACE_ROUNDS = 3

# A sketch of it.
SKETCHED_ROWS = 22  # a factor each: with one for the continuous optimum and the row on money, they fill three spans
LEAST_SKETCHED_DIAGONAL = 0.2  # of a variance, so that no asset seems riskless beside the factors

# The tangent to the rest of it.
TANGENT_ACCURACY, INNER_ACCURACY = 3.0, 0.1  # temperatures: for its point, and for the multipliers at each point
MEMORY = 12  # steps
FIRST_LENGTH = 0.2  # of the way to the assets' choices: they overshoot, as the tangent has no curvature
MOST_TANGENTS, MOST_SHORTENINGS = 40, 6  # steps at one temperature, and trials in one step
UNSEEN_CHANGE = 0.01  # of the accuracy, that all the changes which a product leaves out may be worth
MOST_RESIDUAL_COLUMNS = 512  # of the beam
RESIDUAL_RIDGE = 1e-7  # of each variance, so that they can be factorised
UNSEEN_MARGIN = 1.3  # times the variance that the tangent left out of one rounding, which the next allows for
LOSS_FOR_A_LEVEL = 1.4  # temperatures, that the exact choices lose to the rest before a rounding pays
MOST_ORDERED = 1_000  # levels of a nearly singular matrix, whose order costs their cube
