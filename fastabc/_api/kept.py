"""What a result keeps of its problem, to run its trials or to explain it later. It is stored as plain values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.data import ProblemData
from .._model.risk import Risk
from .._model.settings import in_a_benchmark
from .._model.target import Target
from .._rules.rulebook import Rulebook
from .._runtime.arrays import Flags, Floats, Places, frozen, submatrix
from .._solve.statistics import Drift

# A larger risk model is cut down to the assets that were searched, or every stored result would carry it whole.
LARGEST_WHOLE_RISK = 2**19  # bytes: a matrix of 256 assets, which is about the colony's working set
_MOST_KEPT = 0.9  # of the assets: with more, the model is shared whole, since a copy would take long and save little


@dataclass(frozen=True, eq=False)
class KeptProblem:
    arguments: dict[str, Any]  # without its covariance
    risk: Risk | None  # of the kept assets; both are left out on the way from a worker to a caller
    kept: Flags | None  # (n,) None for all the assets
    own_risk: bool  # as in a Rulebook
    # Where it is cut, all the assets' covariances with the target, under None, and with each further benchmark.
    covariances: dict[Any, Floats]
    period: tuple[Any, ...] | None
    drift: Drift | None = None

    @classmethod
    def of(
        cls, data: ProblemData, own_risk: bool, drift: Drift | None, shares: Floats, working_set: Callable[[], Places]
    ) -> "KeptProblem":
        kept = None
        if data._risk.matrix.nbytes > LARGEST_WHOLE_RISK:
            kept = (data.holdings != 0) | (shares != 0) | in_a_benchmark(data._assets, data.tracking_limits)
            kept[working_set()] = True
            kept[data.max_short.argmax()] |= data._has_shorts  # so that it is still a problem with short positions
            kept = kept if np.count_nonzero(kept) <= _MOST_KEPT * len(kept) else None
        return cls({}, None, kept, own_risk, {}, None, drift).with_parts_of(data)

    def with_parts_of(self, data: ProblemData | None) -> "KeptProblem":
        if data is None:
            return KeptProblem({}, None, self.kept, self.own_risk, {}, None, self.drift)
        arguments, covariances = data._arguments(), {}
        del arguments["covariance"]
        if self.kept is not None:
            targets: dict[Any, Target | None] = {
                None: data._target,
                **dict(zip((each.name for each in data.tracking_limits), data._benchmarks(), strict=True)),
            }
            covariances = {name: each.covariances for name, each in targets.items() if each}
        period = data._period and tuple(data._period)
        return KeptProblem(
            arguments, _risk_of(data, self.kept), self.kept, self.own_risk, covariances, period, self.drift
        )

    def rules_for(self, data: ProblemData) -> Rulebook:
        """Those under which its answer was found."""
        rules = Rulebook(data, own_risk=self.own_risk)
        return (rules.within_drift if self.drift == "within" else None) or rules

    def stored(self) -> dict[str, Any]:
        """Plain values, which name no private class."""
        return {**vars(self), "risk": self.risk and self.risk.stored()}

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> "KeptProblem":
        if state["risk"] is not None:
            frozen(state["risk"]["matrix"])
        return cls(**{"covariances": {}, "period": None, **state, "risk": state["risk"] and Risk(**state["risk"])})

    def among_all(self, **changes: Any) -> ProblemData:
        """With every asset. One that was cut has a made-up risk, and so must not be held."""
        assert self.risk is not None
        settings, risk, target = {**self.arguments, **changes}, self.risk, None
        prices, returns, names = (settings.pop(name) for name in ("prices", "expected_returns", "names"))
        if self.kept is not None:
            risk = _padded(risk, self.kept)
            if risk.index_covariances is not None:
                target = Target(self.covariances.get(None, risk.index_covariances), risk.index_variance)
            if settings["target_weights"] is not None:
                risk = replace(risk, index_covariances=None, index_variance=0.0)
        data = ProblemData(prices, returns, risk, names, settings)
        vars(data)["_target"] = target or data._target
        return data


def _risk_of(data: ProblemData, kept: Flags | None) -> Risk:
    """A target becomes an index, since it has weights in assets that are cut and those still count as risk."""
    risk, target = data._risk, data._target
    if kept is None:
        return risk
    places = kept.nonzero()[0]
    matrix = submatrix(risk.matrix, places, places) if risk.specific is None else risk.matrix.take(places, 1)
    return Risk(
        frozen(matrix), None if risk.specific is None else frozen(risk.specific[kept]), risk.slack, risk.is_identity,
        diagonal_part=None if risk.diagonal_part is None else frozen(risk.diagonal_part[kept]),
        index_covariances=None if target is None else frozen(target.covariances[kept]),
        index_variance=0.0 if target is None else target.variance,
        outside=_outside_for(risk, lambda covariances: covariances[kept]),
    )  # fmt: skip


def _padded(risk: Risk, kept: Flags) -> Risk:
    """The assets that were cut are independent of all others."""

    def padded(values: Floats | None, filler: float = 0.0) -> Any:
        if values is None:
            return None
        whole = np.full((*values.shape[:-1], len(kept)), filler)
        whole[..., kept] = values
        return whole

    variance, matrix = float(risk.diagonal().mean()), padded(risk.matrix)
    if risk.specific is None:
        matrix, cut = padded(matrix.T), np.flatnonzero(~kept)
        matrix[cut, cut] = variance
    specific = None if risk.specific is None else frozen(padded(risk.specific, variance))
    return Risk(
        frozen(matrix), specific, risk.slack, risk.is_identity, padded(risk.index_covariances), risk.index_variance,
        outside=_outside_for(risk, padded),
    )  # fmt: skip


def _outside_for(risk: Risk, resized: Callable[[Floats], Floats]) -> dict[str, Any] | None:
    if risk.outside is None:
        return None
    moments = risk.outside["target"], *risk.outside["tracking_limits"]
    target, *limits = ({**each, "covariances": resized(each["covariances"])} for each in moments)
    return {**risk.outside, "target": target, "tracking_limits": limits}
