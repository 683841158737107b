"""The knobs of a solve's schedule. No bound or check depends on any of them.

Gaps and temperatures are shares of the size of F. Work is in about nanoseconds. `python -m benchmarks.tuning` measures
what another value of any of them would do.
"""

# The tree.
ALLOWANCE = 1e9  # work that a proof may take by default
MOST_HELD = 600  # assets in the continuous optimum, above which no tree is tried
MOST_DOUBTS = 30  # assets in doubt: no everyday job with more was proven within the allowance
CORE_ALLOWANCE = 4e8  # with fewer, after a rounding, and with more where nodes are cheap:
SMALL_MARKET, FEW_HELD = 300, 60  # among so few assets, or on a dense matrix with so few held
COSTLY_CORE = 150  # assets of a factor model: among more, a node is slow, and a negligible gap is worth only
ALLOWANCE_FOR_LITTLE = 3e7
LARGE_ALLOWANCE_FOR_LITTLE = 5e7  # in a market that is not small, for any core, as soon as the gap is negligible
HOPELESS_DOUBTS = 100  # from here no better rounding is likely to bring a proof within reach
NARROWED_ROOM = 0.5  # of the room for which a core was cut: with less, it is cut again
BEFORE_CLOSING = 0.04  # of the allowance, before any of the tree need be closed
LEAST_BEFORE_CLOSING = 1.6e7  # and at least this work: a few dozen nodes close little even of a small tree
CLOSING_PACE = 0.6  # the share of it that must then be, for each further share of the allowance
LEAP = 0.5  # of the gap: a portfolio that leaves less starts both counts again
PATIENCE = 0.2  # of the allowance, before the gap's trend is believed
OPTIMISM = 2  # times as quickly as it has, that the gap may yet fall
SHORT_TREE = 8e6  # work that a factor model's tree gets after a rounding, whatever the gap does
SHORT_TREE_CREDIT = 2.5e7  # and so much more, times the share of itself that it has closed
LEAST_FALL = 0.2  # of what is left of the gap: after that, it must have fallen by this much
LOOK_BACK = 1 / 6  # since this share of its work
USED_GAP = 0.9  # of the allowed gap, so that a later incumbent with a smaller one seldom undoes the proof
EXACT_WORK, EXACT_SHARE = 1e6, 0.01  # up to this work, the tree allows only this share of the gap

# The stages of a tree that has filled its memory.
STAGE_DOUBLINGS = 2  # of the work, from one to the next
FEWEST_STAGES, MOST_STAGES = 3, 8  # a nearer proof stays depth first, and a further one takes longer stages
STAGE_GROWTH = 1.1  # the most by which one may aim to gain more than the last, since it shows nothing until it ends

# The short lattice search.
MOST_ENUMERATED, LATTICE_NODES = 40, 20_000  # assets, and nodes that take about as long as setting up the tree
LATTICE_GAP = 0.1  # of the gap that is put down to roundoff: a smaller gain is not looked for

# Proofs by enumeration.
ENUMERATION_ALLOWANCE = 4e8  # work that one may be expected to take by default,
LONG_ENUMERATION = 1e12  # and with prove=True
TREE_SHARE, MOST_TREE_FIRST = 0.1, 1e7  # of that work, which the tree gets beside it, and at most before it
ENUMERATION_STRETCH = 5e6  # of work
MOST_IN_A_SET, MOST_FOR_SETS = 12, 600  # assets held, and assets: a matrix is kept for each that is held
TELLING_WORK = 2e7  # after which the share of the sets that is done predicts the whole work
FRONT_LOADING = 0.7  # that share to this power is the share of the work, since the first sets cost most
LEFT_SETS_WORK = 1e8  # of a tree among the sets that are left, beyond their own: with more, they were too many
MOST_IN_A_LATTICE, MOST_LOOSENESS = 250, 3.0  # assets; with more squares than nearest lots give, limits are binding
MOST_REFUSALS = 100  # of its portfolios by the side rows, which then bind too much as well
MOST_LATTICE_STAGES, TELLING_STAGE = 8, 3e5  # before the last, and the work from which one tells what that will take:
FIRST_GROWTH, GROWTH_POWER = 5.0, 1.7  # so many times more, or its own growth, to this power
LEAF_WORK = 3e4  # of a return to Python

