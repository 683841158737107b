"""A short solve is one compiled call, and gives what the plan's steps give one at a time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._engines.decomposition import dual
from fastabc._runtime.compiler import jit
from fastabc._runtime.compiler.versions import IS_TRIED

pytestmark = pytest.mark.skipif(not IS_TRIED, reason="an untried numba takes each step by itself")

COUNT = 200
FOLLOWING = {"target_weights": 1 / COUNT, "fees": fastabc.Fees(commission=1e-4, minimum=1)}
TAXES = fastabc.Taxes([(asset, 100.0, cost) for asset in range(COUNT) for cost in (5.0, 60.0)], rate=0.3)
SETTINGS = {
    "plain": {"max_weight": 0.05},
    "taxes": {**FOLLOWING, "taxes": TAXES, "risk_preference": 0.005, "max_cash": 0.01},
    "bands": {**FOLLOWING, "groups": [fastabc.Group(str(at), range(at, COUNT, 10), band=0.002) for at in range(10)]},
    "implied counts": {
        "max_assets": 12,
        "groups": [fastabc.Group(str(at), range(at, COUNT, 10), min_weight=0.005) for at in range(10)],
    },
    "a penalty": {"max_assets": 30, "max_volatility": 0.05, "soft": {"max_volatility": 0.1}},
    "shorts": {"max_short": 0.02, "max_gross": 1.5, "max_weight": 0.05},
}


def problem_with(settings):
    return fastabc.Problem(**factor_market(COUNT, dense=False), budget=2e7, **settings)


def figures_of(result):
    return result.best.lots.tolist(), result.bound, result.nodes, result.statistics["route"]


@pytest.mark.parametrize("name", SETTINGS)
def test_the_steps_one_at_a_time_give_the_same(name, monkeypatch):
    at_once = fastabc.solve(problem_with(SETTINGS[name]), threads=1, tolerance=1e-3)
    monkeypatch.setattr(dual, "IS_TRIED", False)
    assert figures_of(at_once) == figures_of(fastabc.solve(problem_with(SETTINGS[name]), threads=1, tolerance=1e-3))


@pytest.mark.parametrize("name", ["plain", "taxes", "bands"])
def test_one_call_leads_from_the_standard_form_to_the_proof(name, monkeypatch):
    problem, called, find = problem_with(SETTINGS[name]), set(), jit.Kernel._dispatcher
    fastabc.solve(problem, threads=1, tolerance=0.01)
    monkeypatch.setattr(jit.Kernel, "_dispatcher", lambda kernel, *rest: called.add(kernel.name) or find(kernel, *rest))
    result = fastabc.solve(problem, threads=1, tolerance=0.01)
    assert result.optimal and result.statistics["found_by"] == "rounding"
    assert called - {"narrow"} == {"_solve"}  # the first finishes the standard form of a problem with groups


def test_a_new_thread_whose_arenas_must_grow_gets_the_same():
    problem = fastabc.Problem(**factor_market(2_000, dense=False), budget=2e7, target_weights=1 / 2_000)
    with ThreadPoolExecutor(1) as pool:
        first, second = (pool.submit(fastabc.solve, problem, threads=1, tolerance=0.01).result() for _ in range(2))
    assert figures_of(first) == figures_of(second) and np.count_nonzero(first.best.lots) > 100
