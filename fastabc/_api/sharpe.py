"""The best Sharpe ratio over all whole-lot portfolios, by a few solves at chosen risk preferences."""

import math
from dataclasses import replace
from typing import Any

from .._errors import InfeasibleError, InputError
from .._form.margins import RATIO_GAP_ROUNDOFF
from .._form.tolerance import size_of
from .._inputs.scalars import real_number
from .._model.methods import Guided
from .._model.options import Options, checked_options
from .._model.soft import entry_for
from .._rules.rulebook import Rulebook
from .._rules.softening import rescaled
from .._runtime.clock import now
from .._runtime.monitor import STOPS
from .._solve.ratio_bound import Corner, RatioBound
from .._solve.statistics import Unproven, summed
from .cautions import cautions_on
from .portfolio import Portfolio
from .problem import Problem, require_problem
from .result import Result
from .solve import solve_at

_LOOSEST = 0.05  # tolerance, far from the best ratio
_SHARE = 0.25  # of the room that a solve has, that its gap may take
_MOST_PROBES, _PROBE_STEP = 8, 1 / 16  # tangents at ever smaller shares of the best portfolio's variance
_MOST_SOLVES, _MOST_UNPROVEN = 200, 6


def max_sharpe(problem: Problem, risk_free_rate: float = 0.0, **solve_options: Any) -> Result:
    """Find the portfolio with the greatest (net return - `risk_free_rate`) / volatility, and prove it best.

    Args:
        problem: its own risk preference is not used. A target counts only through `max_tracking_error`. Any penalties
            of soft limits come off the return.
        risk_free_rate: for the same period as the returns.
        solve_options: the keywords of `solve`. `time_limit` is for the whole search, and `tolerance` is a share of
            the ratio. `gap_in_money` is what a higher ratio would earn at this portfolio's volatility.

    Returns:
        A result whose `best.objective`, `bound`, `gap` and `optimal` are of the ratio. Its trials are those of the
        solve that found the portfolio, and its `risk_preference` is one at which `solve` would.

    Raises:
        InputError: no portfolio beats the rate.
        InfeasibleError: no portfolio within the limits exists, or none was found.

    Examples:
        >>> result = fastabc.max_sharpe(fastabc.paper_example(), risk_free_rate=0.01)
        >>> round(result.best.objective, 4), result.optimal
        (0.2604, True)
    """
    require_problem(problem)
    if problem.expected_returns is None or problem._risk.is_identity:
        raise InputError("a Sharpe ratio needs expected returns and a covariance")
    search = _RatioSearch(problem, real_number("risk_free_rate", risk_free_rate), checked_options(**solve_options))
    try:
        search.run()
    except KeyboardInterrupt as interrupt:
        if (last := vars(interrupt).pop("result", None)) is not None:
            search.note(last)
        if search.results and search.ratio > 0:
            vars(interrupt)["result"] = search.result()._changed(stop_reason="interrupted", _why_unproven="stopped")
        raise
    return search.result()


def _net(portfolio: Portfolio) -> float:
    return portfolio.expected_return - portfolio._charge


