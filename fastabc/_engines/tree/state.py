"""The state of the tree. Money is in shares of the capital, so a position's *weight* is y = v / K.

There are m assets, padded to a multiple of WIDTH with some that can only be 0. A *term* is a figure that each asset
adds to on its own, such as its fee or whether it is held; there are t of them. A *row* is a sum of terms, weights and
risk that must lie in a range; there are r of them, and the objective counts as the first.
"""

from typing import NamedTuple

from ..._runtime.arrays import Array
from ..._runtime.compiler.records import Record, Table
from .work import StepCosts

FEE, HELD = 0, 1  # the terms that every model has
USUAL_TERMS = 2


class PieceRanges(Table):
    """(pieces, m) the runs of allowed lots on which every term is linear, in rising order."""

    first: Array  # HUGE where an asset has fewer pieces, as is `last`
    last: Array


class PieceTerms(Table):
    """(t, pieces, m) on a piece, a term is base + slope y."""

    base: Array
    slope: Array


class AssetData(Table):
    """(m,) what all nodes share."""

    unit: Array  # the weight of a lot
    per_unit: Array
    shortfall: Array  # the weight by which an odd remainder falls short of a lot, signed as the holding is
    separate_lots: Array  # as in the model
    diagonal: Array  # D, the part of the risk that goes into the asset's envelope
    shift: Array  # E, added to the diagonal and taken back by its secant over the node's range
    anchor: Array  # S y0, for the portfolio y0 at which the quadratic is exact
    held: Array  # the weight of the holding
    impact: Array  # the fee has this times the size of the order to the power 1.5
    curvature: Array  # of the objective in this weight alone, to guess what a branch gains
    is_coarse: Array  # 1 where the envelope follows each lot, and 0 where it takes lots as continuous


class RowData(Table):
    """(r,) what a row counts beside its terms and its coefficients, and how it is enforced."""

    of_risk: Array
    largest: Array  # about the most that can cancel in one of its coefficients
    stiffness: Array  # in the augmented Lagrangian
    kind: Array  # the multipliers of a COUNT and of a RISK reshape the envelopes, so they change with more care
    has_terms: Array  # 1 if it counts any term
    penalty: Array  # HUGE for a hard row. A node's range for any other is one that it cannot leave,
    free_low: Array  # and these are the ends within which it pays no penalty
    free_high: Array
    root: Array  # the limit on a risk, before it was squared


class Formulation(NamedTuple):
    """The convex form of one model, shared by all nodes."""

    pieces: PieceRanges
    terms: PieceTerms
    assets: AssetData
    rows: RowData
    coefficients: Array  # (g, m) of each general row on the weights
    of_terms: Array  # (t, g) what each counts of each term
    entries: Array  # (2 layers, m) pairs: a linear row that the asset is in, and its coefficient there
    wide_rows: Array  # the row that each of the first pairs is for, which spares looking it up for every asset
    counts: Array  # (layers, m) the rows that count each asset if it is held. In both, the objective stands for none
    general: int  # g: the rows before the *sparse* ones, which are the groups' counts and the linear rows
    piece_count: int
    has_impact: bool
    has_separate_lots: bool
    least_weight: float  # 0, or with short positions no limit
    most_gross: float
    on_capital: bool  # then F is a plain quadratic, with no anchor
    constant_risk: float  # what F loses to the target's own variance
    anchor_variance: float  # y0' S y0
    window_curvature: float  # rho
    scale: float  # of F
    roundoff: float  # the least gap that can be told from none
    reference: float  # a value of F to expand about, until there is an incumbent
    costs: StepCosts


class NodeAssets(Table):
    """(m,) a node's range of lots for each asset, and the point at which its solve starts or has arrived."""

    low: Array
    high: Array
    weight: Array


class NodeRows(Table):
    """(r or more,) a node's range for each row, and its multipliers. That of the objective is 1."""

    low: Array
    high: Array
    multiplier: Array


class Origin(Record):
    """How a node was made. All is 0 for the root."""

    depth: int
    branch: int  # the place of its pseudo-cost
    estimate: float  # what the branch was guessed to gain
    parent_bound: float


