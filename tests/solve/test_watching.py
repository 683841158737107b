"""What a solve tells of itself: the status of its proof, its statistics, its log and its advice."""

import json
import logging
import pickle

import numpy as np
import pytest

import fastabc
from fastabc import solve
from fastabc._engines.tree import proof, tuning
from fastabc._engines.tree import shards as tree
from fastabc._solve import tuning as schedule
from tests.support.markets import factor_market, medium_problem

STARVED = {"trials": 1, "max_evaluations": 16}


@pytest.fixture(scope="module")
def hard():
    """Few of many assets on a singular covariance, which takes a large tree."""
    returns = np.random.default_rng(0).normal(0, 0.2, (40, 80)) + np.random.default_rng(1).normal(0, 0.1, (40, 1))
    return fastabc.Problem(
        np.ones(80), np.zeros(80), np.cov(returns.T), invested_range=(1e6, 1e6), risk_preference=0, max_assets=10
    )


def assert_unproven(result, status, advice):
    assert not result.optimal and result.proof_status == result.to_dict()["proof_status"] == status
    assert advice in result.summary().splitlines()[-1]
    assert pickle.loads(pickle.dumps(result)).proof_status == status


def test_a_proven_answer_needs_no_advice():
    result = solve(medium_problem())
    assert result.proof_status == "proven" and "Next" not in result.summary()


@pytest.mark.parametrize("options", [{"prove": False}, {"method": "frabc"}, {"prove": False, "time_limit": 0}])
def test_no_proof_was_asked_for(options):
    assert_unproven(
        solve(fastabc.paper_example(), trials=2, start=[0, 67, 184, 21, 42], **options), "not_tried", "prove=True"
    )


def test_the_default_tries_no_proof_where_too_much_is_held(hard, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_HELD", 5)
    assert_unproven(solve(hard, trials=1), "not_tried", "prove=True")


def test_a_proof_that_was_given_up_says_so_though_the_trials_converged(hard):
    result = solve(hard, fastabc.Guided(effort=0.02), trials=1)
    assert_unproven(result, "out_of_reach", "prove=True")
    assert result.stop_reason == "converged"


def test_a_proof_that_was_stopped(hard):
    calls = iter(range(6))
    assert_unproven(solve(hard, prove=True, progress=lambda _: next(calls, None) is None), "stopped", "left to finish")
    assert_unproven(solve(hard, prove=True, time_limit=0.05), "stopped", "longer time_limit")


def test_a_proof_that_ran_out_of_memory(hard, monkeypatch):
    monkeypatch.setattr(tree, "_NODE_BYTES", 1)
    monkeypatch.setattr(tree, "_LEAST_CAPACITY", 4)
    assert_unproven(solve(hard, prove=True, trials=1), "out_of_memory", "larger tolerance")


def test_the_phases_make_up_the_time_and_restarts_are_counted(monkeypatch):
    trees, start = [], tree.SearchTree.__init__
    monkeypatch.setattr(tree.SearchTree, "__init__", lambda *arguments: (trees.append(1), start(*arguments))[1])
    result = solve(medium_problem(300, budget=None, invested_range=(299_000, 300_000)))
    statistics = result.statistics
    assert list(statistics["seconds"]) == ["checks", "spending_floor", "relaxation", "rounding", "trials", "tree"]
    assert min(statistics["seconds"].values()) >= 0 and sum(statistics["seconds"].values()) <= result.seconds
    assert statistics["seconds"]["tree"] > 0 and statistics["restarts"] == len(trees) - 1 > 0
    assert json.loads(json.dumps(result.to_dict()))["statistics"] == statistics


def test_a_node_whose_numbers_fail_is_counted_and_the_proof_stays_true(monkeypatch):
    problem, formulate = medium_problem(4, budget=20_000), proof.formulate
    sound = solve(problem, **STARVED)

    def spoilt(*arguments):
        form = formulate(*arguments)
        return form._replace(constant_risk=np.nan)

    monkeypatch.setattr(proof, "formulate", spoilt)
    result = solve(problem, **STARVED)
    assert sound.statistics["numerical_failures"] == 0 < result.statistics["numerical_failures"] == result.nodes
    assert result.bound >= sound.best.objective


def test_what_found_the_best_portfolio():
    def found_by(problem, *method, **options):
        return solve(problem, *method, **options).statistics["found_by"]

    problem, example = medium_problem(15), fastabc.paper_example()
    assert found_by(problem, prove=False, trials=2) == "guided" and found_by(problem, **STARVED) == "tree"
    assert found_by(example, "frabc") == "frabc" and found_by(example, start=[0, 67, 184, 21, 42]) == "start"
    held = medium_problem(5, budget=0, holdings=100, fees=fastabc.Fees(minimum=5000))
    assert found_by(held) == "holdings"
    target = fastabc.Problem(**factor_market(600, dense=False), budget=1e5, target_weights=np.full(600, 1 / 600))
    assert found_by(target) == "rounding"


def test_a_sharpe_ratio_tells_of_all_its_solves():
    result = fastabc.max_sharpe(medium_problem(300))
    assert result.proof_status == "proven" and result.statistics["restarts"] > 1
    assert_unproven(fastabc.max_sharpe(medium_problem(), prove=False, trials=2), "not_tried", "prove=True")


def test_a_result_from_an_earlier_release_infers_its_status(hard):
    result = solve(hard, fastabc.Guided(effort=0.02), trials=1)
    del vars(result)["statistics"], vars(result)["_why_unproven"]
    assert_unproven(result, "out_of_reach", "prove=True")
    assert result.to_dict()["statistics"] is None


def test_the_log_follows_the_search_and_does_not_change_it(caplog, monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_ROUND", 5e4)
    quiet = solve(medium_problem(300), **STARVED)
    assert not [each for each in caplog.records if each.levelno == logging.DEBUG and each.name == "fastabc"]
    with caplog.at_level(logging.DEBUG, "fastabc"):
        result = solve(medium_problem(300), **STARVED)
    assert (result.nodes, result.bound, result.best.objective) == (quiet.nodes, quiet.bound, quiet.best.objective)
    _, headings, *lines = (each.getMessage().split(None, 5) for each in caplog.records if each.name == "fastabc")
    assert headings == ["seconds", "nodes", "best", "bound", "gap", "event"]
    bests, bounds = ([float(line[place]) for line in lines if line[place] != "-"] for place in (2, 3))
    assert bests == sorted(bests) and bounds == sorted(bounds, reverse=True)
    assert bests[-1] == pytest.approx(result.best.objective) and lines[-1][1] == f"{result.nodes:,}"
    events = " ".join(line[5] for line in lines if len(line) > 5)
    assert "found by tree" in events and "restart" in events and events.endswith("converged, proven")


def test_the_command_shows_the_log_and_its_advice(command):
    arguments = ("solve", "--sample", "--budget", 100_000, "--lot-size", 100, "--no-prove", "--trials", 2)
    _, output, notes = command(*arguments)
    assert "No proof was tried; --prove" in output and "nodes" not in notes
    _, output, notes = command(*arguments, "--verbose", "--json")
    assert json.loads(output)["proof_status"] == "not_tried" and "nodes" in notes and "found by guided" in notes
