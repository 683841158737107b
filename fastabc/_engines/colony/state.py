"""The arrays of the guided colony. Its model holds only the working set of m assets."""

from typing import NamedTuple

from ..._form.kernels import Totals
from ..._form.layout import FIXED_ROWS
from ..._runtime.arrays import Array
from ..._runtime.compiler.indexing import Span
from ..._runtime.compiler.lanes import Lanes, Mask

# Rows that the working set puts after the fixed ones. Any factor loadings follow Model.entries_end, and the
# last rows hold what each position adds to each limited term.
ASSET = FIXED_ROWS  # the column in the working set, since a workspace reorders its own
PER_LOT = FIXED_ROWS + 1  # 1 / LOT_VALUE
RELAXED_LOTS = FIXED_ROWS + 2  # at the continuous optimum
SCOUT_LOTS = FIXED_ROWS + 3  # a scout holds at least this, or nothing
ALWAYS_ACTIVE = FIXED_ROWS + 4  # 1 for a holding that may be worth keeping: it stays active even when sold
LOTS = FIXED_ROWS + 5
VALUE = FIXED_ROWS + 6
FEE = FIXED_ROWS + 7
COST = FIXED_ROWS + 8
COLONY_ROWS = 9

BEST, FIRST = 0, 1  # slots; the sources start at FIRST

# Places in Colony.counters.
TURNS, STEPS, STEPS_AT_BEST, MOVE_SCORES, FULL_EVALUATIONS, FINISHED, STARTS_TAKEN = range(7)
CONVERGED, OUT_OF_EVALUATIONS = 1, 2  # values at FINISHED

TABLE_LENGTH = 1024  # of Plan.noise and Plan.sizes, before a margin of WIDTH


class Colony(NamedTuple):
    """Struct of arrays, with one row for each trial and one workspace for each thread."""

    lots: Array  # (trials, slots, m)
    score: Array  # (trials, slots, WIDTH) F, the same in every lane
    violation: Array  # (trials, slots, WIDTH) G
    wheel: Array  # (trials, slots, WIDTH)
    stall: Array  # (trials, slots) failed turns in a row
    random: Array  # (trials, WIDTH)
    history: Array  # (generations + 1, trials) so that generations never reached take no memory
    counters: Array  # (trials, WIDTH)
    table: Array  # (threads, rows, m), and the rest as in Workspace
    exposure: Array
    activity: Array
    lost: Array
    multipliers: Array
    stream: Array


class Workspace(NamedTuple):
    """The portfolio that a bee is working on. The *active* assets, held or ALWAYS_ACTIVE, are its first columns."""

    table: Array  # (rows, m) Model.assets, reordered
    exposure: Array  # (m,) S v in the working set's order, or (factors,) the exposure to each factor
    activity: Array  # (r,) each side row's sum over the assets, as `misses_of` leaves it
    lost: Array  # (r,) scratch
    multipliers: Array  # (r,) each over its stiffness
    stream: Array  # (WIDTH,) the trial's random state, away from the other threads' cache lines


class Plan(NamedTuple):
    """The settings of a run, and what the relaxation found. A *step* of annealing scores up to WIDTH moves."""

    sources: int
    generations: int
    scout_limit: int
    first_anneal_steps: int
    longest_anneal_steps: int
    least_trial_steps: int
    most_trial_steps: int
    tapers: bool  # whether a trial has only that over its number, counted from 1
    max_evaluations: float
    starts: Array  # (any number, m) lots that the next bees of each trial take
    noise: Array  # exponential variates
    sizes: Array  # signed, log-uniform up to 1
    stiffnesses: Array  # (r,) of the augmented Lagrangian
    multipliers: Array  # (r,) at the continuous optimum, each over its stiffness
    caps: Array  # (r,) the penalties, likewise
    bound: float
    target: float  # a trial that reaches this F is finished
    curvature: float  # of F, as weight moves between two assets
    lot_loss: float  # a typical loss of F from one lot out of place
    resolution: float  # a smaller gain in F does not prolong a trial
    fill_weight: float  # 1 / capital to seek the most money invested in place of F


class Moves(NamedTuple):
    """Eight moves and what each leads to."""

    pivot: int
    partners: Span
    pivot_lots: Lanes
    partner_lots: Lanes
    pivot_change: Lanes  # in money
    partner_change: Lanes
    totals: Totals
    valid: Mask  # false where nothing changes, or the partner is the pivot