# The semidefinite search, with prove=True.
MOST_LIFTED, MOST_LIFTED_ENTRIES = 500, 1e7  # assets, and their squares over the open nodes, each about 24 bytes
LEAST_LIFTED_VARIANCE = 1e-4  # of the assets' mean, as the scale where the best portfolio so far has hardly any risk
ROOT_STEPS = 200  # whose work the other proofs get first, and after that as much as this search
USEFUL_ROOT = 0.7  # of the tree's gap: a root that leaves more ends the search
SMALL_NODE, SMALL_ROOM = 50, 3  # assets, or assets still to choose, with which the tree is the quicker
STEPS_FOR_A_LOOK = 20  # at the bound
ROOT_LOOKS, LOOKS, SLOW_FALL = 5, 2, 0.2  # a node is split once so many looks have gained under this share of its gap
PATIENT_LOOKS = 8  # times as many, while it is still settling
# A node is split on the largest weight times this less its share of the count. Above 1, a whole share can win too.
SURE_SHARE = 1.05
LIKELY_FOR_EACH_HELD = 3  # assets, among which a short tree looks for a better portfolio

# Asking whether there is any portfolio.
QUESTION_WORK, QUESTION_TRIALS = 1e7, 24  # of the tree, and of the colony
WAVE, FIRST_TURNS = 2, 3  # trials that run before their portfolios are looked at, and their turns before the tree

# The colony.
OPENING_TRIALS, FEW_ASSETS = 4, 50  # have a turn before the tree; among so few assets, half of them do
COLONY_SHARE = 0.1  # of the tree's work, while a proof is in reach
SECOND_TRY = 4.0  # times its usual work, with which it starts again if it has ended with no portfolio
LEAST_COLONY_TURN = 1e6  # of work: a shorter turn would be mostly Python
FULL_TRIAL = 1e6  # move scores: about the most that a trial usually takes
FULL_SEARCH_GAP = 1e-3  # under this it does only a share of its usual work
FULL_SEARCH_GAP_AFTER_ROUNDING = 0.2  # the same, where it starts from a rounding
NEGLIGIBLE_GAP = 1e-4  # under this it is not started, unless a tree is
NEGLIGIBLE_TRACKING_GAP = 2.5e-3  # the same of a squared tracking error, whose root is then right to three digits
LARGEST_COLONY_CORE, SMALLEST_COLONY_CORE = 2000, 96  # assets, with all of its work and with the least
FACTOR_SHARE = 0.1  # at most, beside side rows, under which the neighbourhoods gain more
DENSE_SHARE, DENSE_SHARE_WITH_A_COUNT = 0.02, 0.5  # at most, since the gap on a dense matrix is mostly the bound's

# A dense matrix, whose multipliers must wait for its split.
FEWEST_FOLLOWED = 40  # assets held in following a target, from which a tree is not even tried first
FEWEST_SPLIT = 100  # assets: with fewer, only a tree that is given up leads to a split
CLOSING_CREDIT = 30  # times as much work again, for the whole of the tree
FIRST_TRY, FIRST_TRY_CUBE = 1e7, 0.01  # the tree's work before that, and more for the cube of the assets

# The decomposition, and rounding it.
FEWEST_DECOMPOSED = 20  # assets: with fewer, the tree's own root is as quick
COLDEST = 60  # temperatures in the gap: a colder stage leaves the beam too few alternatives to close it
COLDEST_FOR_A_DIMENSION = 2  # and at least this many for each
FALLS_IN_A_COLD_GAP = 2.0  # and so many of the last falls of the bound, or much of it may be the smoothing's
FROZEN = 300  # temperatures in a gap that has stopped falling: with more, a colder rounding seldom differs
SPARE_ASSETS = 1  # a group whose choices hold at most so many more than it must gets a row for its count
FEWEST_ROUNDINGS, MOST_ROUNDINGS = 2, 5
COSTLY_DIMENSIONS = 500  # with more, the fewest must do
ROUNDING_WORK = 12  # for each coefficient of the form
WIDENING_GAP, MOST_WIDENING = 1.2e-3, 13  # each such gap adds as much work again, up to this many times
NEARLY_PROVEN = 3  # allowed gaps: within these the widest beam is tried, since it is far cheaper than a tree
MORE_CAUTION = 2.0  # on the rows' margins, after a rounding that broke one
RESIDUAL_WORK = 400  # for each pair of dimensions, where a dense matrix leaves hundreds

# Repairing a rounding that breaks a limit.
FIRST_SWEEPS, MORE_SWEEPS = 100, 1.5  # while there is no portfolio, and their growth with each rounding
LATER_SWEEPS, REPAIRED_GAP = 30, 1e-3  # once there is one, and the gap under which a repair is unlikely to beat it
COSTLY_SWEEP = 1e5  # work: with more, as under dozens of exposures, fewer are made, since a colder rounding is cheaper
REPAIR_STRETCH = 3e6  # work between two looks at the clock

