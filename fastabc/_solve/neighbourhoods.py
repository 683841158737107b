"""Improving a portfolio by short trees, each on a few of its assets while the rest stay as they are.

Where many narrow limits bind, no move of two assets keeps them all, and the colony is stuck. A tree moves many at once,
and among a few dozen assets its nodes are cheap. Those are chosen where the portfolio differs most from the
decomposition's (Danna, Rothberg and Le Pape, Mathematical Programming 102, 2005), or where moving costs least.

Until some portfolio is feasible, the side rows are soft, and their penalty grows with each tree. No tree here bounds
anything.
"""

import numpy as np

from .._engines.tree.proof import Proof
from .._form import layout as row
from .._form.layout import FIRST_SIDE_ROW, HUGE, Model
from .._runtime.arrays import Flags, Floats
from .._runtime.caching import cached_property
from .._runtime.monitor import Monitor
from . import tuning
from .guides import DecomposedGuide
from .incumbent import Incumbent


class Neighbourhoods:
    def __init__(self, guide: DecomposedGuide, incumbent: Incumbent, slack: float, seed: int, monitor: Monitor) -> None:
        self._guide, self._incumbent, self._slack, self._monitor = guide, incumbent, slack, monitor
        self._seed, self._size = seed, float(tuning.FIRST_NEIGHBOURHOOD)
        self._penalty_growth = 1.0
        self._nearest: Floats | None = None  # (n,) lots that break some limit, while none that meet them are known
        self.work = self.work_at_last_gain = 0.0

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def advance(self, nearest: Floats, bound: float) -> None:
        """One tree. `nearest` are lots to start from, if there is no portfolio and no tree has come nearer."""
        incumbent, model = self._incumbent, self._guide.model
        before = score = incumbent.objective
        if incumbent.best is not None:
            lots = row.lots_for(model.assets, incumbent.best.positions.shares)
        else:
            penalty = tuning.FIRST_PENALTY * self._penalty_growth * (self._guide.decomposition.size or 1.0)
            self._penalty_growth = min(self._penalty_growth * tuning.PENALTY_GROWTH, tuning.MOST_PENALTY_GROWTH)
            lots, model = nearest if self._nearest is None else self._nearest, _softened(model, penalty)
            start = incumbent.evaluate(lots)
            score = start.objective(model.return_weight) - penalty * sum(start.broken_limits.values()) / model.capital
            score = score if score > -HUGE else -HUGE  # with nothing invested it is NaN
        is_finished = self._search(model, lots, score, bound)
        self._size = max(self._size * tuning.RESIZING ** (1 if is_finished else -1), tuning.LEAST_NEIGHBOURHOOD)
        self._size = min(self._size, len(lots))
        if incumbent.objective - before > tuning.LEAST_GAIN * (bound - incumbent.objective):
            self.work_at_last_gain = self.work

    def _search(self, model: Model, lots: Floats, score: float, bound: float) -> bool:
        """For lots that beat `score` in this model. Returns whether the tree came to its end."""
        incumbent, guide = self._incumbent, self._guide

        def cutoff() -> float:
            return score + max(incumbent.allowed_gap, tuning.LEAST_GAIN * (bound - score)) if score > -HUGE else -HUGE

        first, last, is_free = guide.narrowed(incumbent.objective)
        is_allowed = ((first <= lots) & (lots <= last)).any(axis=0)
        if np.count_nonzero(is_free) > (size := int(self._size)):
            ranks = np.where(is_free, self._ranks(lots) * is_allowed, HUGE)
            is_free[np.argpartition(ranks, size)[size:]] = False
        reduction, relaxed = guide.core(lots, first, last, is_free, model)
        self.work += tuning.NEIGHBOURHOOD_SET_UP + tuning.SET_UP_FOR_AN_ASSET * len(lots)
        proof = Proof(reduction.model, self._slack, relaxed, cutoff(), incumbent.roundoff, 1, self._monitor)
        was_feasible = incumbent.best is not None
        while proof.work < tuning.NEIGHBOURHOOD_WORK and not (proof.is_finished or self._monitor.should_stop()):
            proof.incumbent, proof.cutoff = score, max(cutoff(), proof.cutoff)
            if (found := proof.advance()) is not None:
                self._nearest, score = reduction.whole_lots(found), proof.best_score
                incumbent.offer(incumbent.evaluate(self._nearest), "tree")
                if incumbent.best is not None and not was_feasible:
                    break
        self.work += proof.work
        return proof.is_finished

    def _ranks(self, lots: Floats) -> Floats:
        """(n,) lowest for the assets that are most worth freeing. After the first tree they are shuffled a little."""
        model, dual = self._guide.model, self._guide.decomposition
        values = row.values_at(model.assets, lots)
        keys = np.array([-np.abs(values / model.capital - dual.weights), dual.regrets])
        ranks = keys.argsort(kind="stable").argsort().min(axis=0) + tuning.FIRST_RANK
        if self._incumbent.best is None:
            ranks /= np.where(_in_broken_groups(model, values), tuning.BROKEN_GROUP_PRIORITY, 1)
        return np.asarray(ranks * self._random.lognormal(0, tuning.SHUFFLE, len(lots)) if self.work else ranks)


def _softened(model: Model, penalty: float) -> Model:
    """Each hard side row costs `penalty` for a miss that is worth the whole capital."""
    rows = model.rows.copy()
    side = rows[:, FIRST_SIDE_ROW:]
    side[row.PENALTY] = np.where(side[row.PENALTY] < HUGE, side[row.PENALTY], penalty * side[row.WORTH] / model.capital)
    return model._replace(rows=rows, has_penalties=model.has_side_rows)


def _in_broken_groups(model: Model, values: Floats) -> Flags:
    """(n,) whether each asset is in a narrow linear row that these values break."""
    places, coefficients = (each[model.wide_rows :] for each in row.entries(model))
    sums = np.bincount(places.ravel(), (coefficients * values).ravel(), model.rows.shape[1])
    return np.asarray(((sums < model.rows[row.LOW]) | (sums > model.rows[row.HIGH]))[places].any(axis=0))
