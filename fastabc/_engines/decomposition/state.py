"""The arrays of the decomposition. Money is in shares of the capital, so a position's *weight* is y = v / K.

There are m assets, padded to whole spans with some that can only be 0. A *coordinate* is a sum over the assets that has
a multiplier: first each factor, then each *dense row*, then from the next whole span each *sparse row*, and last a
spare one for entries that are in no row. The first d coordinates, up to that whole span, are the dense ones.

An asset's *features* are its weight, each of its t terms that are lines on a piece, such as the fee or being held, and
last its specific variance. Any cost is the last of those terms, and any impact is added to the fee's line.
"""

from typing import NamedTuple

from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.jit import inlined
from ..._runtime.compiler.records import Record, Table

WEIGHT, FIRST_LINE = 0, 1  # among the features
FEE = FIRST_LINE


@inlined
def padded(count: int) -> int:
    """The least multiple of WIDTH that holds `count`."""
    return -(-count & -WIDTH)


class Pieces(Table):
    """(pieces, m) the runs of allowed lots on which every term is a line."""

    first: Array  # lots
    low: Array  # the weight of those
    steps: Array  # the lots that can be added to them
    per_square: Array  # one over the square of half of those
    barred: Array  # a cost: HUGE for a piece that the asset does not have, and otherwise 0


class Lines(Table):
    """(t, pieces, m) on a piece, a term is base + slope y."""

    base: Array
    slope: Array


class Assets(Table):
    """(m,)"""

    unit: Array  # the weight of a lot
    specific: Array  # the specific variance is this times y^2
    held: Array  # the weight of the holding
    impact: Array  # the fee has this times the size of the order to the power 1.5
    own_cost: Array  # of a unit of weight, in -F alone
    mean: Array  # this and the next two are the model's, for the tally
    with_target: Array
    variance: Array


class Limits(Table):
    """(coordinates,) the range of each row. A factor has none."""

    low: Array
    high: Array
    unit: Array  # a multiplier that would change the cost of a typical asset's weight by about 1
    is_count: Array
    largest: Array  # of the row's coefficients
    cap: Array  # the largest multiplier that its penalty allows, of either sign


class Formulation(NamedTuple):
    """One model, as the decomposition reads it."""

    pieces: Pieces
    lines: Lines
    assets: Assets
    limits: Limits
    tiles: Array  # (m / WIDTH, d, WIDTH) each span's coefficients in the dense coordinates, side by side in memory
    entries: Array  # (2 layers, m) pairs of rows: a sparse coordinate that the asset is in, and its coefficient there
    counts_at: int  # the pairs from here on are coefficients of being held, and not of the weight
    held: int  # that feature, if there are any
    of_features: Array  # (features, d) what each dense row counts of each feature but the weight
    own_charges: Array  # (features,) the same of -F
    largest_features: Array  # (features,) about the most that can cancel in working out the sum of each
    piece_counts: Array  # (m / WIDTH,) the most that an asset of each span has
    piece_count: int
    has_impact: bool
    factors: int
    general: int  # the factors, and the rows that are not linear limits, which come first
    dense: int  # the factors and the dense rows, without the padding
    charged: int  # the features that some row counts, which come first


class Duals(Table):
    """(coordinates,)"""

    multiplier: Array
    activity: Array  # at the assets' smoothed choices. A factor's is less the exposure that its multiplier asks for
    origin: Array  # the multiplier from which the current step began
    step: Array
    side: Array  # in a Newton step: 1 for a row on its high end, -1 on its low end, and 0 on neither
    rest: Array  # the multiplier of a row with no side: 0, or its cap if it is paying its penalty
    pivot: Array  # a sparse row's diagonal entry in that step


class Status(Record):
    """Of the ascent."""

    temperature: float
    invested: float  # c in `dual.py`, as the ascent takes it: 1 where F is measured on the capital
    hurdle: float  # a cost on each unit of weight, where it is not
    radius: float  # about the most that a step may change a row's multiplier, in its units
    largest_radius: float
    accuracy: float  # the ascent ends once a step promises less than about half of this
    least_response: float  # an asset whose response is far under this adds nothing that matters to the Hessian
    least_bend: float  # the curvature of F in an asset's weight that the limits give, where the risk gives less
    length: float  # of the trial point along the step, or 0 where there is none
    first_slope: float  # along the step, at its start
    short_length: float  # the line search's bracket, and its slopes
    short_slope: float
    long_length: float  # 0 until a trial has gone too far
    long_slope: float
    trials: int  # of this line search
    passes: int  # over all the assets' choices
    steps: int
    wants_hessian: bool  # what the next pass over the shards is for
    has_hessian: bool
    is_converged: bool


class Sums(NamedTuple):
    """What each shard of the assets adds up, and its scratch. Each array starts with the axis (shards,)."""

    dense: Array  # (d, WIDTH) activities, lane by lane
    sparse: Array  # (coordinates,)
    features: Array  # (features, WIDTH)
    hessian: Array  # (coordinates, d) the upper triangle of the dense block, and then the sparse rows against it
    diagonal: Array  # (coordinates,) of the sparse rows
    leftover: Array  # (features, features) the part of the terms' responses that does not go with the weight
    charges: Array  # (features,) the cost of a unit of each
    options: Array  # (pieces, OPTION_FIELDS + features, WIDTH)
    batch: Array  # (BATCH, d)


COST, RESPONSE, OPTION_FIELDS = 0, 1, 2  # of `Sums.options`; the features follow
BATCH = 24  # assets that are added to the Hessian at once


class State(NamedTuple):
    duals: Duals
    means: Array  # (features, m) of each asset's smoothed choice
    responses: Array  # (charged, charged, m) how each falls as another's charge rises; the upper triangle
    sums: Sums
    totals: Array  # (features,) of the means
    matrix: Array  # (d, d) for the Newton step
    vector: Array  # (d,)


class Choices(Table):
    """(m,) each asset's exact choice at some multipliers."""

    cost: Array  # of a unit of weight
    on_held: Array  # what its groups' counts charge for holding it
    least: Array  # the least cost of any allowed position
    lots: Array  # that have it
    regret: Array  # what the second-best position costs more, or HUGE if there is none
    distance: Array  # in weight, to its farthest alternative, or 0 if it has none
    finest: Array  # to its nearest: a lot where the next lot is one
    stake: Array  # about the most that the farthest can change F by: its risk, or what others lose in making room


class Exact(NamedTuple):
    charges: Array  # (features,) for a unit of each
    choices: Choices
    features: Array  # (features, m) of the choices
