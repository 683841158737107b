"""The loop over nodes: best bound first with plunges, and depth first where memory runs short.

A *plunge* goes on with a child of the last node, which starts from its parent's point and leads towards a portfolio.
"""

from typing import NamedTuple

from ..._form.layout import HUGE, Model
from ..._runtime.arrays import WIDTH, Array
from ..._runtime.compiler.indexing import Span, load, store
from ..._runtime.compiler.jit import entry, inlined
from ..._runtime.compiler.records import table_of
from . import state, tuning
from .branching import NOTHING, Split, choose_split, expected_gains, record_gain
from .node import solve_node
from .rounding import try_rounding
from .state import Formulation, NodeAssets, NodeRows, Origin, Pseudocosts, Status, Tree, Workspace, Workspaces
from .work import node_work

_NODE_FIELDS = len(NodeAssets.names)  # and as many in NodeRows


class _Shard(NamedTuple):
    """One shard's part of the Tree."""

    number: int
    node_assets: Array  # this and the next are all the shards'
    node_rows: Array
    origins: Array
    slots: Array
    bounds: Array
    status: Status


@inlined
def workspace_of(arrays: Workspaces, worker: int) -> Workspace:
    """One thread's views."""
    return Workspace(
        table_of(NodeAssets, arrays.node[worker]),
        table_of(NodeRows, arrays.node_rows[worker]),
        table_of(state.AssetState, arrays.assets[worker]),
        table_of(state.TermState, arrays.terms[worker]),
        table_of(state.TermSums, arrays.sums[worker]),
        table_of(state.RowState, arrays.rows[worker]),
        table_of(state.FreeVariables, arrays.free[worker]),
        table_of(state.Rounded, arrays.rounded[worker]),
        arrays.free_slopes[worker],
        arrays.free_loadings[worker],
        arrays.factor[worker],
        arrays.row_sums[worker],
    )


@inlined
def _node_in(shard: _Shard, slot: int) -> tuple[NodeAssets, NodeRows]:
    """Views of one place in the pool."""
    assets, rows = shard.node_assets[slot, shard.number], shard.node_rows[slot, shard.number]
    return table_of(NodeAssets, assets), table_of(NodeRows, rows)


@inlined
def _copy_fields(source: Array, destination: Array) -> None:
    """Of a NodeAssets or a NodeRows, in whole spans."""
    for field in range(_NODE_FIELDS):
        for column in range(0, source.width, WIDTH):
            store(destination, field, Span(column), load(source, field, Span(column)))


@inlined
def _next_place(shard: _Shard) -> int:
    """Among the open nodes, of which the last is the newest."""
    status, bounds = shard.status, shard.bounds
    last = best = status.open_nodes - 1
    is_dive = status.is_plunging and (status.plunges % tuning.PLUNGES_FOR_EACH_DIVE == 0 or status.cutoff == -HUGE)
    if last >= tuning.CROWDED_POOL * len(bounds) or is_dive:
        return last
    for place in range(last):
        if bounds[place] > bounds[best]:
            best = place
    if status.is_plunging and bounds[last] - status.cutoff > tuning.PLUNGE_SHARE * (bounds[best] - status.cutoff):
        return last
    status.plunges += 1
    return best


@inlined
def _pop(shard: _Shard, work: Workspace) -> tuple[float, int]:
    """Move the next node to the workspace, and return the bound that it inherited and the slot that it has left."""
    slots, bounds, status = shard.slots, shard.bounds, shard.status
    chosen, last = _next_place(shard), status.open_nodes - 1
    bound, slot = bounds[chosen], slots[chosen]
    bounds[chosen], slots[chosen], slots[last] = bounds[last], slots[last], slot
    status.open_nodes, status.is_plunging = last, False
    assets, rows = _node_in(shard, slot)
    _copy_fields(assets.array, work.node.array)
    _copy_fields(rows.array, work.node_rows.array)
    return bound, slot


@inlined
def _push_child(shard: _Shard, work: Workspace, split: Split, is_upper: bool, bound: float) -> int:
    """Open one side of the node in the workspace. Returns its slot, whose origin has the branch and the estimate."""
    place = shard.status.open_nodes
    (assets, rows), origin = _node_in(shard, shard.slots[place]), shard.origins[shard.slots[place]]
    _copy_fields(work.node.array, assets.array)
    _copy_fields(work.node_rows.array, rows.array)
    if is_upper:
        store(rows.low if split.is_on_a_row else assets.low, split.place, split.above)
    else:
        store(rows.high if split.is_on_a_row else assets.high, split.place, split.below)
    origin.branch, origin.estimate = split.branch + is_upper, split.up if is_upper else split.down
    shard.bounds[place], shard.status.open_nodes, shard.status.is_plunging = bound, place + 1, True
    return shard.slots[place]


@inlined
def _learn(form: Formulation, pseudocosts: Pseudocosts, origin: Origin, bound: float, cutoff: float) -> None:
    """Record what the branch that led to a node has gained."""
    if origin.estimate > 0.0 and origin.parent_bound < HUGE:
        most = tuning.LARGEST_GAIN * (origin.parent_bound - cutoff) if cutoff > -HUGE else form.scale
        ratio = min(max(origin.parent_bound - bound, 0.0), max(most, 0.0)) / origin.estimate
        record_gain(pseudocosts, origin.branch, min(ratio, tuning.LARGEST_RATIO))


@entry
def advance_tree(model: Model, form: Formulation, tree: Tree, shards: Array, work_each: int, worker: int) -> None:
    """Search each of this worker's shards for about `work_each` of work. `shards` is (workers, shards each)."""
    work, pool = workspace_of(tree.workspaces, worker), tree.pool
    for own in shards[worker]:
        status, pseudocosts = tree.status[own], table_of(Pseudocosts, tree.pseudocosts[own])
        shard = _Shard(own, pool.assets, pool.rows, pool.origins[own], tree.slots[own], tree.bounds[own], status)
        end = status.work + work_each
        while status.open_nodes > 0 and status.work < end:
            bound, slot = _pop(shard, work)
            origin = shard.origins[slot]  # which the first child overwrites
            status.work += node_work(form.costs, status.open_nodes, form.assets.width)
            own_bound, constant, depth = bound, 0.0, origin.depth
            if bound > status.cutoff:
                own_bound, constant = solve_node(model, form, work, status, origin)
                status.solved_nodes += 1
                _learn(form, pseudocosts, origin, own_bound, status.cutoff)
                bound = min(bound, own_bound)
            if bound > status.cutoff:
                try_rounding(model, form, work, status, tree.best[own])
            # A node whose children have no room is closed too, and its bound then keeps the proof open.
            if bound <= status.cutoff or status.open_nodes + 2 > len(shard.slots):
                status.closed_bound = max(status.closed_bound, bound)
                continue
            split = choose_split(form, work, pseudocosts, constant, bound - status.cutoff)
            down, up = expected_gains(pseudocosts, split)
            for turn in range(0 if split.place == NOTHING else 2):  # the child that should lose less comes last
                child = shard.origins[_push_child(shard, work, split, (turn == 0) == (down < up), bound)]
                child.depth, child.parent_bound = depth + 1, own_bound
