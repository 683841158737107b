"""The enumerations of sets and of the lattice: never false where they are forced, and used where the tree fails."""

import math
from collections import Counter

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._solve import effort, enumerations, tuning
from tests.engines import test_lattice, test_subsets
from tests.solve.test_never_false import ACCOUNTS, STARVED, check
from tests.support import twin
from tests.support.seeds import SLOW_SEEDS, is_a_slice


@pytest.fixture
def proofs(monkeypatch):
    """Enumerate before any tree and however loose the lattice is. It counts the proofs by each kind."""
    monkeypatch.setattr(tuning, "MOST_ENUMERATED", 0)
    monkeypatch.setattr(tuning, "MOST_LOOSENESS", 1e3)
    monkeypatch.setattr(tuning, "ENUMERATION_STRETCH", 1e3)
    counts = Counter()

    def is_due(known, _):
        return known.has_portfolio and known.enumeration is not None and known.enumeration.expected_work < math.inf

    def counted(advance):
        def advanced(search, bound):
            found = advance(search, bound)
            counts[type(search).__name__] += search._incumbent.is_proven_by(found)
            return found

        return advanced

    monkeypatch.setattr(effort, "is_enumeration_due", is_due)
    for kind in (enumerations.FewAssets, enumerations.ManyLots):
        monkeypatch.setattr(kind, "advance", counted(kind.advance))
    return counts


def with_a_target(arguments, seed):
    """Half of them may hold only two assets."""
    count = len(arguments["prices"])
    arguments = {"target_weights": np.random.default_rng(seed).dirichlet(np.ones(count)), **arguments}
    return arguments | ({"max_assets": 2} if seed % 2 and count > 2 else {"risk_preference": 0})


@ACCOUNTS
@SLOW_SEEDS
def test_they_agree_with_every_portfolio_of_a_small_account(seeds, make, proofs):
    for seed in seeds:
        if "budget" in (arguments := make(seed)) and arguments.get("min_assets", 0) <= 2:
            check(with_a_target(arguments, seed), seed, **STARVED)
    assert is_a_slice(seeds) or proofs.total() > len(seeds) / 50, proofs


@pytest.mark.parametrize(("kind", "limit"), [("ManyLots", {}), ("FewAssets", {"max_assets": 5})])
def test_they_agree_with_the_tree_on_a_dozen_assets(kind, limit, proofs, monkeypatch):
    for seed in range(30):
        settings = test_lattice.following(12, seed, lots_each=40) | limit
        for name in ("buy_only", "max_weight", "holdings") * bool(limit):
            settings.pop(name, None)
        result = fastabc.solve(problem := fastabc.Problem(**settings), threads=1, **STARVED)
        with monkeypatch.context() as patched:
            patched.setattr(effort, "is_enumeration_due", lambda *_: False)
            other = fastabc.solve(problem, prove=True, tolerance=0)
        assert result.optimal and result.bound >= other.best.objective, seed
        assert twin.score(settings, result.best.shares).within[0] and other.bound >= result.best.objective, seed
    assert proofs[kind] >= 8


def test_five_of_seventy_stocks_are_proven_by_default():
    result = fastabc.solve(test_subsets.following(70, 5, periods=100, seed=0)[0])
    assert result.optimal and "enumeration" in result.statistics["route"]


def test_all_of_a_hundred_stocks_are_proven_by_default():
    market = factor_market(100)
    returns = np.random.default_rng(0).multivariate_normal(np.zeros(100), market["covariance"], 250)
    result = fastabc.solve(
        fastabc.Problem(market["prices"], None, np.cov(returns.T), budget=1e6, target_weights=0.0099)
    )
    assert result.optimal and "enumeration" in result.statistics["route"]


def test_a_time_limit_ends_a_long_enumeration_with_a_true_bound():
    problem = test_subsets.following(120, 9, periods=145, seed=0)[0]
    stopped = fastabc.solve(problem, prove=True, progress=lambda progress: progress.seconds > 0.3)
    assert stopped.proof_status == "stopped" and stopped.bound >= fastabc.solve(problem).best.objective