class Status(Record, least_bytes=128):  # two cache lines, so that no two threads write to one
    """Of the search in one shard."""

    incumbent: float  # the best F known
    cutoff: float  # a node whose bound is no higher is closed
    closed_bound: float  # the highest bound of all that is closed
    work: float
    open_nodes: int
    solved_nodes: int
    failures: int  # nodes whose numbers failed
    plunges: int
    is_plunging: bool  # whether the last open node is a child of the one that was just solved


class Pseudocosts(Table):
    """(branches,) each one's gains over its estimates. `branching.py` numbers the branches."""

    ratio_sum: Array
    observations: Array


class AssetState(Table):
    """(m,) at the node's point, where an asset may be a blend of two positions."""

    marginal: Array  # the slope of the risk's tangent, outside the envelopes
    cost: Array  # of a unit of weight in the Lagrangian's tangent
    least_cost: Array  # of any allowed position
    descent: Array  # the mean slope towards the position of least cost, signed by its direction
    is_free: Array  # 1 inside a segment of the envelope, and 0 on a corner
    left_lots: Array  # the ends of a free asset's segment
    right_lots: Array
    square: Array  # the envelope's value for y^2
    square_slope: Array  # along the segment
    on_held: Array  # what the Lagrangian charges for holding it
    steepest: Array  # in the first few columns, the steepest descents among the fixed assets


class TermState(Table):
    """(t, m) each term's value on the envelope at the point, and its slope along a free asset's segment."""

    value: Array
    slope: Array


class TermSums(Table):
    """(t or more,)"""

    total: Array  # over the assets
    charge: Array  # what the Lagrangian charges for a unit of it


class RowState(Table):
    """(r or more,) of the augmented Lagrangian, in the current round."""

    slack: Array  # the value inside its range that the row is pulled towards
    residual: Array  # its activity less its slack
    stiffness: Array
    next_multiplier: Array  # the node's multiplier, plus the stiffness times the residual
    sum: Array  # of a sparse row, at the point
    low: Array  # the ends between which the slack may move
    high: Array
    is_inside: Array  # 1 while it is between them
    step: Array  # its change in a Newton step
    ray: Array  # the direction in which the multipliers are growing


class FreeVariables(Table):
    """(most free variables,) a column for each free asset."""

    asset: Array
    anchor: Array
    lost_curvature: Array  # D on a chord, where the envelope is straight, and 0 on an arc
    is_on_a_curve: Array  # 1 on an arc whose fee has impact
    impact_curvature: Array  # what that adds to the Hessian
    unit: Array
    room_down: Array  # at most 0
    room_up: Array
    gradient: Array
    step: Array
    moved: Array
    is_blocked: Array  # 1 once it has reached an end of its segment


class Rounded(Table):
    """(m,) a portfolio near the node's point."""

    lots: Array
    value: Array  # v
    product: Array  # S v


class Workspace(NamedTuple):
    """One thread's node, and the scratch arrays that solve it."""

    node: NodeAssets
    node_rows: NodeRows
    assets: AssetState
    terms: TermState
    sums: TermSums
    rows: RowState
    free: FreeVariables
    rounded: Rounded
    free_slopes: Array  # (r, most free variables) of each row in each free variable
    free_loadings: Array  # (factors, most free variables)
    factor: Array  # (most free variables,) squared: their Hessian, and then its Cholesky factor
    row_sums: Array  # (2, the model's rows) scratch for the evaluator


class Workspaces(NamedTuple):
    """The array of each field of a Workspace, with one more axis in front for the threads."""

    node: Array
    node_rows: Array
    assets: Array
    terms: Array
    sums: Array
    rows: Array
    free: Array
    rounded: Array
    free_slopes: Array
    free_loadings: Array
    factor: Array
    row_sums: Array


class NodePool(NamedTuple):
    """Room for nodes. The shards take turns in the two large arrays, so that a small tree touches few pages."""

    assets: Array  # (capacity, shards) each a NodeAssets
    rows: Array  # (capacity, shards) each a NodeRows
    origins: Array  # (shards, capacity) each an Origin


class Tree(NamedTuple):
    """The open nodes, in shards that threads can search side by side."""

    pool: NodePool
    slots: Array  # (shards, capacity) the open nodes' places in the pool, and then the free places
    bounds: Array  # (shards, capacity) in the order of `slots`
    status: Array  # (shards,) each a Status
    best: Array  # (shards, m) the lots of the best portfolio that a shard has found
    pseudocosts: Array  # (shards, ...) each a Pseudocosts
    workspaces: Workspaces
