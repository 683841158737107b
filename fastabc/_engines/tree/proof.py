"""A proof from start to end. The tree is started again, on a smaller core or with a diagonal, where that should pay."""

from dataclasses import replace

import numpy as np

from ..._form import layout as row
from ..._form import margins
from ..._form.layout import HUGE, INVESTED, OBJECTIVE, Model
from ..._form.weights import weight_rows
from ..._runtime.arrays import Floats
from ..._runtime.monitor import Monitor
from ..relax.relaxation import Relaxed
from . import tuning, work
from .core import Core, diagonal_of, model_of
from .formulation import Anchor, anchor_for, formulate, padded
from .rows import rows_of
from .shards import SHARDS, SearchTree
from .state import Formulation, NodeAssets, NodeRows


class Proof:
    """The caller keeps `incumbent` and `cutoff` up to date. A node whose bound is not above the cutoff is closed."""

    def __init__(
        self, model: Model, slack: float, relaxed: Relaxed, cutoff: float, roundoff: float, threads: int,
        monitor: Monitor,
    ) -> None:  # fmt: skip
        self._model, self._slack, self._relaxed, self._threads = model, slack, relaxed, threads
        self._roundoff, self._monitor, self._rows = roundoff, monitor, rows_of(model, relaxed)
        self._core = self._next_core = self._first_core(cutoff)  # of the tree, and what its root left
        self._tree: SearchTree | None = None
        specific, variance = model.assets[row.SPECIFIC].sum(), model.assets[row.VARIANCE].sum()
        self._may_gain_from_diagonal = self._rows.data.of_risk.any() and specific <= tuning.AMPLE_SPECIFIC * variance
        self._has_tried_diagonal, self._singular_size, self._sweeps = False, HUGE, tuning.FEW_SWEEPS
        self._has_quick_diagonal, self._may_be_quick = False, True
        self._root_bound, self._root_cutoff = HUGE, -HUGE
        self._earlier_nodes, self._earlier_failures, self._earlier_work = 0, 0, 0.0
        self.trees = 0  # that have been started
        self._excluded = cutoff  # a bound on all that has been cut from the core
        self.bound, self.incumbent, self.cutoff = relaxed.bound, -HUGE, cutoff
        self.best_score = -HUGE  # of the last lots that were returned

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + (self._tree.nodes if self._tree else 0)

    @property
    def failures(self) -> int:
        return self._earlier_failures + (self._tree.failures if self._tree else 0)

    @property
    def work(self) -> float:
        return self._earlier_work + (self._tree.work if self._tree else 0.0)

    @property
    def is_finished(self) -> bool:
        return self.bound <= self.cutoff or (self._tree is not None and self._tree.is_finished)

    @property
    def is_crowded(self) -> bool:
        return self._tree is not None and self._tree.is_crowded

    @property
    def closed_share(self) -> float:
        return self._tree.closed_share(self.cutoff) if self._tree else 0.0

    def advance(self) -> Floats | None:
        """One short stretch. Returns the (n,) lots of a portfolio that beats the incumbent, if it finds one."""
        if self._tree is None or self._should_restart(self._tree.work):
            return self._restart()
        done = self._tree.work
        if done < tuning.WORK_ALONE or (self._tree.is_alone and done > tuning.HEAVY_NODE * self._tree.nodes):
            return self._search(self._tree, min(max(done, tuning.FIRST_ROUND), tuning.LONGEST_ROUND))
        self._tree.spread()
        return self._search(self._tree, min(tuning.ROUND_SHARE * done / SHARDS, tuning.LONGEST_ROUND))

    def _first_core(self, cutoff: float) -> Core:
        """Without the assets that the continuous bound already rules out."""
        model, relaxed, rows = self._model, self._relaxed, self._rows
        least, most = float(rows.low[INVESTED]), float(rows.high[INVESTED])
        weights = relaxed.weights * (1.0 if model.on_capital else most - min((most - least) / 2, tuning.START_DEPTH))
        multipliers = relaxed.multipliers[rows.places]
        multipliers[1:][rows.places[1:] <= row.MONEY] = 0  # the bound that gave them is of another function
        multipliers[OBJECTIVE] = 1.0
        may_enter = relaxed.entry_costs <= max(relaxed.bound - cutoff, 0)
        assets = [row.fewest_lots(model), model.assets[row.MAX_LOTS] * may_enter, weights * may_enter]
        whole = Core(
            places=np.arange(len(weights)),
            assets=NodeAssets(np.array(assets)),
            rows=NodeRows(np.array([rows.low, rows.high, multipliers])),
            costs=np.zeros(len(weights)),
        )
        return whole.trimmed(model)

    def _search(self, tree: SearchTree, work_each: float) -> Floats | None:
        tree.advance(work_each, self.incumbent, self.cutoff)
        self.bound = min(self.bound, max(tree.bound, self._excluded))
        score, core_lots = tree.best()
        if score <= self.incumbent:
            return None
        self.best_score, lots = score, np.zeros(self._model.assets.shape[1])
        lots[self._core.places] = core_lots[: len(self._core.places)]
        return lots

    def _should_restart(self, done: float) -> bool:
        if not self._has_tried_diagonal and self._affords_diagonal(self._next_core):
            return True
        full_work = self._next_core.diagonal_work(is_quick=False)
        if self._has_quick_diagonal and done > tuning.QUICK_DIAGONAL_PATIENCE * full_work:
            self._may_be_quick = False
            return True
        large = tuning.LARGE_TREE_ALONE * tuning.WORK_ALONE + tuning.LARGE_TREE_DIAGONALS * full_work
        if self._has_tried_diagonal and self._sweeps == tuning.FEW_SWEEPS and done > large:
            self._sweeps = tuning.MANY_SWEEPS
            return True
        before, after = len(self._core.unfixed), len(self._next_core.unfixed)
        has_narrowed = self._root_bound - self.cutoff < tuning.NARROWED_GAP * (self._root_bound - self._root_cutoff)
        has_shrunk = after < tuning.SHRUNKEN_CORE * before
        return before > tuning.SMALL_CORE and (has_shrunk or (has_narrowed and done > tuning.FIRST_ROUND))

    def _affords_diagonal(self, core: Core) -> bool:
        fits = len(core.unfixed) > 0 and (len(core.places) <= tuning.MOST_TO_EXPAND or not self._model.factored)
        is_cheap = (
            core.diagonal_work(self._suits_a_quick_diagonal())
            < tuning.CHEAP_DIAGONAL + tuning.DIAGONAL_SHARE * self.work
        )
        return self._may_gain_from_diagonal and fits and is_cheap

    def _suits_a_quick_diagonal(self) -> bool:
        """It is weaker than a full one, so it is for a proof that is near."""
        return self._may_be_quick and self.bound - self.cutoff < tuning.NEAR_PROOF * (self.cutoff - self.incumbent)

    def _restart(self) -> Floats | None:
        """Start a tree on what the last root left, and solve its root."""
        self._has_tried_diagonal = self._affords_diagonal(self._next_core)
        self._earlier_nodes, self._earlier_failures, self._earlier_work = self.nodes, self.failures, self.work
        self._tree, self.trees, self._has_quick_diagonal = None, self.trees + 1, False
        most_expanded = min(tuning.ASSETS_FOR_A_FACTOR * len(self._model.risk), tuning.MOST_TO_EXPAND)
        is_small = len(self._next_core.places) <= most_expanded
        model = model_of(self._model, self._next_core, dense=self._has_tried_diagonal or is_small)
        self._core = core = self._with_least_invested(self._next_core, model)
        model, form = self._formulation(core, model)
        count = len(core.places)
        self._tree = tree = SearchTree(model, form, core.assets, core.rows, self.bound, self._threads)
        found = self._search(tree, 1)  # the least work, which is the root alone
        assets, rows, costs = tree.last_node()
        costs = costs[:count] / max(float((rows.multiplier * form.rows.of_risk).sum()), tuning.LEAST_RISK_CHARGE)
        self._next_core = Core(core.places, NodeAssets(assets.array[:, :count]), rows, costs).trimmed(self._model)
        self._root_bound, self._root_cutoff = self.bound, self.cutoff
        self._excluded = max(self._excluded, tree.closed_bound)
        return found

    def _with_least_invested(self, core: Core, model: Model) -> Core:
        """Under a budget, the money invested can be low only where fees are high, and those cost objective.

        The continuous bound charges at most `most_fees`, as a share of C. A portfolio that pays x more is at least w x
        under that bound, so one above the cutoff has x < (bound - cutoff) / w. It spends C (1 + its fees), which must
        reach the floor.
        """
        if not model.fees_in_window:
            return core
        rows = NodeRows(core.rows.array.copy())
        is_whole = len(core.places) == self._model.assets.shape[1]  # whose least is in the rows already
        least = -HUGE if is_whole else float(weight_rows(model).low[INVESTED])
        if model.return_weight > 0 and self.cutoff > -HUGE and not model.on_capital:
            fees = self._relaxed.most_fees + max(self._relaxed.bound - self.cutoff, 0) / model.return_weight
            least = max(least, model.floor / model.capital / (1 + fees) * margins.UNDER_A_FORMULA)
            self._excluded = max(self._excluded, self.cutoff)
        rows.low[INVESTED] = min(max(least, rows.low[INVESTED]), rows.high[INVESTED])
        return replace(core, rows=rows)

    def _formulation(self, core: Core, model: Model) -> tuple[Model, Formulation]:
        whole, relaxed = self._model, self._relaxed
        window = float(core.rows.low[INVESTED]), float(core.rows.high[INVESTED])
        anchor = anchor_for(whole, relaxed, core.places, window, self._has_tried_diagonal)
        diagonal = self._diagonal(core, model, anchor) if self._has_tried_diagonal else None
        if diagonal is None:
            if self._has_tried_diagonal:
                anchor = anchor_for(whole, relaxed, core.places, window, for_diagonal=False)
            diagonal = anchor.specific_share * whole.assets[row.SPECIFIC, core.places] - self._slack
        model = padded(model)
        return model, formulate(
            model, self._rows, anchor, diagonal, core.places, core.assets.weight, relaxed, self._roundoff, self.cutoff
        )

    def _diagonal(self, core: Core, model: Model, anchor: Anchor) -> Floats | None:
        """With no shifts if the matrix allows it. A core that was singular is tried again only once it has shrunk."""
        count, effort, diagonal = len(core.unfixed), (self._sweeps, self._monitor.should_stop), None
        is_quick = self._suits_a_quick_diagonal()
        near, cost = core.near_count(is_quick), core.diagonal_work(is_quick)
        self._has_quick_diagonal = near < core.near_count(is_quick=False)
        if near == count < tuning.SHRUNKEN_CORE * self._singular_size:
            diagonal = diagonal_of(model, core, anchor, effort, near, with_shifts=False, slack=self._slack)
        if diagonal is not None:
            passes = (self._sweeps + work.PASSES_BESIDE_SWEEPS) / (tuning.FEW_SWEEPS + work.PASSES_BESIDE_SWEEPS)
            self._earlier_work += cost * passes
            return diagonal
        self._earlier_work += cost * work.FAILED_DIAGONAL
        if near == count:
            self._singular_size = min(self._singular_size, count)
        return diagonal_of(model, core, anchor, effort, near, with_shifts=True, slack=self._slack)
