"""Real markets, scored by the independent referee."""

import numpy as np
import pytest

import fastabc
from benchmarks.referee import planted
from benchmarks.referee.cases import load_cases
from benchmarks.reference import CASE_NAMES, buy_in, load_case, or_library, or_library_frontier, problem_of

pytestmark = pytest.mark.usefixtures("market_data")


@pytest.mark.parametrize("name", CASE_NAMES)
@pytest.mark.slow
def test_guided_comes_within_a_millionth_of_the_best_known(name):
    case = load_case(name)
    result = fastabc.solve(problem_of(case), seed=len(name))
    assert case.score(result.best.lots) >= case.best_known - 1e-6
    assert result.best.objective == pytest.approx(case.score(result.best.lots), abs=1e-12)
    assert case.best_known - 1e-12 <= result.bound <= load_cases()[name]["relaxation_bound"] + 1e-8
    assert result.optimal or name in ("sp457-k10", "sp457-shares")


@pytest.mark.parametrize("name", CASE_NAMES[:6])
def test_the_colony_alone_finds_it_too_and_so_does_the_tree_alone(name):
    case = load_case(name)
    for options in ({"prove": False, "trials": 8}, {"trials": 1, "max_evaluations": 16}):
        result = fastabc.solve(problem_of(case), **options)
        assert case.score(result.best.lots) >= case.best_known - 1e-6 and result.bound >= case.best_known - 1e-12
    assert result.optimal


@pytest.mark.parametrize("letter", "abcdefghij")
@pytest.mark.slow
def test_buy_in_problems_are_proven_and_the_colony_alone_comes_close(letter):
    problem, published = buy_in(f"pard200_{letter}")
    if letter == "c":  # its published value takes a return that is short of the floor by a solver's tolerance
        problem = problem.replace(min_return=problem.min_return - 4.2e-7)
    result = fastabc.solve(problem)
    assert result.optimal and result.best.variance == pytest.approx(published, rel=1e-4)
    assert result.nodes < 1500  # a poor diagonal takes up to 3,000
    assert fastabc.solve(problem, prove=False, trials=10).best.variance <= 1.001 * published


def test_a_factor_model_solves_as_well_as_its_matrix():
    case = load_case("factor2000")
    assert case.score(fastabc.solve(problem_of(case, factored=True)).best.lots) >= case.best_known - 1e-6


def test_frabc_finds_nothing_on_225_assets_and_says_that_this_is_no_proof():
    with pytest.raises(fastabc.InfeasibleError, match="invested_range.*guided") as caught:
        fastabc.solve(problem_of(load_case("nikkei225")), "frabc", trials=8)
    assert not caught.value.proven


def test_or_library_portfolios_have_ten_assets_and_lie_under_the_published_frontier():
    mean, variance = or_library_frontier(1)
    for result in fastabc.frontier(or_library(1), [0, 0.2, 0.5, 1]):
        best = result.best
        assert (
            result.optimal
            and best.invested == 1e6
            and np.count_nonzero(best.lots) == 10
            and best.lots[best.lots > 0].min() >= 10_000
        )
        least = np.interp(best.expected_return, mean, variance)
        assert 0.999 * least <= best.variance <= 1.1 * least


@pytest.mark.slow
def test_minimum_variance_of_ten_assets_matches_a_much_longer_run():
    problem = problem_of(load_case("sp457-k10")).replace(risk_preference=0, min_return=0.25)
    longer = fastabc.solve(problem, fastabc.Guided(effort=20), trials=10, seed=1, prove=False)
    assert fastabc.solve(problem).best.variance <= 1.001 * longer.best.variance


def test_the_main_job(market_data, command):
    flags = ["--budget", "1000000", "--lot-size", "100", "--risk-preference", "0.05", "--periods-per-year", "52"]
    status, output, _ = command("solve", market_data / "sp457.csv", *flags)
    assert status == 0
    assert all(
        word in output for word in ("buy", "Invested", "Fees", "Cash left", "return", "Volatility", "proven best")
    )
    _, output, _ = command("solve", market_data / "sp457.csv", *flags, "--estimator", "ledoit-wolf", "--verbose")
    assert "0.00061678" in output and "proven best" in output


@pytest.mark.parametrize("rule", ["do_not_buy", "min_order_value"])
@pytest.mark.slow
def test_few_coarse_lots_that_must_meet_many_narrow_limits_are_found(rule):
    """The trees seldom find one, and the colony may need a second try."""
    case = planted.make(498).without(rule)
    objective, broken = case.judge(fastabc.solve(case.problem(), seed=1).best.shares)
    assert not broken and objective >= case.judge(case.planted)[0]
