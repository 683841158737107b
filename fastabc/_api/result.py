"""What a solve returns."""

import copy
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from .._errors import InputError, listed
from .._form.tolerance import Tolerance, size_of
from .._inputs.text import printable
from .._model.methods import name_of
from .._model.options import TOLERANCE, Options
from .._public import LazyModule, Public
from .._rules.rulebook import Rulebook
from .._runtime.arrays import Floats
from .._runtime.caching import cached_property
from .._runtime.folders import save_text
from .._runtime.monitor import STOPS
from .._solve.statistics import Statistics, Unproven
from .cautions import Caution, cautions_on, on_drift, on_tax_lots
from .costs import explanation_text
from .deferred import DeferredTrials, figures_of
from .kept import KeptProblem
from .portfolio import SIDES, Portfolio, portfolio_of
from .wording import advice_text, proof_text

if TYPE_CHECKING:
    import pandas as pd

    from .._solve.run import Outcome
    from .explanation import Explanation
else:
    pd = LazyModule("pandas")

MOST_MISSES = 10  # that are told in words
_OF_TRIALS = ("trial_objectives", "history")


@dataclass(frozen=True, eq=False)
class Result(metaclass=Public):
    """The best portfolio that `solve` found, and how the search went.

    Args:
        best: feasible, and scored again outside the kernels.
        bound: no feasible portfolio has a larger objective. From `max_sharpe`, the objective is the ratio.
        trial_objectives: (trials,) NaN for a trial that found nothing feasible. Where a proof ended the trials
            early, they are run to their end when this or `history` is first read, unless a limit gave way or has a
            penalty.
        history: (trials, generations) the best objective so far, NaN until one is feasible.
        evaluations: over all trials, during the solve.
        evaluation_unit: "move scores" for guided, else "full evaluations".
        full_evaluations: portfolios scored from their positions. Never add the two counts.
        seconds: without loading or compiling kernels.
        stop_reason: "converged", "generations", "max_evaluations", "time_limit", "callback" or "interrupted".
        method: its name.
        risk_preference: at which the problem was solved.
        nodes: of the branch and bound.
        statistics: a dict of `seconds` for each phase, the tree's `restarts` and `numerical_failures`, `found_by`,
            which names what found `best`, and the `route`, which lists the searches that ran. A result that an earlier
            release stored may lack the route, or have None here.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example())
        >>> result.best.lots.tolist(), result.optimal, result.stop_reason
        ([0, 67, 184, 21, 42], True, 'converged')
    """

    best: Portfolio
    bound: float
    trial_objectives: Floats = field(repr=False)
    history: Floats = field(repr=False)
    evaluations: int
    evaluation_unit: str
    full_evaluations: int
    seconds: float
    stop_reason: str
    method: str
    risk_preference: float
    _continuous: tuple[float, float] = field(repr=False)  # the root of g, and f, with fractions of lots, or NaN
    # A pickle from before these existed gets their defaults.
    nodes: int = 0
    _tolerance: float = field(default=TOLERANCE, repr=False)
    _rounding: float = field(default=0.0, repr=False)  # the roundoff of the gap, under the name that pickles have
    _risk_free_rate: float | None = field(default=None, repr=False)  # where the objective is the Sharpe ratio
    statistics: Statistics | None = field(default=None, repr=False)
    _why_unproven: Unproven | None = field(default=None, repr=False)
    _cautions: tuple[Caution, ...] = field(default=(), repr=False)  # those that need the problem
    _size: float | None = field(default=None, repr=False)  # of the objective, which the tolerance is a share of
    _money: float = field(default=0.0, repr=False)  # `gap_in_money`, as a share of the capital
    _gave_way: tuple[dict[str, Any], ...] = field(default=(), repr=False)
    _floor: float = field(default=0.0, repr=False)  # the least money that had to be spent
    _problem: KeptProblem | None = field(default=None, repr=False)
    # While trials are deferred, the fields of `_OF_TRIALS` are absent and these two attributes stand in for them.
    _deferred = cast(DeferredTrials | None, None)
    _at_the_proof = cast(tuple[Floats, Floats] | None, None)

    if not TYPE_CHECKING:  # or a type checker would allow any attribute

        def __getattr__(self, name: str) -> Any:
            if name in _OF_TRIALS and self._deferred is not None:
                return self._deferred.figures[_OF_TRIALS.index(name)]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_OF_TRIALS})

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_problem": self._problem and self._problem.stored()}
        state.pop("_explanation", None)
        if (deferred := state.pop("_deferred", None)) is None:
            return state
        if "figures" in vars(deferred):  # they have been run
            return {**state, **dict(zip(_OF_TRIALS, deferred.figures, strict=True))}
        return {**state, "_deferred": deferred.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _problem=state.get("_problem") and KeptProblem.from_stored(state["_problem"]))
        if "_deferred" in state:
            vars(self)["_deferred"] = DeferredTrials.from_stored(state["_deferred"])

    def _changed(self, **attributes: Any) -> "Result":
        """Like `dataclasses.replace`, which would read every field and so run the deferred trials."""
        result = object.__new__(Result)
        vars(result).update(vars(self), **attributes)
        vars(result).pop("_explanation", None)
        return result

    @cached_property
    def _explanation(self) -> "Explanation":
        from .explanation import Explanation

        if self._problem is None:
            raise InputError("an earlier release stored this result without its problem; solve again to explain it")
        penalty_share = 1.0 if self._risk_free_rate is None else self.risk_preference
        return Explanation(self._problem, self.best, self.risk_preference, self._floor, penalty_share)

    def _trials_in_the_solve(self) -> tuple[Floats, Floats]:
        """`trial_objectives` and `history` as the solve left them, which is what `evaluations` paid for."""
        return self._at_the_proof or (self.trial_objectives, self.history)

    @property
    def gap(self) -> float:
        """`bound - best.objective`: the most that any other portfolio could add."""
        return 0.0 if self.bound == self.best.objective else self.bound - self.best.objective  # both may be infinite

    @property
    def optimal(self) -> bool:
        """Whether `best` is proven best: `gap` is within the solve's `tolerance` or `gap_in_money`, or roundoff."""
        size = self._size
        if size is None:  # an earlier release stored none
            size = (
                size_of(self.risk_preference, *self.best._terms())
                if self._risk_free_rate is None
                else self.best.objective
            )
        return Tolerance(self._tolerance, self._rounding, self._money, self.risk_preference).proves(self.gap, size)

    @property
    def proof_status(self) -> Literal["proven", "not_tried", "out_of_reach", "out_of_memory", "stopped"]:
        """It is "proven" exactly when `optimal` holds. Otherwise it says why there is no proof.

        "not_tried" means that none was asked for, or that the default takes the problem for too large. "out_of_reach"
        means that the default gave it up, "out_of_memory" that the tree had to drop nodes, and "stopped" that a time
        limit, a callback or Ctrl-C came first.
        """
        if self.optimal:
            return "proven"
        if self._why_unproven is not None:
            return self._why_unproven
        # An earlier release stored no reason.
        return "stopped" if self.stop_reason in STOPS else "out_of_reach" if self.nodes else "not_tried"

    @property
    def cautions(self) -> list[str]:
        """What to know before placing the orders, such as fees that eat them. Each names a setting that helps."""
        return [in_python for in_python, _ in self._all_cautions()]

    def _cautions_with_flags(self) -> list[str]:
        """As the command words them."""
        return [with_flags for _, with_flags in self._all_cautions()]

    def _all_cautions(self) -> list[Caution]:
        return [*on_drift(self._problem.drift if self._problem else None), *self._cautions, *on_tax_lots(self.best)]

    @property
    def gave_way(self) -> list[dict[str, Any]]:
        """A dict for each tier of soft limits that could not be met, the most important first.

        Each has the names of its `limits`, the `least_miss` that was found and whether that is `proven`, and the
        `allowed_miss` within which the objective was searched. Misses are in money, as in `best.broken_limits`.
        """
        return copy.deepcopy(list(self._gave_way))

    def limits(self) -> "pd.DataFrame":
        """Where the best portfolio stands against each limit, and what that limit costs.

        Returns:
            A row for each, under its name in `broken_limits`. Its `value`, `minimum` and `maximum` are in its own unit,
            and for a limit on each asset are those of the nearest. Then come whether it `binds`, its `miss` in money,
            and its `shadow_price`: the rise in the objective for each unit by which it is loosened, in fractions.

        Examples:
            >>> limits = fastabc.solve(fastabc.paper_example().replace(max_volatility=0.1)).limits()
            >>> limits["shadow_price"].idxmax()
            'max_volatility'
        """
        rows = {
            each.reading.name: (*each.reading[1:4], each.binds, each.miss, each.shadow_price)
            for each in self._explanation.limits
        }
        columns = ["value", "minimum", "maximum", "binds", "miss", "shadow_price"]
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="limit"), columns)

    def reasons(self) -> "pd.DataFrame":
        """Why each asset has its position.

        Returns:
            A row for each, with what a little more of it would add to the objective, for each unit of weight. The
            columns are its `return`, `risk`, `fees`, `tax` and `cash`, one for each limit with a price, and their
            `total`. That is about 0 for an asset that is free to move, and below 0 for one that is not worth holding.

        Examples:
            >>> fastabc.solve(fastabc.paper_example()).reasons()["total"].idxmin()
            'x1'
        """
        return pd.DataFrame(self._explanation.reasons, pd.Index(self.best.names, name="name", tupleize_cols=False))

    def explain(self) -> str:
        """Say which limits cost most, in basis points, where the risk comes from, and what the largest orders are for.

        Returns:
            Lines of text.

        Examples:
            >>> print(fastabc.solve(fastabc.paper_example()).explain().splitlines()[-1])
              buy x4: return
        """
        return explanation_text(self._explanation, self.best, self.risk_preference)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """Make one self-contained web page of the orders, the weights, the limits, the risk, the taxes and the inputs.

        Args:
            path: a file to write it to, which appears whole or not at all.

        Returns:
            The page, as HTML.

        Examples:
            >>> fastabc.solve(fastabc.paper_example()).report().splitlines()[0]
            '<!DOCTYPE html>'
        """
        from .report import report_of

        page = report_of(self, self.cautions)
        if path is not None:
            save_text(path, page)
        return page

    def _concessions(self) -> list[str]:
        """In words: each soft limit that is missed, and whether it has to be."""
        words = list(self.best._soft_misses.values())
        if len(words) > MOST_MISSES:
            words[MOST_MISSES - 1 :] = [f"and {len(words) - MOST_MISSES + 1:,} more limits"]
        unproven = [name for tier in self._gave_way if not tier["proven"] for name in tier["limits"]]
        return [*words, *[f"a smaller miss of {listed(unproven)} was not found, but is not ruled out"] * bool(unproven)]

    def summary(self) -> str:
        """Describe any soft limits that gave way, the best portfolio, the search and the cautions.

        Returns:
            Lines of text.

        Examples:
            >>> print(fastabc.solve(fastabc.paper_example()).summary().splitlines()[1])
            Invested         99,834.00
        """
        return self._summary(self.cautions)

    def _summary(self, cautions: list[str]) -> str:
        best = self.best
        feasible = np.isfinite(self._trials_in_the_solve()[0]).sum()
        lines = {
            **best._figures(),
            "Objective" if self._risk_free_rate is None else "Sharpe ratio": f"{best.objective:.8f}",
            "Bound": f"{self.bound:.8f}",
            "Gap": f"{self.gap:.2g}",
            "Proof": proof_text(self),
            "Search": f"{self.method}, {feasible:,} feasible trials, "
            f"{self.evaluations:,} {self.evaluation_unit}, {self.nodes:,} nodes, "
            f"{self.seconds:.2f} s ({self.stop_reason})",
        }
        more = [*(("Caution", each) for each in cautions), *([] if self.optimal else [("Next", advice_text(self))])]
        first = [("Gave way", each) for each in self._concessions()]
        return "\n".join(f"{label:<17}{printable(text)}" for label, text in (*first, *lines.items(), *more))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            Values that `json.dumps` takes. `positions` lists what is held or traded, `exposures` each group and
            exposure beside its limits, `sales` the tax lots that are sold, and `cautions` what to know before
            acting. A figure that the problem does not have is None.

        Examples:
            >>> [each["name"] for each in fastabc.solve(fastabc.paper_example()).to_dict()["positions"]]
            ['x2', 'x3', 'x4', 'x5']
        """
        of_best = ("objective", "expected_return", "variance", "volatility", "invested", "fees", "cash", "feasible")
        own = ("bound", "gap", "risk_preference", "method", "evaluations", "evaluation_unit", "full_evaluations")
        of_taxes = ("gain", "short_term_gain", "long_term_gain", "tax")
        content = {
            **{name: getattr(self.best, name) for name in (*of_best, "tracking_error", *SIDES, "borrow_cost")},
            **{name: getattr(self, name) for name in (*own, "seconds", "stop_reason", "optimal", "nodes")},
            "proof_status": self.proof_status,
            "statistics": copy.deepcopy(self.statistics),
            "trials": len(self._trials_in_the_solve()[0]),
            **({} if self._risk_free_rate is None else {"sharpe": self.best.objective}),
            "positions": self.best._positions(),
            "exposures": [{"name": str(name), **record} for name, record in self.best._exposures.items()],
            **{name: None if self.best._taxes is None else getattr(self.best, name) for name in of_taxes},
            "tracking_errors": {str(name): error for name, error in self.best._tracking_errors},
            "sales": self.best._sale_records(),
            "cautions": self.cautions,
            "broken_limits": dict(self.best.broken_limits),
            "gave_way": self.gave_way,
        }
        return {
            key: None if isinstance(each, float) and not math.isfinite(each) else each for key, each in content.items()
        }

    def _repr_html_(self) -> str:
        cautions = {f"Caution {number}": each for number, each in enumerate(self.cautions, 1)}
        missed = {"Gave way": "; ".join(self._concessions())} if self.best._soft_misses else {}
        return self.best._as_html(
            "Result", {**missed, "Proof": proof_text(self), "Search": f"{self.seconds:.2f} s", **cautions}
        )


def result_of(rules: Rulebook, preference: float, options: Options, outcome: "Outcome") -> Result:
    evaluations, full_evaluations = outcome.evaluations
    objectives, history = figures_of(outcome.trials)
    shares = outcome.best.positions.shares
    best = portfolio_of(
        rules, rules.lenient.evaluate(shares, -math.inf) if outcome.allowances else outcome.best, preference
    )
    problem = KeptProblem.of(rules.data, not rules.tracks, outcome.drift, shares, outcome.working_set)
    result = Result(
        best=best,
        bound=outcome.bound,
        trial_objectives=objectives,
        history=history,
        evaluations=evaluations,
        evaluation_unit=outcome.trials.unit,
        full_evaluations=full_evaluations,
        seconds=outcome.seconds,
        stop_reason=outcome.stop_reason,
        method=name_of(options.method),
        risk_preference=preference,
        _continuous=outcome.fractional_figures,
        nodes=outcome.nodes,
        _tolerance=options.tolerance,
        _money=options.gap_in_money / rules.data.capital,
        _rounding=outcome.roundoff,
        _size=outcome.best.size(preference),
        statistics=outcome.statistics,
        _why_unproven=outcome.why_unproven,
        _cautions=cautions_on(rules.data, best, preference),
        _gave_way=tuple(_tiers_that_gave_way(outcome, best)),
        _floor=outcome.floor,
        _problem=problem,
    )
    if outcome.unfinished is not None:
        state = vars(result)
        state["_at_the_proof"] = tuple(state.pop(name) for name in _OF_TRIALS)
        state["_deferred"] = DeferredTrials.of(problem, preference, options, outcome.unfinished)
    return result


def _tiers_that_gave_way(outcome: "Outcome", best: Portfolio) -> Iterator[dict[str, Any]]:
    """Where a least miss is not proven, the last search may have come upon a smaller one, or on none."""
    for tier in outcome.allowances:
        names = tier.names
        if misses := {name: miss for name, miss in best.broken_limits.items() if name in names}:
            least = min(tier.least, math.fsum(misses.values()))
            yield {"limits": list(misses), "least_miss": least, "proven": tier.is_proven, "allowed_miss": tier.most}
