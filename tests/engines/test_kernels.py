"""The kernels' scores, full and incremental, against the NumPy twin."""

import numpy as np
import pytest

from benchmarks.markets import factor_market
from fastabc import Fees, Group, Problem, solve
from fastabc._engines.colony import state
from fastabc._engines.colony.anneal import make_move
from fastabc._engines.colony.colony import take_positions
from fastabc._engines.colony.lagrangian import row_changes
from fastabc._engines.colony.moves import propose
from fastabc._engines.colony.trials import GuidedTrials
from fastabc._engines.colony.working_set import working_set
from fastabc._engines.colony.workspace import score_of
from fastabc._engines.relax.relaxation import relax
from fastabc._form.kernels import Misses, Totals
from fastabc._form.layout import shares_at
from fastabc._model.options import checked_options
from fastabc._runtime.compiler.jit import uncached_entry
from fastabc._runtime.compiler.lanes import argmax, lane, where
from fastabc._runtime.compiler.random import streams, uniform
from fastabc._runtime.monitor import Monitor
from tests.support import twin


@uncached_entry
def walk(model, plan, work, totals, excess, steps):
    """Accept a random move at every step, and never sum anew."""
    active = take_positions(model, work)
    for _ in range(steps):
        moves = propose(model, plan, work, totals, active, uniform(work.stream))
        extra = row_changes(model, plan, work, totals, moves).misses.excess
        draws = where(moves.valid & (moves.totals.held > 0.0), uniform(work.stream), -1.0)
        chosen = argmax(draws)
        if lane(draws, chosen) >= 0:
            totals, active = make_move(model, work, active, moves, chosen)
            excess += lane(extra, chosen)
    return score_of(model, plan, totals, Misses(0.0, 0.0)), totals, excess


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("count", [4, 23])
def test_a_full_evaluation_equals_the_twin(dense, count):
    arguments = {**factor_market(count, dense=dense), "invested_range": (0, 1e6), "max_lots": 50}
    result = solve(Problem(**arguments), "frabc", trials=1, max_evaluations=1)
    assert result.trial_objectives[0] == pytest.approx(
        twin.score(arguments, result.best.shares).objective[0], abs=1e-14
    )


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("target", [{}, {"target_weights": np.arange(40) / 800}], ids=["alone", "tracking"])
def test_incremental_scores_equal_full_ones_after_a_long_walk(dense, target):
    groups = [Group("a", range(20), 0, 0.1), Group("b", range(10, 30), 0, 0.1), Group("c", range(0, 40, 3), 0, 0.05)]
    arguments = {
        **factor_market(40, dense=dense), "budget": 1e5, "lot_size": 10, "holdings": np.arange(40) % 3 * 27,
        "fees": Fees(0.001, 0.0003, 5, 0.01, 0.01, 0.002), "groups": groups, "risk_preference": 0.2,
        "max_turnover": 9, "max_volatility": 9, **target,
    }  # fmt: skip
    problem, options, no_starts = Problem(**arguments), checked_options(trials=1), np.empty((0, 40))
    relaxed = relax(problem._rules.model, 0, Monitor())
    model, chosen = working_set(problem._rules.model, relaxed, no_starts, 1)
    plan = GuidedTrials(problem._rules.model, relaxed, options, no_starts).plan
    limits = np.zeros((3, model.rows.shape[1]))
    work = state.Workspace(model.assets.copy(), np.zeros(len(model.risk)), *limits, streams(0, 1)[0])
    all_sold, owned = twin.score(arguments, np.zeros(40)), problem.holdings * problem.prices
    risk = all_sold.risk[0] * all_sold.capital**2 if target else 0.0
    nothing_held = Totals(0.0, 0.0, all_sold.fees[0], risk, 0.0, float(np.count_nonzero(owned)))
    model = model._replace(counts_orders=True)

    objective, totals, excess = walk(model, plan, work, nothing_held, 0.0, 300_000)

    lots = np.zeros(40)
    lots[chosen[work.table[state.ASSET].astype(int)]] = work.table[state.LOTS]
    shares = shares_at(problem._rules.model.assets, lots)
    full = twin.score(arguments, shares)
    over = sum(max((shares * problem.prices)[list(g.assets)].sum() - g.max_weight * full.capital, 0) for g in groups)
    assert objective == pytest.approx(full.objective[0], abs=1e-10)
    assert (totals.fees, totals.held) == (pytest.approx(full.fees[0]), np.count_nonzero(shares))
    assert totals.orders == np.count_nonzero(shares != problem.holdings)
    assert work.activity[model.first_term_row] == pytest.approx(np.abs(shares * problem.prices - owned).sum())
    with_target = twin.matrix_of(arguments) @ target.get("target_weights", np.zeros(40))
    assert work.activity[model.risks_end - 1] == pytest.approx(shares * problem.prices @ with_target)
    assert excess == pytest.approx(over, abs=1e-4) and over > 0