class _RatioSearch:
    """Every portfolio lies under the curve f = rate + ratio sqrt(g). Each solve looks along one of its tangents."""

    def __init__(self, problem: Problem, rate: float, options: Options) -> None:
        if problem._on_capital and not problem.min_assets:  # cash alone has no ratio
            problem = problem.replace(min_assets=1)
        self._rules = Rulebook(problem._rules.data, own_risk=True) if problem._target else problem._rules
        self._rate, self._options, self._bound, self._began = rate, options, RatioBound(rate), now()
        self._warm: Any = None
        self._unproven = 0  # solves in a row
        self._probes = 0
        self.results: list[Result] = []
        self._last_unproven: Result | None = None
        self._stop_reason: str | None = None

    @property
    def leader(self) -> Result:
        return max(self.results, key=lambda result: self._ratio_of(result.best))

    @property
    def ratio(self) -> float:
        return self._ratio_of(self.leader.best)

    def run(self) -> None:
        self._find_excess_return()
        while not (self._stop_reason or self.result().optimal or len(self.results) >= _MOST_SOLVES):
            if not self._try_a_tangent():
                break
        if self._bound.least_variance == 0 and not self._stop_reason and self._bound.worst_corner().ratio == math.inf:
            self._solve(0.0, 1.0)

    def _try_a_tangent(self) -> bool:
        """Solve along the one that should cut off the bound's worst corner. Returns whether to try another."""
        ratio, corner = self.ratio, self._bound.worst_corner()
        # Once proofs are out of reach, only the best portfolio's own tangent is worth a solve.
        variance = self.leader.best.variance if self._unproven else corner.variance
        # A corner at no variance first gets a solve for the least variance. If it is still there, some portfolio has
        # no risk, and only a tangent that passes under the rate can cut it off. Probes look for one nearer and nearer.
        is_probe = variance == 0 and any(each.risk_preference == 0 for each in self.results)
        if is_probe:
            variance = self.leader.best.variance * _PROBE_STEP**self._probes
            self._probes += 1
        if (result := self._solve(*self._tangent_at(variance, corner.ratio))) is None:
            return False
        is_proven = result is not self._last_unproven
        self._unproven += not is_proven
        if self._unproven >= _MOST_UNPROVEN:
            return False
        has_gained = self.ratio > ratio * (1 + (self._options.tolerance if self._unproven else 0))
        is_stuck = self._is_stuck(corner, ratio, is_probe)
        if is_proven:
            self._unproven = 0
        return has_gained or not is_stuck

    def _is_stuck(self, corner: Corner, ratio: float, was_probe: bool) -> bool:
        """Whether more solves are unlikely to lower the bound. `corner` and `ratio` are from before the last one."""
        if self._unproven:
            return self._unproven > 1
        if was_probe:
            return self._probes >= _MOST_PROBES
        has_probes_to_come = corner.variance == 0 and not self._probes
        return not has_probes_to_come and self._bound.worst_corner().is_like(corner, ratio)

    def note(self, result: Result) -> None:
        if isinstance(penalties := self._rules.data.soft, dict):
            charge = sum(entry_for(name, penalties) * miss for name, miss in result.best.broken_limits.items())
            result = result._changed(best=replace(result.best, _charge=charge / self._rules.data.capital))
        self.results.append(result)
        if not result.optimal:
            self._last_unproven = result
        self._bound.add(result.risk_preference, result.bound)
        if result.stop_reason in STOPS:
            self._stop_reason = result.stop_reason

    def result(self) -> Result:
        leader, ratio = self.leader, self.ratio
        preference = self._preference_at(leader.best.volatility) if ratio < math.inf else leader.risk_preference
        totals = ("evaluations", "full_evaluations", "nodes")
        counts: dict[str, Any] = {name: sum(getattr(each, name) for each in self.results) for name in totals}
        statistics = [each.statistics for each in self.results if each.statistics]
        in_money = self._options.gap_in_money / self._rules.data.capital / (leader.best.volatility or math.inf)
        result = leader._changed(
            best=replace(leader.best, objective=ratio), bound=max(self._bound.worst_corner().ratio, ratio),
            seconds=now() - self._began, risk_preference=preference, _tolerance=self._options.tolerance,
            _rounding=max(RATIO_GAP_ROUNDOFF * ratio, in_money), _money=0.0, _size=ratio, _risk_free_rate=self._rate,
            **counts, statistics=leader.statistics and summed(statistics, leader.statistics),
            _why_unproven=self._why_unproven(), _cautions=cautions_on(self._rules.data, leader.best, preference),
        )  # fmt: skip
        return result._changed(stop_reason="converged" if result.optimal else self._stop_reason or leader.stop_reason)

    def _why_unproven(self) -> Unproven:
        """As the last solve that has no proof. If all have one, more solves would not have closed the gap."""
        if self._stop_reason and self.results[-1]._why_unproven != "not_tried":
            return "stopped"
        return (self._last_unproven and self._last_unproven._why_unproven) or "out_of_reach"

    def _ratio_of(self, portfolio: Portfolio) -> float:
        excess = _net(portfolio) - self._rate
        if portfolio.variance > 0:
            return excess / portfolio.volatility
        return math.inf if excess > 0 else -math.inf

    def _find_excess_return(self) -> None:
        for tolerance in (_LOOSEST, 0.0):
            self._solve(1.0, tolerance)
            if self.ratio > 0:
                return
            last = self.results[-1]
            if last.bound <= self._rate or self._stop_reason or last is self._last_unproven:
                break
        most = max(_net(each.best) for each in self.results)
        is_sure = last.bound <= self._rate + 2 * last._rounding
        raise InputError(
            f"no portfolio {'beats' if is_sure else 'was found that beats'} the risk_free_rate of {self._rate:g}, "
            f"so none has a positive Sharpe ratio; the highest net return found is {most:.4g}"
        )

    def _preference_at(self, volatility: float) -> float:
        return 2 * volatility / (2 * volatility + self.ratio)

    def _tangent_at(self, variance: float, corner_ratio: float) -> tuple[float, float]:
        """The risk preference of the curve's tangent, and a tolerance at which its solve cuts the corner off."""
        if variance == 0:
            return 0.0, _LOOSEST
        ratio, volatility = self.ratio, math.sqrt(variance)
        preference = self._preference_at(volatility)
        known = [(_net(each.best), each.best.variance) for each in self.results]
        net_return, risk = max(known, key=lambda each: preference * each[0] - (1 - preference) * each[1])
        on_curve = preference * (self._rate + ratio * volatility) - (1 - preference) * variance
        below_curve = on_curve - (preference * net_return - (1 - preference) * risk)
        per_ratio = preference * volatility
        room = max(min(below_curve, per_ratio * (corner_ratio - ratio)), per_ratio * ratio * self._options.tolerance)
        return preference, min(_SHARE * room / size_of(preference, net_return, risk), _LOOSEST)

    def _solve(self, preference: float, tolerance: float) -> Result | None:
        """None where a later solve, by a method that takes no hints, finds nothing."""
        options = replace(self._options, tolerance=tolerance, gap_in_money=_SHARE * self._options.gap_in_money)
        if options.time_limit is not None:
            left = max(options.time_limit - (now() - self._began), 0)
            options = replace(options, time_limit=left)
        known = sorted(
            self.results,
            key=lambda each: (1 - preference) * each.best.variance - preference * _net(each.best),
        )
        hints = [each.best.shares.astype(float) for each in known[:1]] if isinstance(options.method, Guided) else []
        rules = self._rules
        if rules.model.has_penalties:  # as a part of the return, they are weighed as it is
            rules = rules.with_limits(rescaled(rules.limits, preference), rules.floor)
        try:
            result, self._warm = solve_at(rules, preference, options, hints, self._warm)
        except InfeasibleError:
            if self.results:
                return None
            raise
        self._rules.floor = self._rules.floor or rules.floor
        self.note(result)
        return self.results[-1]
