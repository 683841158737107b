"""The knobs of the tree. They change its speed, and never the truth of a bound.

A figure "of the scale" multiplies `Formulation.scale`, the curvature of F. Work is defined in `work.py`.
"""

# Restarts and the diagonal.
SMALL_CORE = 50  # assets: a restart on a smaller core would gain little
SHRUNKEN_CORE = 0.7  # of its size: the tree starts again on a core that is under this
NARROWED_GAP = 0.5  # of the root's gap: under this, the root is worth tightening again
CHEAP_DIAGONAL = 3.6e5  # work that a diagonal may always cost, which is about 100 assets
DIAGONAL_SHARE = 2.1  # and this many times the work so far
AMPLE_SPECIFIC = 0.02  # of a factor model's variances: with more, its own diagonal proves more than a searched one
MOST_TO_EXPAND = 700  # assets of one with less, that are multiplied out for a diagonal
ASSETS_FOR_A_FACTOR = 3  # a core with at most so many is multiplied out in any case, since its nodes are then quicker
# For a diagonal: at first, and once a tree has proved large. With three, buy-in proofs take several times the nodes.
FEW_SWEEPS, MANY_SWEEPS = 5, 20
LARGE_TREE_ALONE, LARGE_TREE_DIAGONALS = 2, 30  # it is large after this many times WORK_ALONE, plus as many diagonals
MOST_FACTORISED = 600  # assets: from this number up, the diagonal takes the Schur bound
NEAR_ASSETS = 300  # and only this many are factorised
NEAR_FOR_EACH_HELD, FEWEST_NEAR = 2, 100  # or for a first, quick diagonal, this many
ASSETS_FOR_EACH_NEAR = 3  # which the core must have, for that to save much
NEAR_PROOF = 300  # allowed gaps: from further off, a quick diagonal is not tried
QUICK_DIAGONAL_PATIENCE = 0.9  # of a full diagonal's work: a tree that takes more gets the full one
WANTED_FOR_EACH_HELD = 1.5  # assets that get a diagonal and no shift, on a singular matrix
SPARED_COST = 0.5  # the share of an unwanted asset's reduced cost that its shift may use up
LEAST_WEIGHT = 1e-12  # over which a reduced cost is spread
LEAST_RISK_CHARGE = 1e-9  # by which reduced costs are divided, to put them in units of risk
UNHELD_IMPORTANCE = 0.07  # of a held asset's claim on the diagonal
LEAST_IMPORTANCE = 0.01  # of the mean

# The formulation.
MOST_SPARSE_ROWS = 200  # a round costs their cube, so any others only judge portfolios, and add nothing to a bound
MOST_PADDED = 300  # assets: a larger matrix is not worth a copy for the few columns beyond its last whole span
WINDOW_LOSS = 4e-5  # rho times the squared width of the window, over the variance: a quarter of it is lost
LARGEST_RHO = 100  # times the variance
LEAST_ANCHOR_VARIANCE = 1e-3  # of the assets' mean variance
LEAST_WINDOW = 1e-9  # its relative width, where it has none
START_DEPTH = 0.001  # the root starts at most this far under the top of the window
FAR_END = 3  # times a hard row's reach, where it has no limit
FIRM_STIFFNESS = 1e5  # of the scale, on a linear row: it is all but met after one round
COUNT_STIFFNESS = 0.03  # of the scale, over the squared count
RISK_STIFFNESS = 100  # of the scale, over the squared limit
LEAST_CURVATURE = 0.05  # of the scale, in the guess at a branch's gain
COARSE_SHARE = 0.01  # of the held assets' mean D lot^2: above this, an envelope follows each lot
NEGLIGIBLE_GAIN = 1e-8  # of the scale: under this it never does
NEGLIGIBLE_SHARE_OF_F = 1e-3  # unless F is so near 0, as in tracking, that the held assets' gains are this much of it

# The envelopes.
ON_A_LOT = 1e-7  # lots
LEAST_DISTANCE = 1e-16  # in weight: an asset that is nearer to its cheapest position has no descent
MOST_CHORDS = 8  # tried for one segment
CHORD_BEND, CHORD_ROUNDOFF = 1e-4, 1e-12  # a chord has settled once its slope changes by less than these

