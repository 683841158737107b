"""Branch and bound on which assets are held, with the semidefinite bound. The tree finishes each small node."""

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from .._engines.semidefinite.lifting import can_be_lifted, lifted
from .._engines.semidefinite.splitting import Splitting, step_work
from .._form import layout as row
from .._form.layout import HUGE, Model
from .._form.margins import LEAST_SQUARE, SCORE_ROUNDOFF
from .._runtime.arrays import Flags
from .._runtime.blas import one_blas_thread
from .._runtime.monitor import Monitor
from . import tuning
from .among import Among, try_among
from .incumbent import Incumbent
from .proving import Prover


@dataclass
class _Node:
    splitting: Splitting  # of the assets that may be held
    is_open: Flags  # of those, the ones that need not be
    room: int  # for open assets
    bound: float
    own_bounds: tuple[float, ...] = ()  # the least so far at each look, without the one that it inherited
    tree: Prover | None = None  # once it is small

    @property
    def is_small(self) -> bool:
        return self.room <= tuning.SMALL_ROOM or len(self.is_open) <= tuning.SMALL_NODE or not self.is_open.any()

    def keep(self, is_kept: Flags) -> None:
        self.splitting.keep(is_kept)
        self.is_open = self.is_open[is_kept]

    def hold(self, is_held: Flags) -> None:
        self.is_open, self.room = self.is_open & ~is_held, self.room - int(np.count_nonzero(is_held))


def suits_the_semidefinite_bound(model: Model) -> bool:
    count = int(np.count_nonzero(row.can_be_held(model.assets)))
    has_risk = bool(model.risk_weight or model.risks_end > row.FIRST_SIDE_ROW)
    is_a_choice = max(model.max_assets, tuning.SMALL_NODE) < count <= tuning.MOST_LIFTED
    return has_risk and is_a_choice and can_be_lifted(model)


