"""The trials that a proof made needless, kept as the few inputs from which they can be run later.

A trial depends only on the problem, the options and its own number, so nothing of the search itself is kept. That also
lets a pickle hold plain arguments, which a later release can open whatever its kernels look like.
"""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.labels import Assets
from .._model.data import SETTINGS, ProblemData, around_the_target
from .._model.options import Options, checked_options
from .._rules.rulebook import Floor
from .._runtime.arrays import Floats, frozen
from .._runtime.caching import cached_property
from .kept import KeptProblem

if TYPE_CHECKING:
    from .._engines.trials import Trials
    from .._solve.run import Unfinished

_OPTIONS = ("method", "trials", "seed", "time_limit", "max_evaluations", "threads")


def figures_of(trials: "Trials") -> tuple[Floats, Floats]:
    """A result's `trial_objectives` and `history`."""
    return frozen(trials.objectives()), frozen(trials.best_so_far())


@dataclass(frozen=True, eq=False)
class DeferredTrials:
    problem: KeptProblem
    preference: float
    options: dict[str, Any]
    starts: list[Floats]  # (n,) shares
    floor: float  # the least money that must be spent
    floor_witness: Floats | None  # (n,) shares that spend it

    @classmethod
    def of(
        cls, problem: KeptProblem, preference: float, options: Options, unfinished: "Unfinished"
    ) -> "DeferredTrials":
        floor, own = unfinished.floor, {name: getattr(options, name) for name in _OPTIONS}
        return cls(problem, preference, own, unfinished.starts, floor.value, floor.witness)

    def stored(self) -> dict[str, Any]:
        """Plain values, which name no private class. The problem's are among them."""
        return {**self.problem.stored(), **{each.name: getattr(self, each.name) for each in fields(self)[1:]}}

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> "DeferredTrials":
        own = {each.name: state[each.name] for each in fields(cls)[1:]}
        return cls(KeptProblem.from_stored({name: each for name, each in state.items() if name not in own}), **own)

    @cached_property
    def figures(self) -> tuple[Floats, Floats]:
        """Run the trials, as `prove=False` would have."""
        from .._solve.run import Run

        kept, witness = self.problem.kept, self.floor_witness
        own = slice(None) if kept is None or self._keeps_the_target else kept
        if witness is not None:  # it shows nothing if it holds an asset that was cut
            witness = witness[own] if np.count_nonzero(witness[own]) == np.count_nonzero(witness) else None
        rules = self.problem.rules_for(self._data())
        rules.floor = Floor(self.floor, witness)
        options = checked_options(**self.options, prove=False)
        return figures_of(Run(rules, self.preference, options, [each[own] for each in self.starts]).searched().trials)

    @property
    def _keeps_the_target(self) -> bool:
        """Limits that are measured from its weights need all of them. An earlier release then cut none of those."""
        problem = self.problem
        is_cut = problem.kept is not None and problem.risk is not None and problem.risk.index_covariances is not None
        return is_cut and bool(around_the_target(problem.arguments))

    def _data(self) -> ProblemData:
        settings, kept = dict(self.problem.arguments), self.problem.kept
        prices, returns, names = (settings.pop(name) for name in ("prices", "expected_returns", "names"))
        if kept is not None and self._keeps_the_target:
            barred = Assets(names).flags("", settings["do_not_buy"] or None) | ~kept
            return self.problem.among_all(do_not_buy=barred, max_short=settings["max_short"] * kept)
        if kept is not None:
            assets = Assets(names)
            settings = {name: SETTINGS[name].restricted(assets, name, each, kept) for name, each in settings.items()}
            if not around_the_target(self.problem.arguments):
                settings["target_weights"] = None  # the risk model has it as an index
            prices, returns = prices[kept], None if returns is None else returns[kept]
            names = [names[place] for place in np.flatnonzero(kept)]
        return ProblemData(prices, returns, self.problem.risk, names, settings)
