"""The public `solve`. Importing it does not load numba."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._model.methods import Method
from .._model.options import TOLERANCE, Options, checked_options
from .._rules.rulebook import Rulebook
from .._runtime.arrays import Floats
from .._runtime.monitor import Callback
from .problem import Problem, require_problem
from .result import Result, result_of

if TYPE_CHECKING:
    from .._solve.run import Outcome


def solve(
    problem: Problem,
    method: str | Method = "guided",
    *,
    trials: int = 50,
    seed: int = 0,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    threads: int | None = None,
    start: Any = None,
    progress: bool | Callback = False,
    prove: bool | None = None,
    tolerance: float = TOLERANCE,
    gap_in_money: float | None = None,
) -> Result:
    """Find the best whole-lot portfolio, and prove it best.

    Args:
        problem: what to solve.
        method: "guided", "frabc", "frbabc", "frga1", "frga2", "frpso", "aga", or settings such as `FRABC(...)`.
        trials: independent searches. Each depends only on the seed and its own number.
        seed: of the random numbers.
        time_limit: seconds, the relaxation included and compiling left out.
        max_evaluations: for each trial, in the method's own unit.
        threads: at most this many; by default, as many as numba has.
        start: lots to begin from. The result is never worse than a feasible start.
        progress: True for a bar, or a function that is given a `Progress` and returns True to stop.
        prove: by default, guided stops as soon as its portfolio is proven, or gives the proof up after a bounded amount
            of work. True goes on until it is proven, after any method. False runs the trials alone, each to its end.
        tolerance: proven means a gap of at most this times w |f| + (1 - w) g, or a gap within roundoff.
        gap_in_money: it is also proven once no portfolio could earn this much more at the same risk, in a year or
            whatever period the returns are for. At a risk preference of 0, once none could have a volatility or a
            tracking error that, times the capital, is this much lower.

    Returns:
        The best portfolio, a bound on any other, and how the search went.

    Raises:
        InputError: an option is wrong.
        InfeasibleError: no portfolio within the limits exists, or none was found.
        KeyboardInterrupt: on Ctrl-C. It has the best so far as its `result`, if any is feasible.

    Examples:
        >>> fastabc.solve(fastabc.paper_example(), trials=10, seed=1).best.lots.tolist()
        [0, 67, 184, 21, 42]
    """
    require_problem(problem)
    options = checked_options(
        method, trials=trials, seed=seed, time_limit=time_limit, max_evaluations=max_evaluations, threads=threads,
        start=start, progress=progress, prove=prove, tolerance=tolerance, gap_in_money=gap_in_money,
    )  # fmt: skip
    return _solved(problem._rules, problem.risk_preference, options)[0]


def solve_at(
    rules: Rulebook, preference: float, options: Options, hints: Sequence[Floats] = (), warm: Any = None,
    with_fractions: bool = False,
) -> tuple[Result, Any]:  # fmt: skip
    """The result at a risk preference, and a `warm` start for a neighbouring one."""
    result, outcome = _solved(rules, preference, options, hints, warm, with_fractions)
    return result, outcome.warm()


def _solved(
    rules: Rulebook, preference: float, options: Options, hints: Sequence[Floats] = (), warm: Any = None,
    with_fractions: bool = False,
) -> tuple[Result, "Outcome"]:  # fmt: skip
    from .._solve.run import Run

    run = Run(rules, preference, options, hints, warm)
    try:
        outcome = run.outcome(with_fractions)
    except KeyboardInterrupt as interrupt:
        if (so_far := run.interrupted()) is not None:
            vars(interrupt)["result"] = result_of(rules, preference, options, so_far)
        raise
    return result_of(rules, preference, options, outcome), outcome