# Under a time limit.
SPLIT_TIME = 0.7  # of what is left, that the search for a diagonal may take
# With less time than the first, or than the second for each entry of a matrix, a sketch of it beats its multipliers.
LEAST_DENSE_SECONDS, DENSE_SECONDS = 0.05, 8e-8
SKETCH_SECONDS, FEWEST_SKETCHED = 2e-9, 300  # for each entry too, and the assets from which one is made
SKETCH_MARGIN = 4.0  # with under so many times what a split needs, a sketch still comes first
COOLING_TIME = 0.7  # of what is left, after which the multipliers are rounded as they are
WORK_FOR_A_SECOND_LEFT = 2e8  # in each half of a rounding
AMPLE_SECONDS = 2.0  # with fewer left, no rounding waits for another, and the clock is read after each stage
SMALL_FORM = 1.2e4  # coefficients: so few are cooled in under a millisecond or so, without a look at the clock
AFTER_THE_FLOOR = 0.3  # of the limit, that the search gets however long the spending floor has taken

# Trees on neighbourhoods.
FIRST_NEIGHBOURHOOD, LEAST_NEIGHBOURHOOD = 20, 10  # assets
RESIZING = 1.3  # it grows by this after a tree that comes to its end, and otherwise shrinks
NEIGHBOURHOOD_WORK = 5e6  # of one tree
NEIGHBOURHOOD_SET_UP, SET_UP_FOR_AN_ASSET = 1.5e6, 300  # work
FIRST_RANK, SHUFFLE = 3.0, 1.5  # ranks start there, and are multiplied by a factor whose logarithm has this spread
BROKEN_GROUP_PRIORITY = 10  # divides the ranks of its members
FIRST_PENALTY, PENALTY_GROWTH, MOST_PENALTY_GROWTH = 3, 2, 1e3  # sizes of F; its growth with each tree, and in all
GOOD_START = 0.01  # a start with a larger gap waits until the search has a portfolio of its own
LEAST_GAIN = 0.01  # of the gap: a smaller one is not looked for
NEIGHBOURHOOD_SHARE, TREE_ALONE = 0.5, 1e7  # of the tree's work beyond the second figure, while a proof is in reach
FULL_IMPROVING, FULL_IMPROVING_GAP = 1e8, 0.01  # the most work once it is not, and the gap under which it is less
FIRST_STALL, STALL = 0.1, 1.0  # with no gain, it ends after these shares of that work and of the work up to its last
SEARCH_FOR_ANY = 2e9  # their most work, while there is no portfolio

# Soft limits.
MISS_TRIALS = 8  # of the colony, in the search for a least miss
STEP_WORK, LONG_STEP_WORK = 1e7, 1e8  # of its trees: with no portfolio among many assets, and otherwise
FIRST_LOOK_STAGES = 3  # of cooling for the bound on a miss, after the one rounding
STEERING, LEAST_STEERING_RETURN = 30.0, 0.01  # the penalty on a miss over the slopes of F, and the least of those
MOST_REACHES = 2  # further searches for the miss of a tier with a risk, each of which holds that to the last miss
STEERED_GAP = 0.1  # of the room beyond a miss: a steered search ends at a gap that is worth less
FIRST_SHARED_PENALTY, SHARED_PENALTY_STEP, MOST_SHARED_PENALTIES = 4.0, 4.0, 5  # on the misses that share an allowance
MOST_SHARED_BRANCHES = 300  # each of which is a search among few assets
MOST_RISK_BRANCHES, LEAST_CHORD_ERROR = 8, 0.2  # on risks with a penalty; with a smaller share of the gap, none is made
RISK_ROOM = 1.002  # times the best portfolio's risk, that the last search may then take
GIVING_WAY_TIME = 0.6  # of what is left of a time limit, that the search for the least misses may take
HARD_TIME = 0.5  # of a time limit, after which a search for a portfolio that meets every soft limit is given up
GRACE_SECONDS = 0.5  # that a search gets whatever the time limit, if there could be no answer without it

# Explaining a conflict or an answer.
NAMING_SECONDS, ADVICE_SECONDS = 2.0, 0.6  # after which no search is begun for a smaller set, or for advice
MOST_MOVE_SEARCHES = 5  # for how far one limit must move, each with the limits that the last one broke
PRICING_TEMPERATURE = 1e-8  # down to which multipliers are cooled for their shadow prices
