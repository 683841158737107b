"""Every margin that keeps a bound true, or a limit met, in spite of roundoff. Each errs towards claiming less.

They are not for tuning: a smaller one can make a proof false. The knobs are in each search's `tuning.py`.
"""

import sys

EPSILON = sys.float_info.epsilon

# What a limit forgives. Decimal prices are not exact in binary: 3 x 0.1 is a little over 0.3.
MONEY_ROUNDOFF = 4 * EPSILON  # of the capital
RATIO_ROUNDOFF = 1e-12  # on a return, a risk, or a term as a share of the capital
# Where the largest return or volatility is under these, as for a day or a minute, that shrinks in proportion. Fees do
# not shrink, so a return keeps a least share of it.
SMALL_RETURN, SMALL_VOLATILITY, LEAST_RETURN_SCALE = 0.01, 0.1, 1e-3
KERNEL_SHARE = 0.75  # of each of those, so that what a kernel accepts also passes the check outside it
DRIFT = 1e-12  # of the capital, that the colony's running totals may be off by

# A figure is multiplied by one of these after a few steps of arithmetic, or after a sum over all the assets.
UNDER_A_FORMULA, OVER_A_FORMULA = 1 - 1e-12, 1 + 1e-12
UNDER_A_QUOTIENT = 1 - 1e-15
SUM_ROUNDOFF = 1e-9  # of the capital: far more than a plain sum can be off by
UNDER_A_SUM, OVER_A_SUM = 1 - SUM_ROUNDOFF, 1 + SUM_ROUNDOFF
BEYOND_REACH, BEYOND_ZERO = 1.01, 1e-12  # times and plus the most that a row can be, for an end that must be finite

# The gap in F that is put down to roundoff: a share of its largest terms, and a floor, since fees give a net return
# some roundoff even where the mean returns are 0. A fixed floor could exceed the whole of a tiny risk, so that of the
# risk is this multiple of the share. It is the full floor where F's terms are over 1e-8, and elsewhere 1e-9 of them.
GAP_ROUNDOFF, GAP_FLOOR, RISK_FLOOR_IN_MARGINS = 1e-11, 1e-17, 100
SCORE_ROUNDOFF = 0.01  # of that gap, is added to a bound, as NumPy and the kernels round F differently
RECORD_STEP = 1e-3  # of that gap, by which the tree must beat the incumbent; so a tie may be this much better
RATIO_GAP_ROUNDOFF = 1e-9  # of a Sharpe ratio
SLOPE_ROUNDOFF, OVER_A_RATIO = 4e-16, 1 + 1e-13  # in the lines that bound it, and at their corners

# A Lagrangian bound is loosened by a share of the summed sizes of its terms.
RELAXATION_ROUNDOFF, LEAST_RELAXATION_ROUNDOFF = 1e-13, 1e-18  # the second is added
TREE_ROUNDOFF = 2e-14  # about 100 roundoffs of each
CANCELLING_TERMS = 4.0  # d'Sd + rho c^2 is summed from so many, each up to y0'Sy0 + rho
OTHER_ROUNDOFFS = 16  # epsilons in the decomposition, beside one for each product in an asset's cost
PARABOLA_ROUNDOFF = 8 * EPSILON  # of the terms that cancel as market impact's parabola is expanded
ANY_STEP = 1e-9  # of a lot: a parabola that is under the impact at such steps is under it at uneven ones too
ENUMERATION_ROUNDOFF = 2 * EPSILON  # for each product in one of their sums
LIFTING_ROUNDOFF = 8 * EPSILON  # for each asset, in the semidefinite bound's eigenvalue and in its projection
LATTICE_PIVOT = 1e-9  # of an asset's variance: with less left, the lattice search is not tried
REACH_FACTOR, REACH_LOTS = 1.0 + 1e-9, 1e-6  # so much more than an asset's reach is kept

# A diagonal is checked by factorising the matrix less it, scaled to a unit diagonal.
CHECK_SHIFT, CHECK_PIVOT = 1e-10, 1e-11  # the tree's check takes the first off, and each pivot must be above the second
SCHUR_PIVOT, INVERSE_PIVOT = 1e-6, 1e-7  # with a smaller pivot, a Schur complement or an inverse would be too inexact
SCHUR_RIDGE = 1 + 1e-5  # times the diagonal of a matrix that is inverted, which can only shrink the inverse
SPLIT_SHIFT = 2 * EPSILON  # a whole market's check takes n^2 times this off, which proves it (Rump, BIT 46, 2006)
# The share of a split's diagonal and factors that is given up. It covers the roundoff in the factors, unless a
# direction's variance is under the second figure times the largest.
GIVEN_UP, LEAST_DIRECTION = 1e-4, 1e-7

# These stand in for a divisor of 0. Each is small enough to change no result, and its quotients stay finite.
TINY, LEAST_VARIANCE, LEAST_SQUARE = 1e-150, 1e-300, 1e-30
