"""Trees on a few chosen assets, for the proofs that rule out all the others."""

from collections.abc import Callable

import numpy as np

from .._engines.relax.relaxation import relax
from .._engines.tree.proof import Proof
from .._form import layout as row
from .._form.layout import HUGE, Model
from .._form.reduction import reduced
from .._runtime.arrays import Flags
from .._runtime.monitor import Monitor
from . import tuning
from .guides import Core, Guide
from .incumbent import Incumbent


class Among(Guide):
    """`chosen` says which assets may be held, for a cutoff. Those that are `held` must be."""

    def __init__(
        self, model: Model, chosen: Callable[[float], Flags], slack: float, monitor: Monitor, held: Flags | None = None
    ) -> None:
        self.model, self._chosen, self._slack, self._monitor, self._held = model, chosen, slack, monitor, held

    def core_for_tree(self, cutoff: float) -> Core:
        first, last = row.pieces_of(self.model)[:2]
        is_free = self._chosen(cutoff) | ~((first <= 0) & (last >= 0)).any(axis=0)
        is_free[np.argmax(row.can_be_held(self.model.assets))] |= not is_free.any()
        first, last = np.where(is_free, [first, last], [np.maximum(first, 0), np.minimum(last, 0)])
        if self._held is not None:
            first = np.where(self._held, np.maximum(first, 1), first)
        reduction = reduced(self.model, np.zeros(len(is_free)), is_free, first, last)
        return Core(reduction, relax(reduction.model, self._slack, self._monitor))


def try_among(model: Model, is_chosen: Flags, incumbent: Incumbent, slack: float, monitor: Monitor) -> float:
    """A short tree, since a better portfolio rules out more of the others. Returns its work."""
    reduction, relaxed = Among(model, lambda _: is_chosen, slack, monitor).core_for_tree(-HUGE)
    cutoff = incumbent.objective + incumbent.allowed_gap
    proof = Proof(reduction.model, slack, relaxed, cutoff, incumbent.roundoff, 1, monitor)
    while proof.work < tuning.NEIGHBOURHOOD_WORK and not (proof.is_finished or monitor.should_stop()):
        proof.incumbent, proof.cutoff = incumbent.objective, incumbent.objective + incumbent.allowed_gap
        if (lots := proof.advance()) is not None:
            incumbent.offer(incumbent.evaluate(reduction.whole_lots(lots)), "tree")
    return proof.work + tuning.NEIGHBOURHOOD_SET_UP
