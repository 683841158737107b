"""The arrays of the guided colony. Its model holds only the working set of m assets."""

from typing import NamedTuple

from ..layout import ASSET_ROWS, Array

# Rows that the working set adds to Model.assets. Group memberships follow, then any factor loadings.
ASSET = ASSET_ROWS  # the column in the working set, since a desk reorders its own
PER_LOT = ASSET_ROWS + 1  # 1 / LOT_VALUE
CENTRE = ASSET_ROWS + 2  # the level at the continuous optimum
ENTRY_LEVEL = ASSET_ROWS + 3  # a scout holds at least this, or nothing
PINNED = ASSET_ROWS + 4  # 1 for a holding that may be worth keeping: it stays in front even when sold
LEVEL = ASSET_ROWS + 5
VALUE = ASSET_ROWS + 6
FEE = ASSET_ROWS + 7
MEMBERSHIP = ASSET_ROWS + 8

BEST, FIRST = 0, 1  # slots; the sources start at FIRST

# Places in Colony.clock.
FLIGHTS, STEPS, STEPS_AT_BEST, MOVE_SCORES, FULL_EVALUATIONS, FINISHED = range(6)
CONVERGED, OUT_OF_EVALUATIONS = 1, 2  # values at FINISHED

TABLE_LENGTH = 1024  # of Plan.noise and Plan.sizes, before a margin of WIDTH


class Colony(NamedTuple):
    """Struct of arrays, with one row for each trial and one desk for each thread."""

    levels: Array  # (trials, slots, m)
    score: Array  # (trials, slots, WIDTH) F, the same in every lane
    violation: Array  # (trials, slots, WIDTH) G
    wheel: Array  # (trials, slots, WIDTH)
    stall: Array  # (trials, slots) failed flights in a row
    random: Array  # (trials, WIDTH)
    history: Array  # (generations + 1, trials) so that generations never reached take no memory
    clock: Array  # (trials, WIDTH)
    table: Array  # (threads, rows, m), and the rest as in Desk
    pull: Array
    activity: Array
    shift: Array
    stream: Array


class Desk(NamedTuple):
    """The portfolio that a bee is working on."""

    table: Array  # (rows, m) Model.assets, with the assets that are held or pinned in front
    pull: Array  # S v in the working set's order, or the exposure to each factor
    activity: Array  # (limits,) the money in each group
    shift: Array  # (limits,) each side limit's multiplier over its stiffness
    stream: Array  # (WIDTH,) the trial's random state, away from the other threads' cache lines


class Plan(NamedTuple):
    """The settings of a run, and what the relaxation found."""

    sources: int
    generations: int
    scout_limit: int
    first_flight: int  # steps; a step scores up to WIDTH moves
    longest_flight: int
    least_steps: int
    most_steps: int
    max_evaluations: float
    starts: Array  # (any number, m) levels that take the place of the first scouts
    noise: Array  # exponential variates
    sizes: Array  # signed, log-uniform up to 1
    stiffness: Array  # (limits,)
    shift: Array  # (limits,) at the continuous optimum
    ideal: float  # F at the continuous optimum
    bound: float
    curvature: float  # of F, as weight moves between two assets
    grain: float  # a typical loss of F from one lot out of place
    resolution: float  # a smaller gain in F does not prolong a trial
    fill_weight: float  # 1 to seek the most money invested in place of F
