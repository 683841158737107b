"""The margins that keep a bound true when floats are rounded. Each errs towards claiming less.

They are not for tuning: a smaller one can make a proof false. The knobs are in `tuning.py`.
"""

# A Lagrangian bound is lowered by this share of the summed sizes of its terms: about 100 roundings of each.
BOUND_ROUNDING = 2e-14
# d'Sd + rho c^2 is summed from four terms, each up to y0'Sy0 + rho, which may cancel.
CANCELLING_TERMS = 4.0

# Tightening keeps this much more than the reach that it worked out, so that a position at the very limit stays.
REACH_FACTOR = 1.0 + 1e-9
REACH_LOTS = 1e-6

# A lower end of the money invested is multiplied by these: after one division, and after a few steps of arithmetic.
UNDER_A_QUOTIENT = 1 - 1e-15
UNDER_A_FORMULA = 1 - 1e-12
# An end of a row that nothing limits lies this far beyond what a portfolio can reach, since every range must be finite.
BEYOND_REACH = 1.01
BEYOND_ZERO = 1e-12  # is added where that reach may be 0
RISK_ROW_DEPTH = 10  # the low end of a row on the risk, in units of its limit: the quadratic can dip under 0

# A rounded portfolio must beat the incumbent by this share of `rounding`, so one that ties may be that much better.
RECORD_STEP = 1e-3

# The specific variances of a factor model are a valid diagonal up to a computed share, of which this part is taken.
SPECIFIC_SHARE = 1 - 1e-9
# Q - D, scaled to a unit diagonal, is checked with this taken off it, and each pivot must still be above the second.
CHECK_SHIFT = 1e-10
CHECK_PIVOT = 1e-11
# A matrix with a smaller pivot is taken as singular: its Schur complement, or its inverse, would be too inexact.
SCHUR_PIVOT = 1e-6
INVERSE_PIVOT = 1e-7
SCHUR_RIDGE = 1 + 1e-5  # times the diagonal of a matrix that is inverted, which can only shrink the inverse

# These stand in for a divisor of 0. Each is small enough to change no result, and its quotients stay finite.
TINY = 1e-150
NEARLY_TINY = 1e-140  # a sum under this is only TINY and its rounding
TINIEST = 1e-290
LEAST_VARIANCE = 1e-300
LEAST_SQUARE = 1e-30
