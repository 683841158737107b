"""The knobs of a solve's schedule. No bound or check depends on any of them.

Gaps and temperatures are shares of the size of F. Work is in about nanoseconds.
"""

# The tree.
ALLOWANCE, ALLOWANCE_BESIDE_A_BEAM = 1e9, 3e8  # work that a proof may take by default
MOST_HELD = 600  # assets in the continuous optimum, above which no tree is tried
MOST_DOUBTS = 30  # assets that the prices leave in doubt: no everyday job with more was proven within the allowance
NARROWED_ROOM = 0.5  # of the room for which a core was cut: with less, it is cut again

# The colony.
FULL_SEARCH_GAP = 1e-3  # under this it does only a share of its usual work
FULL_SEARCH_GAP_AFTER_PRICES, LEAST_SHARE = (
    0.1,
    1e-3,
)  # the same, where it starts from a rounding, and that share's least
LARGEST_COLONY_CORE, SMALLEST_COLONY_CORE = 2000, 96  # assets, with all of its work and with the least

# Cooling the prices.
FEWEST_PRICED = 100  # assets: with fewer, the tree's own root is as quick
MOST_STAGES = 24  # temperatures, which span more than the digits of a float
COOLING = 4  # the fall from one temperature to the next
WARMEST, FASTEST_COOLING = 1 / 300, 1000  # above the first, the fall goes straight there, by at most the second

# Rounding them.
STEADY = 60  # temperatures: once the bound falls by less in a stage, a rounding may pay
FINE_TEMPERATURE = 5e-7  # from here one is made in any case, since it may well be within the tolerance
COLDEST = 60  # temperatures in the gap: a colder stage leaves the beam too few alternatives to close it
FEWEST_ROUNDINGS, MOST_ROUNDINGS = 2, 5
ROUNDING_WORK = 20  # for each coefficient of the form
WIDENING_GAP, MOST_WIDENING = 2e-3, 8  # each such gap adds as much work again, up to this many times
MORE_CAUTION = 2.0  # on the rows' margins, after a rounding that broke one
