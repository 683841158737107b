"""Small made-up jobs that between them call every kernel. Each kernel has one signature, whatever the problem."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._engines.colony.colony import advance_colonies
from .._engines.decomposition.cooling import cool
from .._engines.decomposition.dual import Decomposition
from .._engines.decomposition.split import Split
from .._engines.decomposition.tuning import MOST_COLUMNS
from .._engines.enumeration.subsets import Subsets
from .._engines.paper import rows  # noqa: F401, for its kernel
from .._engines.paper.bees import advance_bees
from .._engines.relax.relaxation import relax
from .._engines.tree.kernel import advance_tree
from .._engines.tree.proof import Proof
from .._form.layout import HUGE, SPECIFIC
from .._model.parts import FactorModel, Group, Taxes
from .._rules import flatten  # noqa: F401, for its kernels
from .._runtime.compiler.jit import Kernel, serial_entries
from .._runtime.compiler.versions import IS_TRIED
from .._runtime.monitor import Monitor
from .._runtime.workers import prepare_threads
from .._solve import run  # noqa: F401, which imports all the other kernels
from .._solve.tuning import FEWEST_DECOMPOSED, FEWEST_SPLIT, MOST_ENUMERATED
from .example import paper_example
from .problem import Problem
from .solve import solve

_FEASIBLE_LOTS = [0, 67, 184, 21, 42]  # of the example, so that a search of a few steps has an answer
# One of each set of kernels that threads run. The paper's three take the same types, and so share one `prange` loop.
_THREADED = (advance_tree, advance_colonies, cool, advance_bees)


def kernel_count() -> int:
    return len(serial_entries) + len(_THREADED) * IS_TRIED


def start_a_proof() -> None:
    """It calls the tree without the colony, so that the two longest kernels can be compiled side by side."""
    rules, monitor = paper_example()._rules, Monitor()
    model, slack = rules.model, rules.data._risk.slack
    Proof(model, slack, relax(model, slack, monitor), -HUGE, 0.0, 1, monitor).advance()


def _repair_a_rounding() -> None:
    """Directly, since no job is sure to break a limit in its rounding on every processor."""
    model = _market(FEWEST_DECOMPOSED)._rules.model
    decomposition = Decomposition(model, Split(model.risk, model.assets[SPECIFIC]), None, 1)
    decomposition.repair(decomposition.lots, caution=1.0).advance(most_sweeps=1, work=0.0)


def _enumerate_sets() -> None:
    """Directly, since the tree proves any job that is small."""
    Subsets(_market(5).replace(max_assets=2)._rules.model, slack=0.0, scale=1.0).advance(-HUGE, work=1.0)


def _solve_example(method: str) -> None:
    solve(paper_example(), method, trials=1, max_evaluations=50, threads=1, prove=False, start=_FEASIBLE_LOTS)


def _make_an_evaluator() -> None:
    paper_example().evaluator()


def _solve_with_budget() -> None:
    solve(paper_example().replace(budget=20_000), trials=1, threads=1, prove=False)


def _solve_with_taxes() -> None:
    solve(Problem([10.0], None, None, budget=0, target_weights=0.5, taxes=Taxes([(0, 4, 5.0)], 0.2)), threads=1)


def _follow_a_market(count: int, is_dense: bool = False, groups: int = 0) -> None:
    solve(_market(count, is_dense, groups), trials=1, threads=1)


def _market(count: int, is_dense: bool = False, groups: int = 0) -> Problem:
    places = np.arange(count)
    loadings, specific = 0.15 + 0.05 * np.cos(places)[:, None], 0.05 + 0.02 * np.sin(places)
    return Problem(
        20 + 10 * np.cos(7 * places), None,
        loadings @ loadings.T + np.diag(specific) if is_dense else FactorModel(loadings, specific),
        budget=100.0 * count, target_weights=1 / count,
        groups=[Group(str(group), places[group::groups], max_weight=1 / groups) for group in range(groups)],
    )  # fmt: skip


def _then_threads(job: Callable[[], None], kernel: Kernel) -> None:
    if not kernel.dispatchers:
        job()
    prepare_threads(kernel)


_run_bees: Callable[[], None] = partial(_solve_example, "frabc")
_decompose: Callable[[], None] = partial(_follow_a_market, FEWEST_SPLIT)
# The longest chains of kernels come first, so that no core is left with one of them at the end.
JOBS: tuple[Callable[[], None], ...] = (
    start_a_proof,
    _solve_with_budget,
    _decompose,
    partial(_follow_a_market, FEWEST_SPLIT, is_dense=True),
    partial(_follow_a_market, 8 * MOST_COLUMNS, groups=2 * MOST_COLUMNS),
    _repair_a_rounding,
    _run_bees,
    partial(_follow_a_market, MOST_ENUMERATED),
    _enumerate_sets,
    _solve_with_taxes,
    partial(_solve_example, "frga1"),
    partial(_solve_example, "frpso"),
    _make_an_evaluator,
    *(
        partial(_then_threads, job, kernel)
        for job, kernel in zip((start_a_proof, _solve_with_budget, _decompose, _run_bees), _THREADED, strict=True)
    ),
)
