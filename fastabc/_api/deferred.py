"""The trials that a proof made needless, kept as the few inputs from which they can be run later.

A trial depends only on the problem, the options and its own number, so nothing of the search itself is kept. That also
lets a pickle hold plain arguments, which a later release can open whatever its kernels look like.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.labels import Assets
from .._model.data import SETTINGS, ProblemData, around_the_target
from .._model.options import Options, checked_options
from .._model.risk import Risk
from .._model.settings import in_a_benchmark
from .._model.target import Target
from .._rules.rulebook import Floor, Rulebook
from .._runtime.arrays import Flags, Floats, frozen

if TYPE_CHECKING:
    from .._engines.trials import Trials
    from .._solve.run import Unfinished

# A larger risk model is cut down to the assets that the colony searches, or every stored result would carry it whole.
_LARGEST_WHOLE_RISK = 2**19  # bytes: a matrix of 256 assets, which is about the colony's working set
_OPTIONS = ("method", "trials", "seed", "time_limit", "max_evaluations", "threads")


def figures_of(trials: "Trials") -> tuple[Floats, Floats]:
    """A result's `trial_objectives` and `history`."""
    return frozen(trials.objectives()), frozen(np.fmax.accumulate(trials.history(), axis=1))


@dataclass(frozen=True, eq=False)
class DeferredTrials:
    arguments: dict[str, Any]  # of the problem, without its covariance
    risk: Risk | None  # of the kept assets; both are left out on the way from a worker to a caller
    kept: Flags | None  # (n,) None for all the assets
    own_risk: bool  # as in a Rulebook
    preference: float
    options: dict[str, Any]
    starts: list[Floats]  # (n,) shares
    floor: float  # the least money that must be spent
    floor_witness: Floats | None  # (n,) shares that spend it

    @classmethod
    def of(cls, rules: Rulebook, preference: float, options: Options, unfinished: "Unfinished") -> "DeferredTrials":
        data, kept = rules.data, None
        if data._risk.matrix.nbytes > _LARGEST_WHOLE_RISK:
            kept = (data.holdings != 0) | in_a_benchmark(data._assets, data.tracking_limits)
            kept[unfinished.working_set] = True
            kept[data.max_short.argmax()] |= data._has_shorts  # so that it is still a problem with short positions
        return cls(
            _arguments_of(data), _risk_of(data, kept), kept, not rules.tracks, preference,
            {name: getattr(options, name) for name in _OPTIONS}, unfinished.starts, unfinished.floor.value,
            unfinished.floor.witness,
        )  # fmt: skip

    def with_parts_of(self, data: ProblemData | None) -> "DeferredTrials":
        if data is None:
            return replace(self, arguments={}, risk=None)
        return replace(self, arguments=_arguments_of(data), risk=_risk_of(data, self.kept))

    def stored(self) -> dict[str, Any]:
        """Plain values, which name no private class."""
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {**state, "risk": self.risk and self.risk.stored()}

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> "DeferredTrials":
        if state["risk"] is not None:
            frozen(state["risk"]["matrix"])
        return cls(**{**state, "risk": state["risk"] and Risk(**state["risk"])})

    @cached_property
    def figures(self) -> tuple[Floats, Floats]:
        """Run the trials, as `prove=False` would have."""
        from .._solve.run import Run

        kept, witness = slice(None) if self.kept is None or self._keeps_the_target else self.kept, self.floor_witness
        if witness is not None:  # it shows nothing if it holds an asset that was cut
            witness = witness[kept] if np.count_nonzero(witness[kept]) == np.count_nonzero(witness) else None
        rules = Rulebook(self._data(), own_risk=self.own_risk)
        rules.floor = Floor(self.floor, witness)
        options = checked_options(**self.options, prove=False)
        return figures_of(Run(rules, self.preference, options, [each[kept] for each in self.starts]).searched().trials)

    @property
    def _keeps_the_target(self) -> bool:
        """Limits that are measured from its weights need all of them. An earlier release then cut none of those."""
        is_cut = self.kept is not None and self.risk is not None and self.risk.index_covariances is not None
        return is_cut and bool(around_the_target(self.arguments))

    def _data(self) -> ProblemData:
        settings = dict(self.arguments)
        prices, returns, names = (settings.pop(name) for name in ("prices", "expected_returns", "names"))
        if self._keeps_the_target and self.kept is not None and self.risk is not None:
            barred = Assets(names).flags("", settings["do_not_buy"] or None) | ~self.kept
            settings.update(do_not_buy=barred, max_short=settings["max_short"] * self.kept)
            risk, target = _among_all(self.risk, self.kept)
            vars(data := ProblemData(prices, returns, risk, names, settings))["_target"] = target
            return data
        if (kept := self.kept) is not None:
            assets = Assets(names)
            settings = {name: SETTINGS[name].restricted(assets, name, each, kept) for name, each in settings.items()}
            if not around_the_target(self.arguments):
                settings["target_weights"] = None  # the risk model has it as an index
            prices, returns = prices[kept], None if returns is None else returns[kept]
            names = [names[place] for place in np.flatnonzero(kept)]
        return ProblemData(prices, returns, self.risk, names, settings)


def _arguments_of(data: ProblemData) -> dict[str, Any]:
    return {name: value for name, value in data._arguments().items() if name != "covariance"}


def _risk_of(data: ProblemData, kept: Flags | None) -> Risk:
    """A target becomes an index, since it has weights in assets that are cut and those still count as risk."""
    risk, target = data._risk, data._target
    if kept is None:
        return risk
    matrix = risk.matrix[np.ix_(kept, kept)] if risk.specific is None else np.ascontiguousarray(risk.matrix[:, kept])
    return replace(
        risk, matrix=frozen(matrix), specific=None if risk.specific is None else frozen(risk.specific[kept]),
        diagonal_part=None if risk.diagonal_part is None else frozen(risk.diagonal_part[kept]),
        index_covariances=None if target is None else frozen(target.covariances[kept]),
        index_variance=0.0 if target is None else target.variance,
    )  # fmt: skip


def _among_all(risk: Risk, kept: Flags) -> tuple[Risk, Target]:
    """What `_risk_of` kept, with zeros for the other assets, which must then not be held."""

    def padded(values: Floats | None) -> Any:
        if values is None:
            return None
        whole = np.zeros((*values.shape[:-1], len(kept)))
        whole[..., kept] = values
        return frozen(whole)

    matrix = padded(risk.matrix) if risk.specific is not None else padded(padded(risk.matrix).T)
    whole = Risk(matrix, padded(risk.specific), risk.slack, risk.is_identity)
    return whole, Target(padded(risk.index_covariances), risk.index_variance)
