"""What a proof promises: one answer on any threads, a true bound when stopped, bounded memory, and every way in."""

import json
import tracemalloc

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from benchmarks.peers.exact import PEERS
from fastabc import Fees, Group, Problem, solve
from fastabc._cli.inputs import SAMPLE
from fastabc._engines.relax.diagonal import largest_diagonal
from fastabc._engines.tree import shards as tree
from fastabc._engines.tree.proof import Proof
from tests.support.markets import medium_problem

STARVED = {"trials": 1, "max_evaluations": 16}


def sampled(count, periods, most, seed=0):
    """Minimum variance of a few assets on a sample covariance, which is singular with few periods, and hard."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.2, (periods, count)) + rng.normal(0, 0.05, (periods, 1))
    return Problem(
        np.ones(count),
        np.zeros(count),
        np.cov(returns.T),
        invested_range=(1e6, 1e6),
        risk_preference=0,
        max_assets=most,
    )


@pytest.fixture(scope="module")
def long_proof():
    problem = sampled(45, 150, 8)
    result = solve(problem, prove=True, threads=1)
    assert result.optimal and result.nodes > 3000
    return problem, result


def test_a_long_proof_is_the_same_on_any_threads_and_under_a_callback(long_proof, monkeypatch):
    problem, alone = long_proof
    threads, spread = [], tree.SearchTree.spread
    monkeypatch.setattr(tree.SearchTree, "spread", lambda self: (spread(self), threads.append(self._workers.threads)))
    seen = []
    for options in ({"threads": 2}, {"threads": 1, "progress": seen.append}):
        other = solve(problem, prove=True, **options)
        assert (other.nodes, other.bound, other.evaluations) == (alone.nodes, alone.bound, alone.evaluations)
        assert other.best.lots.tolist() == alone.best.lots.tolist()
        np.testing.assert_array_equal(other.history, alone.history)
    bounds = [each.bound for each in seen]
    assert threads and bounds == sorted(bounds, reverse=True) and bounds[0] > bounds[-1] >= alone.best.objective


def test_a_proof_that_is_stopped_keeps_a_true_bound_and_a_tighter_one(long_proof):
    problem, full = long_proof
    calls = iter(range(8))
    stopped = solve(problem, prove=True, progress=lambda _: next(calls, None) is None, **STARVED)
    assert stopped.stop_reason == "callback" and not stopped.optimal and stopped.nodes < full.nodes
    assert full.best.objective <= stopped.bound < solve(problem, prove=False, trials=1).bound


def test_ctrl_c_in_the_tree_gives_the_best_so_far(long_proof, monkeypatch):
    problem, full = long_proof
    advance = Proof.advance

    def interrupted(proof):
        if proof.nodes > 100:
            raise KeyboardInterrupt
        return advance(proof)

    monkeypatch.setattr(Proof, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(problem)
    result = caught.value.result
    assert result.stop_reason == "interrupted" and result.nodes > 100 and result.bound >= full.best.objective


def test_a_tree_with_little_memory_goes_depth_first_and_with_none_claims_less(long_proof, monkeypatch):
    problem, full = long_proof
    monkeypatch.setattr(tree, "_NODE_BYTES", 1)
    monkeypatch.setattr(tree, "_LEAST_CAPACITY", 256)
    small = solve(problem, prove=True, **STARVED)
    assert small.optimal and small.best.objective == pytest.approx(full.best.objective, rel=1e-5)
    monkeypatch.setattr(tree, "_LEAST_CAPACITY", 4)
    none = solve(problem, prove=True, **STARVED)
    assert not none.optimal and none.bound >= full.best.objective


def test_a_proof_out_of_reach_is_given_up_early_and_the_colony_runs_to_its_end():
    problem = sampled(200, 100, 15)
    result, alone = solve(problem, trials=4), solve(problem, trials=4, prove=False)
    assert not result.optimal and "could be as low as" in result.summary() and result.bound <= alone.bound
    np.testing.assert_array_equal(result.trial_objectives, alone.trial_objectives)
    assert 0 < result.nodes < solve(problem, fastabc.Guided(effort=3), trials=1).nodes
    timed = solve(problem, prove=True, time_limit=0.3)
    assert timed.stop_reason == "time_limit" and timed.bound >= result.best.objective


def test_a_proof_ends_the_trials_and_each_keeps_its_own_row():
    problem = medium_problem()
    proven, alone = solve(problem), solve(problem, prove=False)
    assert (proven.optimal, proven.stop_reason, proven.method) == (True, "converged", "guided") and proven.nodes
    assert (
        alone.nodes == 0 and np.isfinite(alone.trial_objectives).all() and proven.evaluations < alone.evaluations / 10
    )
    assert len(proven.trial_objectives) == len(proven.history) == 50
    np.testing.assert_array_equal(proven.history[:, -1], proven.trial_objectives)
    assert not (proven.trial_objectives > alone.trial_objectives).any()


def test_a_wider_tolerance_is_met_sooner():
    loose, exact = (solve(medium_problem(), tolerance=tolerance) for tolerance in (0.01, 0))
    assert loose.optimal and exact.optimal and loose.nodes < exact.nodes and exact.gap < 1e-11 < loose.gap


def test_the_papers_methods_are_followed_by_the_tree_only_when_asked():
    problem, method = fastabc.paper_example(), fastabc.AGA(generations=5)
    plain, proven = solve(problem, method), solve(problem, method, prove=True)
    assert (plain.nodes, plain.optimal, proven.optimal, proven.method) == (0, False, True, "aga")
    np.testing.assert_array_equal(plain.history, proven.history)
    assert proven.best.lots.tolist() == [0, 67, 184, 21, 42]


def test_infeasibility_that_only_whole_lots_cause_is_proven():
    problem = Problem([6, 10, 14, 22], [0.1] * 4, np.eye(4) * 0.04, invested_range=(301, 301))
    for options, proven in (({"prove": True}, True), ({}, True), ({"prove": False}, False)):
        with pytest.raises(fastabc.InfeasibleError, match="invested_range") as caught:
            solve(problem, trials=2, **options)
        assert caught.value.proven == proven


def test_a_factor_model_is_proven_without_being_expanded():
    market = factor_market(20_000, dense=False)
    problem = Problem(**market, budget=3e6, lot_size=100, risk_preference=0.1, max_assets=40, fees=Fees(minimum=5))
    tracemalloc.start()
    result, peak = solve(problem), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.optimal and peak < 8 * 20_000**2 / 5


def test_a_matrix_that_rounding_left_slightly_indefinite_is_proven():
    rounded = np.round(sampled(12, 6, 12).covariance, 8)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-10
    problem = Problem(np.full(12, 100), np.linspace(0, 0.1, 12), rounded, budget=1500, risk_preference=0.05)
    result = solve(problem, **STARVED)
    assert result.optimal and result.bound >= solve(problem, prove=False).best.objective


def test_the_diagonal_leaves_a_semidefinite_matrix_and_finds_a_known_one():
    loadings, specific = np.random.default_rng(0).normal(size=(30, 3)), np.linspace(0.5, 2, 30)
    matrix = loadings @ loadings.T + np.diag(specific)
    diagonal = largest_diagonal(matrix, np.ones(30), 20)
    assert np.linalg.eigvalsh(matrix - np.diag(diagonal))[0] >= 0 and diagonal.sum() > 0.93 * specific.sum()
    assert largest_diagonal(loadings @ loadings.T, np.ones(30), 7) is None


@pytest.mark.parametrize("others", [1, 8, 13])
def test_a_diagonal_for_the_last_rows_is_that_of_their_schur_complement(others):
    loadings = np.random.default_rng(others).normal(size=(30, 60))
    matrix, rest = loadings @ loadings.T, slice(others, None)
    complement = np.linalg.inv(np.linalg.inv(matrix)[rest, rest])
    diagonal = largest_diagonal(matrix, np.ones(30 - others), 20)
    assert diagonal == pytest.approx(largest_diagonal(complement, np.ones(30 - others), 20), rel=1e-6)
    assert np.linalg.eigvalsh(complement - np.diag(diagonal))[0] >= 0 and diagonal.sum() > 0.1 * complement.trace()


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))])
def test_mid_sized_problems_agree_with_an_exact_solver(seed):
    pytest.importorskip("pyscipopt")
    rng, count = np.random.default_rng(seed), 14 + seed % 4 * 4
    limits = {
        "max_assets": 6,
        "min_weight": 0.05,
        "max_weight": 0.2,
        "groups": [Group("a", range(6), 0.3), Group("b", range(4, count), 0, 0.75)],
    }
    settings = {name: limit for name, limit in limits.items() if rng.random() < 0.5}
    settings.update(lot_size=100, risk_preference=rng.choice([0, 0.1]), fees=Fees(commission=0.0004, minimum=5))
    problem = Problem(**factor_market(count, seed), invested_range=(99_800, 1e5), **settings)
    result = solve(problem, **STARVED)
    outcome = PEERS["SCIP"].best_run(problem, result.best, time_limit=60)[2]
    theirs = problem.evaluate(outcome.lots)
    assert result.optimal and outcome.proven and theirs.feasible
    assert result.bound >= theirs.objective == pytest.approx(result.best.objective, abs=2e-6)


def test_frontier_and_solve_many_take_the_same_options():
    problem = medium_problem()
    assert [each.optimal for each in fastabc.frontier(problem, [0.05, 0.2], prove=True)] == [True, True]
    assert [each.nodes for each in fastabc.solve_many([problem], prove=False, trials=2)] == [0]


def test_the_command_says_whether_it_is_proven(command):
    flags = ("solve", SAMPLE, "--budget", 30_000, "--lot-size", 100, "--risk-preference", 0.1)
    assert "proven best" in command(*flags)[1] and "could earn up to" in command(*flags, "--no-prove")[1]
    content = json.loads(command(*flags, "--method", "frabc", "--prove", "--tolerance", "0", "--json")[1])
    assert content["optimal"] and content["nodes"] > 0 and content["gap"] < 1e-11