# One node.
ROUNDS, ROOT_ROUNDS = 20, 60
MOST_NODE_WORK = 5e7  # a node cannot be interrupted; its children go on from where it stops
MOST_ENTERING = 6  # fixed assets that are freed in a round
LEAST_DESCENT = 1e-9  # of the scale, for an asset to be freed
JUST_UNDER = 1.0 - 1e-12  # times the steepest descent that is left out, so that its equals are freed
FIRST_ALLOWANCE, FIRST_ROOM = 1e-5, 1e-3  # of the scale: the allowed gap and the room to the cutoff, until there is one
ROOT_ACCURACY, ACCURACY = 0.002, 0.05  # of that room, which the solve may leave unclaimed
ACCURACY_IN_ESTIMATES, ACCURACY_IN_ALLOWANCES = 10.0, 0.3  # and at most the larger of these, as a lot may be tiny
LINEAR_ACCURACY = 0.03  # the share of that error which the linear rows may have
IDLE_ROUNDS = 2  # after so many that gain nothing, a node need only be within its share of the room
STUCK = 1e-3  # a smaller change in the linear rows' error is none
ROUNDS_BEFORE_DOUBT, ROUNDS_BEFORE_DOUBT_AT_FIRST = 4, 1  # then a node is tested for infeasibility
DOUBTFUL_ERROR = 1e-9  # of the scale, in its rows
SOUND_ERROR = 1e-4  # of the scale: with less in the linear rows, their multipliers are worth keeping
ROUNDS_BETWEEN_UPDATES = 4  # of the other multipliers, while those are not
SLOW_FALL = 0.25  # of the linear rows' error in a round: if more is left, their stiffness is raised
BOOST_STEP, LARGEST_BOOST = 10.0, 1e3
LARGE_STIFF_TERM = 1e-3  # of the scale: a residual is large where its stiffness term would be this
LEAST_KEPT_SHARE = 0.3  # of a multiplier that shapes the envelopes, in one update
SMALL_MULTIPLIER = 1e-3  # of a count's stiffness: only from so near to 0 may its multiplier change sign
NOISE_IN_SMALL_MULTIPLIER = 1e-3  # of that: a smaller new value is ignored, so that the old one keeps its sign
LEAST_MULTIPLIER = 1e-100  # smaller ones would lead to subnormal floats, which are slow
LEAST_PIVOT = 1e-10  # of the scale, added to each pivot
CHORD_CHARGE = 0.25  # of D y^2 at its far end: with a larger fixed charge, a chord lengthens as that charge grows
# A slack aims inside its limit, by a margin whose cost is between the first two shares of the allowed gap.
LEAST_MARGIN_COST, MOST_MARGIN_COST, USUAL_MARGIN_COST = 1e-6, 0.2, 0.05
ROWS_WITH_A_FULL_MARGIN = 3  # more rows that bind share that cost
MOST_MARGINS, MOST_MARGIN_OF_RANGE = 100.0, 0.25  # times a lot of each free asset, and of the row's range

# Branching.
PRIOR_OBSERVATIONS = 0.3  # that the record of all branches of its kind counts for, in a branch's own
LARGEST_RATIO = 30.0  # of a gain to its estimate, so that one surprise does not rule
LARGEST_GAIN = 2.0  # times the room to the cutoff: beyond that a child is closed, and by how much matters little
FRACTIONAL_COUNT = 0.05  # from a whole number
COARSEST_WINDOW_LOT = 0.01  # in weight
NARROWEST_WINDOW_IN_LOTS, NARROWEST_WINDOW = 0.5, 1e-6  # the window is not split once it is under the larger of these
WINDOW_GAIN = 0.01  # of the gap, which a split of the window must promise
WINDOW_EDGE, WINDOW_REST = 0.2, 0.8  # the least share of the window that a child gets, and the rest
HELD_PREFERENCE = 1e3  # for each unit of weight, in choosing a range to cut where nothing is fractional

# The search.
PLUNGE_SHARE = 0.7  # of the best open node's room to the cutoff, which a child needs for a plunge to go on
PLUNGES_FOR_EACH_DIVE = 4  # one in this many goes on to a leaf whatever its bounds, to find portfolios
CROWDED_POOL = 0.75  # of its capacity: from here on the search is depth first, which needs little more room
WORK_ALONE = 1e7  # before shards and threads are worth their cost
HEAVY_NODE = 2.5e7  # of work: one of these in every shard would make too long a stretch, so the tree stays whole
FIRST_ROUND, LONGEST_ROUND = 1e6, 2e6  # of work, for each shard
ROUND_SHARE = 0.25  # of the work so far, for all shards together
DEALT_NODES = 4  # of each shard's best nodes are dealt out again between rounds
