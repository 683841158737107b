"""Proofs against enumeration. With the colony starved, only the tree can find the optimum."""

from collections import Counter

import numpy as np
import pytest

import fastabc
from fastabc._engines.decomposition import tuning as decomposition_tuning
from fastabc._engines.tree import core, tuning
from fastabc._engines.tree import shards as tree
from fastabc._solve import incumbent
from tests.support import twin
from tests.support.accounts import daily_account, mandate_account, regulated_account, short_account, small_account
from tests.support.audit import never_cutting_off
from tests.support.markets import enumerable_settings
from tests.support.seeds import SEEDS, is_a_slice

STARVED = {"trials": 1, "max_evaluations": 16}
RISK_LIMITS = ("max_volatility", "max_tracking_error", "tracking_limits")
TINY_VARIANCE_SEED = 1962  # a small account with a target, whose best Sharpe ratio is at a variance of 2.5e-14
CANCELLING_SEED = 2025  # a regulated account whose two risk rows end with opposite multipliers
OPTIONS = pytest.mark.parametrize(
    "options", [{}, STARVED, {**STARVED, "tolerance": 0}], ids=["default", "starved", "exact"]
)
ACCOUNTS = pytest.mark.parametrize(
    "make", [small_account, mandate_account, short_account, regulated_account, daily_account]
)
EVERY_KIND = pytest.mark.parametrize("make", [enumerable_settings, *ACCOUNTS.args[1]])


def check(arguments, seed, **options):
    """Returns the nodes that it took."""
    optimum = twin.optimum(arguments)
    try:
        result = fastabc.solve(fastabc.Problem(**arguments), threads=1, **options)
    except fastabc.InfeasibleError as error:
        assert optimum is None and error.proven, seed
        return 0
    best, weight, checked = result.best, twin.preference_of(arguments), twin.score(arguments, result.best.shares)
    size = weight * abs(checked.net_return[0]) + (1 - weight) * checked.risk[0]
    assert optimum is not None and checked.within[0] and result.optimal and result.stop_reason == "converged", seed
    assert result.bound >= optimum >= best.objective - 1e-12 * size - 1e-16 and best.cash >= 0, seed
    largest = np.abs(arguments["expected_returns"]).max() + twin.matrix_of(arguments).max() + ("taxes" in arguments)
    gross = 1 + 2 * np.sum(arguments.get("max_short", 0) + 2 * (np.asarray(arguments.get("holdings", 0)) < 0))
    rounding = 1e-11 * largest * gross + 1e-17
    assert result.gap <= max(options.get("tolerance", 1e-5) * size, rounding), seed
    return result.nodes


