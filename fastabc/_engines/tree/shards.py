"""One tree over one set of assets: its memory, its shards, and what they have found.

The shards are a fixed number, take fixed amounts of work and share only between rounds. So the search is the same on
any number of threads.
"""

import numpy as np

from ..._form import margins
from ..._form.layout import HUGE, Model
from ..._runtime.arrays import WIDTH, Array, Floats, aligned_arrays, whole_spans
from ..._runtime.workers import Workers
from . import state, tuning
from .branching import EXTRA_GROUPS, GROUP_SIZE
from .kernel import advance_tree
from .state import Formulation, NodeAssets, NodePool, NodeRows, Origin, Status, Tree, Workspaces

SHARDS = 8
_NODE_BYTES = 2**28  # for all shards; only what is touched is ever resident
_LEAST_CAPACITY, _MOST_CAPACITY = 64, 2**14  # nodes in a shard; the best of them is found by a scan
_CAPACITY_ALONE = 2048  # more than the work before the shards can open
_MOST_FREE = 1024  # variables, whose factor takes 8 MB for each thread
_CACHE_STRIDE = 64  # floats: rows that are a multiple of this apart would fight over the cache
_FLOAT_BYTES = 8
_NO_ORIGIN = np.zeros(1, Origin.dtype)[0]
_FIRST_SHARD = np.zeros((1, 1), np.int64)
_SLOTS = np.arange(_MOST_CAPACITY)
_SHARED_FIELDS = ("incumbent", "cutoff", "closed_bound")


