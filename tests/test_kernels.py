"""The kernels' scores, full and incremental, against the NumPy twin."""

import numba
import numpy as np
import pytest

from benchmarks.markets import factor_market
from fastabc import Fees, Group, Problem, solve
from fastabc._kernels.guided import state
from fastabc._kernels.guided.colony import settle
from fastabc._kernels.guided.desk import score_of
from fastabc._kernels.guided.flight import make_move
from fastabc._kernels.guided.moves import propose
from fastabc._kernels.guided.side_limits import group_changes
from fastabc._kernels.lanes import lane, top_lane, where
from fastabc._kernels.random import streams, uniform
from fastabc._kernels.rules import Totals
from fastabc._model.flatten import shares_of_levels
from fastabc._search.guided_run import GuidedRun
from fastabc._search.options import checked_options
from fastabc._search.relaxation import relax
from fastabc._search.watch import Watch
from fastabc._search.working_set import working_set

from . import twin


@numba.njit
def walk(model, plan, desk, totals, misplaced, steps):
    """Accept a random move at every step, and never recount."""
    front = settle(model, desk)
    for _ in range(steps):
        moves = propose(model, plan, desk, totals, front, uniform(desk.stream))
        extra, _ = group_changes(
            model, plan, desk, moves.pivot, moves.partners, moves.pivot_change, moves.partner_change
        )
        draws = where(moves.real & (moves.totals.count > 0.0), uniform(desk.stream), -1.0)
        chosen = top_lane(draws)
        if lane(draws, chosen) >= 0:
            totals, front = make_move(model, desk, front, moves, chosen)
            misplaced += lane(extra, chosen)
    return score_of(model, plan, totals), totals, misplaced


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("count", [4, 23])
def test_a_full_evaluation_equals_the_twin(dense, count):
    arguments = {**factor_market(count, dense=dense), "invested_range": (0, 1e6), "max_lots": 50}
    result = solve(Problem(**arguments), "frabc", trials=1, max_evaluations=1)
    assert result.trial_objectives[0] == pytest.approx(
        twin.score(arguments, result.best.shares).objective[0], abs=1e-14
    )


@pytest.mark.parametrize("dense", [True, False])
def test_incremental_scores_equal_full_ones_after_a_long_walk(dense):
    groups = [Group("a", range(20), 0, 0.1), Group("b", range(10, 30), 0, 0.1), Group("c", range(0, 40, 3), 0, 0.05)]
    arguments = {
        **factor_market(40, dense=dense), "budget": 1e5, "lot_size": 10, "holdings": np.arange(40) % 3 * 27,
        "fees": Fees(0.001, 0.0003, 5, 0.01, 0.01, 0.002), "groups": groups, "risk_preference": 0.2,
    }  # fmt: skip
    problem, options, no_starts = Problem(**arguments), checked_options(trials=1), np.empty((0, 40))
    relaxed = relax(problem._model, 0, Watch())
    model, chosen = working_set(problem._model, relaxed, no_starts, 1)
    plan = GuidedRun(problem._model, relaxed, options.method, options, no_starts, Watch()).plan
    desk = state.Desk(model.assets.copy(), np.zeros(len(model.risk)), np.zeros(6), np.zeros(6), streams(0, 1)[0])
    nothing_held = Totals(0.0, 0.0, twin.score(arguments, np.zeros(40)).fees[0], 0.0, 0.0)

    objective, totals, misplaced = walk(model, plan, desk, nothing_held, 0.0, 300_000)

    levels = np.zeros(40)
    levels[chosen[desk.table[state.ASSET].astype(int)]] = desk.table[state.LEVEL]
    shares = shares_of_levels(problem._model.assets, levels)
    full = twin.score(arguments, shares)
    over = sum(max((shares * problem.prices)[list(g.assets)].sum() - g.max_weight * full.capital, 0) for g in groups)
    assert objective == pytest.approx(full.objective[0], abs=1e-10)
    assert (totals.fees, totals.count) == (pytest.approx(full.fees[0]), np.count_nonzero(shares))
    assert misplaced == pytest.approx(over, abs=1e-4) and over > 0