def check_evaluation(arguments, seed):
    """`evaluate` comes first, so it meets problems that `solve` would refuse before any search."""
    problem, every = fastabc.Problem(**arguments), twin.every_portfolio(arguments)
    sample = every[:: len(every) // 5 + 1]
    for shares in sample:
        portfolio, checked = problem.evaluate(shares=shares), twin.score(arguments, shares)
        broken, rounding = portfolio.broken_limits.keys(), 1e-12 * problem.capital
        assert broken <= {"budget", "invested_range", "max_cash"} if checked.within[0] else broken, seed
        for name in ("fees", "gain", "tax", "borrow_cost"):
            assert getattr(portfolio, name) == pytest.approx(getattr(checked, name)[0], abs=rounding), seed
    return len(sample)


def check_ratio(arguments, seed, **options):
    """Returns whether any portfolio beats the rate."""
    rate = (0, 0.3, -0.1)[seed % 3] * np.abs(arguments["expected_returns"]).mean()
    ratio = twin.best_ratio(arguments, rate)
    try:
        result = fastabc.max_sharpe(fastabc.Problem(**arguments), rate, threads=1, **options)
    except fastabc.InfeasibleError as error:
        assert ratio is None and error.proven, seed
        return False
    except fastabc.InputError as error:
        assert ratio <= 0 and "no portfolio beats" in str(error), seed
        return False
    checked = twin.score(arguments, result.best.shares)
    is_lost_in_rounding = result.best.objective > 1000 or (result.best.variance < 1e-6 and "taxes" in arguments)
    assert checked.within[0] and (result.optimal or is_lost_in_rounding) and result.proof_status != "stopped", seed
    assert result.best.objective == pytest.approx((checked.net_return[0] - rate) / checked.variance[0] ** 0.5), seed
    assert result.bound * (1 + 1e-11) >= ratio >= result.best.objective * (1 - 1e-9), seed
    assert result.best.objective >= ratio * (1 - 1e-5), seed
    return True


@OPTIONS
@SEEDS
def test_answer_bound_and_infeasibility_agree_with_enumeration(seeds, options):
    reached = sum(check(enumerable_settings(seed), seed, **options) > 1 for seed in seeds)
    assert is_a_slice(seeds) or reached > len(seeds) / 10


@OPTIONS
@ACCOUNTS
@SEEDS
def test_so_do_accounts_with_targets_and_trading_rules(seeds, make, options):
    reached = sum(check(make(seed), seed, **options) > 1 for seed in seeds)
    assert is_a_slice(seeds) or reached > len(seeds) / 20


@pytest.fixture
def as_if_large(monkeypatch):
    """Lower the tree's thresholds, and count the calls that only large problems make."""
    lowered = {"SMALL_CORE": 0, "MOST_FACTORISED": 3, "NEAR_ASSETS": 2, "WANTED_FOR_EACH_HELD": 0.5, "WORK_ALONE": 1e4}
    quick = {"FEWEST_NEAR": 1, "NEAR_FOR_EACH_HELD": 0.5, "ASSETS_FOR_EACH_NEAR": 2, "NEAR_PROOF": 1e4}
    for name, value in {**lowered, **quick, "FIRST_ROUND": 1, "LONGEST_ROUND": 1, "AMPLE_SPECIFIC": 1}.items():
        monkeypatch.setattr(tuning, name, value)
    calls = Counter()

    def counted(function):
        return lambda *arguments: (calls.update([function.__name__]), function(*arguments))[1]

    for owner, name in ((core, "least_complement"), (core, "_shifts"), (tree.SearchTree, "_deal")):
        monkeypatch.setattr(owner, name, counted(getattr(owner, name)))
    return calls


@EVERY_KIND
@SEEDS
def test_so_do_restarts_shifts_the_schur_bound_and_shards(seeds, make, as_if_large):
    restarts, wanted = 0, 2 if make is mandate_account and len(seeds) < 100 else 3  # few mandates need a Schur bound
    for seed in seeds:
        arguments = make(seed)
        check(arguments, seed, **STARVED)
        if twin.optimum(arguments) is not None:
            problem = fastabc.Problem(**arguments)
            with never_cutting_off(fastabc.solve(problem, tolerance=0).best.shares):
                restarts += fastabc.solve(problem, threads=1, **STARVED).statistics["restarts"]
    assert is_a_slice(seeds) or (restarts > len(seeds) / 20 and len(as_if_large) >= wanted), as_if_large


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("riskless_return", [-0.2, 0.06])
def test_so_do_factor_models_with_assets_that_have_no_risk(riskless_return, as_if_large):
    for seed in range(25):
        rng, is_risky = np.random.default_rng(seed), np.arange(6) > 1
        risk = fastabc.FactorModel(rng.normal(0.1, 0.1, (6, 2)) * is_risky[:, None], 0.0)
        returns, prices = np.where(is_risky, rng.uniform(0, 0.15, 6), riskless_return), rng.integers(20, 40, 6)
        problem = fastabc.Problem(prices, returns, risk, budget=150, max_cash=0.1, max_lots=3, risk_preference=0.3)
        lots = np.indices([4] * 6).reshape(6, -1).T
        weights = lots[(lots @ prices >= 135) & (lots @ prices <= 150)] * prices / 150
        optimum = (0.3 * weights @ returns - 0.7 * ((weights @ risk.loadings) ** 2).sum(axis=1)).max()
        result = fastabc.solve(problem, prove=True, tolerance=0, **STARVED)
        assert result.best.objective == pytest.approx(optimum, abs=1e-12) and result.bound >= optimum - 1e-15
    assert as_if_large["_shifts"]


@pytest.mark.parametrize("options", [{}, STARVED], ids=["default", "starved"])
@EVERY_KIND
@SEEDS
def test_so_do_the_decomposition_and_the_cores_that_it_leaves(seeds, make, options, decomposed_bounds):
    decomposed = 0
    for seed in seeds:
        arguments = make(seed)
        check(arguments, seed, **options)
        decomposed, decomposed_bounds[:] = decomposed + bool(decomposed_bounds), []
        if twin.optimum(arguments) is not None:
            problem = fastabc.Problem(**arguments)
            with never_cutting_off(fastabc.solve(problem, tolerance=0).best.shares):
                assert fastabc.solve(problem, prove=False, trials=1, threads=1).bound >= twin.optimum(arguments), seed
                fastabc.solve(problem, threads=1, **options)
    assert is_a_slice(seeds) or decomposed > len(seeds) / (10 if options else 2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_decomposition_with_no_charge_left_on_the_risk_claims_no_bound_and_the_tree_takes_over(decomposed_bounds):
    check(regulated_account(CANCELLING_SEED), CANCELLING_SEED)
    assert decomposed_bounds


@EVERY_KIND
@SEEDS
def test_so_do_problems_with_more_groups_than_the_beam_and_the_tree_take(seeds, make, decomposed_bounds, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SPARSE_ROWS", 0)
    monkeypatch.setattr(decomposition_tuning, "MOST_COLUMNS", 0)
    grouped = [(arguments, seed) for seed in seeds if (arguments := make(seed)).get("groups")]
    for arguments, seed in grouped:
        check(arguments, seed, prove=True)
    assert is_a_slice(seeds) or (len(grouped) > len(seeds) / 20 and decomposed_bounds)


@ACCOUNTS
@SEEDS
def test_so_does_the_check_of_their_portfolios(seeds, make):
    reached = sum(check_evaluation(make(seed), seed) for seed in seeds)
    assert is_a_slice(seeds) or reached > 3 * len(seeds)


@pytest.mark.parametrize("options", [{}, STARVED], ids=["default", "starved"])
@ACCOUNTS
@SEEDS
def test_so_does_the_best_sharpe_ratio(seeds, make, options):
    reached = sum(check_ratio(make(seed), seed, **options) for seed in seeds)
    assert is_a_slice(seeds) or reached > len(seeds) / 6


def test_a_ratio_at_a_tiny_variance_is_proven():
    assert check_ratio(small_account(TINY_VARIANCE_SEED), TINY_VARIANCE_SEED)


def test_a_ratio_beside_a_target_that_rounding_leaves_unproven_is_not_said_to_have_been_stopped(monkeypatch):
    monkeypatch.setattr(incumbent, "RISK_FLOOR_IN_MARGINS", 1e300)  # the full floor, which exceeds the tolerance here
    arguments = small_account(TINY_VARIANCE_SEED)
    assert "target_weights" in arguments
    assert fastabc.max_sharpe(fastabc.Problem(**arguments), threads=1).proof_status == "out_of_reach"


@pytest.mark.parametrize("scale", [2.0**-26, 2.0**-66], ids=["1e-8", "1e-20"])  # powers of 2 scale without rounding
@ACCOUNTS
@SEEDS
def test_the_least_risk_is_proven_as_closely_on_a_tiny_covariance(seeds, make, scale):
    solved = 0
    for seed in seeds:
        # A limit on risk forgives 1e-12 at any scale, so a scaled one would be a different problem.
        arguments = {name: each for name, each in make(seed).items() if name not in RISK_LIMITS}
        arguments["risk_preference"] = 0
        matrix, optimum = arguments["covariance"], twin.optimum(arguments)
        if optimum is None or not isinstance(matrix, np.ndarray):
            continue
        arguments["covariance"] = matrix * scale
        result, solved = fastabc.solve(fastabc.Problem(**arguments), threads=1, **STARVED), solved + 1
        objective = result.best.objective / scale
        assert result.optimal and result.bound / scale >= optimum, seed
        assert optimum - objective <= 1e-5 * abs(objective) + 1e-8 * matrix.max(), seed
    assert is_a_slice(seeds) or solved > len(seeds) / 10