class SearchTree:
    """`assets` and `rows` are the root, for which `bound` is known to hold."""

    def __init__(
        self, model: Model, form: Formulation, assets: NodeAssets, rows: NodeRows, bound: float, threads: int
    ) -> None:
        self.model, self.form, self._threads = model, form, min(threads, SHARDS)
        node_bytes = (
            _FLOAT_BYTES * len(NodeAssets.names) * (form.assets.width + whole_spans(rows.width)) + Origin.dtype.itemsize
        )
        self._capacity = min(max(_NODE_BYTES // SHARDS // node_bytes, _LEAST_CAPACITY), _MOST_CAPACITY)
        self._tree = tree = self._allocate(shards=1, threads=1, capacity=min(self._capacity, _CAPACITY_ALONE))
        for stored, root in ((tree.pool.assets[0, 0], assets), (tree.pool.rows[0, 0], rows)):
            stored[:, : root.width], stored[:, root.width :] = root.array, 0
        tree.pool.origins[0, 0], tree.bounds[0, 0] = _NO_ORIGIN, bound
        tree.status["closed_bound"], tree.status["open_nodes"] = -HUGE, 1
        self._kernel = advance_tree.unchecked(model, form, tree, _FIRST_SHARD, 0, 0, varying=1)
        self._workers: Workers | None = None
        self.work, self.is_finished = 0.0, False

    @property
    def bound(self) -> float:
        """No portfolio in the root's ranges has a larger F."""
        status, bounds = self._tree.status, self._tree.bounds
        tops = [bounds[shard, :size].max() for shard, size in enumerate(status["open_nodes"].tolist()) if size]
        tie = max(status["incumbent"].tolist()) + margins.RECORD_STEP * self.form.roundoff
        return float(max(self.closed_bound, tie, *tops))

    @property
    def is_alone(self) -> bool:
        return self._workers is None

    @property
    def is_crowded(self) -> bool:
        """Whether it has gone depth first, for lack of room."""
        return bool(self._tree.status["open_nodes"].max() >= tuning.CROWDED_POOL * self._capacity)

    @property
    def closed_bound(self) -> float:
        return float(max(self._tree.status["closed_bound"].tolist()))

    @property
    def nodes(self) -> int:
        return int(sum(self._tree.status["solved_nodes"].tolist()))

    @property
    def failures(self) -> int:
        return int(sum(self._tree.status["failures"].tolist()))

    def closed_share(self, cutoff: float) -> float:
        """Of the whole tree, if every split were even (Kilby, Slaney, Thiebaux and Walsh, AAAI 2006)."""
        tree, share = self._tree, 1.0
        for shard, size in enumerate(tree.status["open_nodes"].tolist()):
            slots = tree.slots[shard, :size][tree.bounds[shard, :size] > cutoff]
            share -= float(np.ldexp(1.0, -tree.pool.origins["depth"][shard, slots]).sum())
        return share

    def last_node(self) -> tuple[NodeAssets, NodeRows, Floats]:
        """As tightened and solved, and (m,) its reduced costs before fees."""
        arrays = self._tree.workspaces
        rows = NodeRows(arrays.node_rows[0, :, : self.form.rows.width].copy())
        return NodeAssets(arrays.node[0].copy()), rows, state.AssetState(arrays.assets[0]).cost

    def best(self) -> tuple[float, Floats]:
        """The F and the (m,) lots of the best that was found, if that is above what the shards were told."""
        incumbents = self._tree.status["incumbent"]
        shard = int(incumbents.argmax())
        return float(incumbents[shard]), self._tree.best[shard]

    def advance(self, work: float, incumbent: float, cutoff: float) -> None:
        """One round, in which each shard does about `work`."""
        tree = self._tree
        tree.status["incumbent"], tree.status["cutoff"] = incumbent, cutoff
        if self._workers is None:
            self._kernel(self.model, self.form, tree, _FIRST_SHARD, int(work), 0)
        else:
            self._deal()
            before = tree.pseudocosts[0].copy()
            self._workers.run(np.arange(SHARDS), int(work))
            tree.pseudocosts[:] = tree.pseudocosts.sum(axis=0) - (SHARDS - 1) * before
        self.work, self.is_finished = sum(tree.status["work"].tolist()), not any(tree.status["open_nodes"].tolist())

    def spread(self) -> None:
        """From now on, search in all the shards."""
        if self._workers is None:
            self._move_to(self._allocate(SHARDS, self._threads, self._capacity))
            threads = max(count for count in range(1, self._threads + 1) if SHARDS % count == 0)
            self._workers = Workers(advance_tree, self.model, self.form, self._tree, threads)

    def _move_to(self, tree: Tree) -> None:
        old, size = self._tree, int(self._tree.status["open_nodes"][0])
        tree.status[0], tree.pseudocosts[:], tree.best[0] = old.status[0], old.pseudocosts[0], old.best[0]
        for field in _SHARED_FIELDS:
            tree.status[field] = old.status[field]
        for shard in range(SHARDS):
            places = np.arange(shard, size, SHARDS)
            for new_part, old_part in zip(_by_shard(tree.pool), _by_shard(old.pool), strict=True):
                new_part[shard, : len(places)] = old_part[0, old.slots[0, places]]
            tree.bounds[shard, : len(places)], tree.status["open_nodes"][shard] = old.bounds[0, places], len(places)
        self._tree = tree

    def _deal(self) -> None:
        """Share out the best nodes, so that no shard idles or works far below the bound."""
        tree, sizes = self._tree, self._tree.status["open_nodes"]
        roomy = np.flatnonzero(2 * sizes < tree.slots.shape[1]).tolist()  # under half full
        if not roomy:
            return
        from_shards: list[int] = []
        from_places: list[int] = []
        for shard, size in enumerate(sizes.tolist()):
            best = np.argsort(-tree.bounds[shard, :size], kind="stable")[: min(tuning.DEALT_NODES, 2 * len(roomy))]
            is_best = np.zeros(size, bool)
            is_best[best] = True
            order = np.concatenate([(~is_best).nonzero()[0], best])
            tree.slots[shard, :size], tree.bounds[shard, :size] = tree.slots[shard, order], tree.bounds[shard, order]
            sizes[shard] = size - len(best)
            from_shards += [shard] * len(best)
            from_places += range(size - len(best), size)
        best_first = np.argsort(-tree.bounds[from_shards, from_places], kind="stable")
        source = np.array(from_shards, np.intp)[best_first], np.array(from_places, np.intp)[best_first]
        turns, seats = np.divmod(np.arange(len(best_first)), len(roomy))
        to_shards = np.array(sorted(roomy, key=sizes.__getitem__))[seats]
        destination = to_shards, sizes[to_shards] + turns
        for part in _by_shard(tree.pool):
            part[to_shards, tree.slots[destination]] = part[source[0], tree.slots[source]]
        tree.bounds[destination] = tree.bounds[source]
        sizes += np.bincount(to_shards, minlength=SHARDS)

    def _allocate(self, shards: int, threads: int, capacity: int) -> Tree:
        count, rows = self.form.assets.width, self.form.rows.width
        pool = NodePool(
            assets=np.empty((capacity, shards, len(NodeAssets.names), count)),
            rows=np.empty((capacity, shards, len(NodeRows.names), whole_spans(rows))),
            origins=np.empty((shards, capacity), Origin.dtype),
        )
        return Tree(
            pool=pool,
            slots=_SLOTS[None, :capacity].repeat(shards, 0),
            bounds=np.empty((shards, capacity)),
            status=np.zeros(shards, Status.dtype),
            best=np.zeros((shards, count)),
            pseudocosts=np.zeros((shards, len(state.Pseudocosts.names), GROUP_SIZE * (count + EXTRA_GROUPS))),
            workspaces=workspaces_for(self.model, self.form, threads),
        )


def _by_shard(pool: NodePool) -> tuple[Array, Array, Array]:
    """Views that each start with the axes (shards, capacity)."""
    return pool.assets.swapaxes(0, 1), pool.rows.swapaxes(0, 1), pool.origins


def workspaces_for(model: Model, form: Formulation, threads: int) -> Workspaces:
    """Short rows are padded to whole spans too, so that no two threads write to one cache line."""
    count, rows, terms = form.assets.width, form.rows.width, len(form.of_terms)
    free = whole_spans(min(count, _MOST_FREE))
    free += WIDTH * (free % _CACHE_STRIDE == 0)
    shapes = Workspaces(
        node=(len(NodeAssets.names), count),
        node_rows=(len(NodeRows.names), whole_spans(rows)),
        assets=(len(state.AssetState.names), count),
        terms=(len(state.TermState.names), terms, count),
        sums=(len(state.TermSums.names), whole_spans(terms)),
        rows=(len(state.RowState.names), whole_spans(rows)),
        free=(len(state.FreeVariables.names), free),
        rounded=(len(state.Rounded.names), count),
        free_slopes=(rows, free),
        free_loadings=(len(model.risk) * model.factored, free),
        factor=(free, free),
        row_sums=(2, whole_spans(model.rows.shape[1])),
    )
    return Workspaces(*aligned_arrays((threads, *shape) for shape in shapes))
