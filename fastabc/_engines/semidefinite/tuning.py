"""The knobs of the semidefinite bound. They change its speed, and never its truth."""

STIFFNESS = 0.6  # of the splitting, with the weights and each held asset's part of F about 1. Adapting it gained little
OVER_RELAXATION = 1.6
LEAST_VARIANCE = 0.1  # of the portfolio's, in an asset's scale, so that a riskless one has a scale too

# The multipliers of the rows and of the count, in one step of the splitting.
NEWTON_STEPS, NEWTON_ACCURACY, NEWTON_RIDGE = 8, 1e-3, 1e-6
FIRST_CHARGE, LEAST_CHARGE, CHARGE_STEP = 1e-2, 1e-8, 4.0  # on the count, and the most that a step multiplies it by
CUBIC_STEPS = 5  # of Newton's method, from at most twice the root

STEP_CUBE, STEP_SQUARE, STEP_WORK = 0.1, 30.0, 3e5  # about the nanoseconds of a step, from the number of assets
