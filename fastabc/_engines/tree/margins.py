"""The margins that keep a bound true when floats are rounded. Each errs towards claiming less.

They are not for tuning: a smaller one can make a proof false. The knobs are in `tuning.py`.
"""

# A Lagrangian bound is lowered by this share of the summed sizes of its terms: about 100 roundoffs of each.
BOUND_ROUNDOFF = 2e-14
# d'Sd + rho c^2 is summed from four terms, each up to y0'Sy0 + rho, which may cancel.
CANCELLING_TERMS = 4.0

# A lower end of the money invested is multiplied by this, after a few steps of arithmetic.
UNDER_A_FORMULA = 1 - 1e-12
# An end of a row that nothing limits lies this far beyond what a portfolio can reach, since every range must be finite.
BEYOND_REACH = 1.01
BEYOND_ZERO = 1e-12  # is added where that reach may be 0
RISK_ROW_DEPTH = 10  # the low end of a row on the risk, in units of its limit: the quadratic can dip under 0

# A rounded portfolio must beat the incumbent by this share of `roundoff`, so one that ties may be that much better.
RECORD_STEP = 1e-3

# The specific variances of a factor model are a valid diagonal up to a computed share, of which this part is taken.
SPECIFIC_SHARE = 1 - 1e-9
SCHUR_RIDGE = 1 + 1e-5  # times the diagonal of a matrix that is inverted, which can only shrink the inverse

# These stand in for a divisor of 0. Each is small enough to change no result, and its quotients stay finite.
TINY = 1e-150
LEAST_VARIANCE = 1e-300
LEAST_SQUARE = 1e-30