class SemidefiniteSearch:
    """It needs a portfolio to beat."""

    def __init__(self, model: Model, incumbent: Incumbent, slack: float, monitor: Monitor) -> None:
        self._model, self._incumbent, self._slack, self._monitor = model, incumbent, slack, monitor
        self._nodes: list[_Node] = []  # the last is being worked on
        self._closed_bound, self._bound_to_beat, self._steps = -HUGE, HUGE, 0
        self.root_work = tuning.ROOT_STEPS * step_work(int(np.count_nonzero(row.can_be_held(model.assets))))
        self.work, self.nodes, self.is_of_use = 0.0, 0, True

    def advance(self, bound: float) -> float:
        """One short stretch. It takes the best bound that is known, and returns one."""
        if not self.nodes:
            self._start(bound)
        node, incumbent = self._nodes[-1], self._incumbent
        cutoff = incumbent.objective + tuning.USED_GAP * incumbent.allowed_gap
        if node.bound > cutoff and node.is_small:
            self._search(node)
        elif node.bound > cutoff:
            try:
                self._tighten(node, cutoff)
            except np.linalg.LinAlgError:  # the node keeps its bound, and the tree goes on alone
                self.is_of_use = False
        if self._nodes[-1].bound <= cutoff:
            self._close(self._nodes.pop().bound)
        self.is_of_use &= bool(self._nodes)
        highest = max(self._closed_bound, incumbent.objective, *(each.bound for each in self._nodes))
        return highest + SCORE_ROUNDOFF * incumbent.roundoff

    def _start(self, bound: float) -> None:
        model, incumbent = self._model, self._incumbent
        assert incumbent.best is not None
        weights = incumbent.best.positions.shares * model.assets[row.PRICE] / model.capital
        least = tuning.LEAST_LIFTED_VARIANCE * float(model.assets[row.VARIANCE].mean()) + LEAST_SQUARE
        variance = max(float(np.einsum("i,ij,j", weights, row.covariance_of(model), weights)), least)
        problem = lifted(model, variance, incumbent.size + incumbent.roundoff)
        is_asset = problem.places >= 0
        root = _Node(Splitting(problem, model.tracks and model.risk_weight > 0), is_asset, int(model.max_assets), bound)
        root.hold(is_asset & (row.fewest_lots(model)[problem.places] > 0))
        self._nodes, self.nodes = [root], 1
        self._bound_to_beat = incumbent.objective + tuning.USEFUL_ROOT * (bound - incumbent.objective)

    def _tighten(self, node: _Node, cutoff: float) -> None:
        """One step, and after every few a look at the bound."""
        with one_blas_thread(len(node.is_open) ** 3):
            node.splitting.step(node.is_open, node.room)
            self.work, self._steps = self.work + step_work(len(node.is_open)), self._steps + 1
            if self._steps % tuning.STEPS_FOR_A_LOOK:
                return
            own_bound = self._fix_assets(node, cutoff)
        node.bound = min(node.bound, own_bound)
        node.own_bounds += (min((own_bound, *node.own_bounds[-1:])),)
        if node.bound > cutoff and not node.is_small and self._has_stalled(node, cutoff):
            self.is_of_use = self.nodes > 1 or node.bound < self._bound_to_beat
            self._branch(node)

    def _has_stalled(self, node: _Node, cutoff: float) -> bool:
        """While its own bound is above the one that it inherited, it is probably still settling."""
        bounds, looks = node.own_bounds, tuning.ROOT_LOOKS if self.nodes == 1 else tuning.LOOKS
        if len(bounds) <= looks or (bounds[-1] > node.bound and len(bounds) < tuning.PATIENT_LOOKS * looks):
            return False
        return bounds[-1 - looks] - bounds[-1] <= tuning.SLOW_FALL * (bounds[-1] - cutoff)

    def _fix_assets(self, node: _Node, cutoff: float) -> float:
        """Drop each open asset that no portfolio above the cutoff holds. Returns the bound."""
        base, gains = node.splitting.separated()
        best = np.sort(gains[node.is_open])[::-1][: node.room]
        bound = base + math.fsum([*gains[~node.is_open], *best])
        if bound > cutoff and len(best) == node.room:
            if_held = bound - best[-1] + gains
            if (is_dropped := node.is_open & (if_held <= cutoff)).any():
                self._closed_bound = max(self._closed_bound, float(if_held[is_dropped].max()))
                node.keep(~is_dropped)
        return bound

    def _branch(self, node: _Node) -> None:
        """On the open asset with the largest weight that is in doubt."""
        weights, shares = node.splitting.weights, node.splitting.shares
        likely = np.argsort(-weights, kind="stable")[: tuning.LIKELY_FOR_EACH_HELD * int(self._model.max_assets)]
        is_likely = self._in_the_model(node, np.isin(np.arange(len(weights)), likely))
        self.work += try_among(self._model, is_likely, self._incumbent, self._slack, self._monitor)
        scores = np.where(node.is_open, weights * (tuning.SURE_SHARE - np.minimum(shares, 1)), -1)
        is_chosen = np.arange(len(scores)) == scores.argmax()
        without, holding = (replace(node, splitting=copy(node.splitting), own_bounds=()) for _ in range(2))
        without.keep(~is_chosen)
        holding.hold(is_chosen)
        self._nodes[-1:] = without, holding
        self.nodes += 2
        self._bring_up_the_best()

    def _search(self, node: _Node) -> None:
        incumbent, is_any = self._incumbent, np.ones(len(node.is_open), bool)
        if node.tree is None:
            node.tree, self.work = Prover(incumbent, self._slack, threads=1), self.work + tuning.NEIGHBOURHOOD_SET_UP
        chosen, held, before = self._in_the_model(node, is_any), self._in_the_model(node, ~node.is_open), node.tree.work
        node.tree.advance(Among(self._model, lambda _: chosen, self._slack, self._monitor, held), self._monitor)
        node.bound, self.work = min(node.bound, node.tree.bound), self.work + node.tree.work - before
        self.is_of_use = not node.tree.is_out_of_memory
        if incumbent.is_proven_by(node.bound):
            self._closed_bound, node.bound = max(self._closed_bound, node.bound), -HUGE

    def _close(self, bound: float) -> None:
        self._closed_bound = max(self._closed_bound, bound)
        self._bring_up_the_best()

    def _bring_up_the_best(self) -> None:
        """With too many to keep, the search is depth first."""
        if sum(len(each.is_open) ** 2 for each in self._nodes) < tuning.MOST_LIFTED_ENTRIES:
            self._nodes.sort(key=lambda each: each.bound)

    def _in_the_model(self, node: _Node, flags: Flags) -> Flags:
        return np.isin(np.arange(self._model.assets.shape[1]), node.splitting.problem.places[flags])
