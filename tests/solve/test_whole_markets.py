"""Hundreds and thousands of names: answers, bounds, threads, limits and estimates."""

import pickle
import tracemalloc

import numpy as np
import pytest

import fastabc
from benchmarks.markets import account, factor_market, index_fund
from benchmarks.reference import everyday_jobs, problem_of_job
from fastabc._engines.decomposition import split
from fastabc._engines.decomposition import tuning as decomposition_tuning
from fastabc._solve import tuning

# The most shortfall and the largest gap, by whether the risk is dense, the job is tracking, and it has a count.
TARGETS = {
    (False, True, False): (0.005, 0.01), (False, True, True): (0.01, 0.03),
    (False, False, False): (0.0002, 0.01), (False, False, True): (0.002, 0.03),
    (True, True, False): (0.02, 0.35), (True, True, True): (0.03, 0.35),
    (True, False, False): (0.0002, 0.35), (True, False, True): (0.01, 0.35),
}  # fmt: skip


@pytest.mark.parametrize(
    ("market", "dense"),
    [
        ("us500", False),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [("cn3000", False), ("us500", True), ("cn3000", True)]
        ),
    ],
)
def test_everyday_jobs_come_near_the_best_known_with_a_true_and_tight_bound(market_data, market, dense):
    for job in everyday_jobs(market, dense):
        result, get = fastabc.solve(problem_of_job(job)), job.settings.get
        best, w = result.best, get("risk_preference")
        size = w * abs(best.expected_return) + (w * best.expected_return - best.objective)
        shortfall, gap = TARGETS[
            dense, w == 0 and "target_weights" in job.settings, bool(get("max_assets") or get("max_orders"))
        ]
        assert job.score(best.shares) == pytest.approx(best.objective, abs=1e-6 * size), job.name
        assert best.objective + shortfall * size >= job.best_known, job.name
        assert job.best_known - 1e-9 * size <= result.bound <= best.objective + gap * size, job.name


@pytest.mark.parametrize("factor", [1.18, 1.24, 1.28])
def test_a_proof_of_a_few_hundred_nodes_is_not_given_up_on_its_first_few_dozen(market_data, factor):
    problem = problem_of_job(next(job for job in everyday_jobs("cn3000", False) if job.name.endswith("/rebalance")))
    assert fastabc.solve(problem.replace(risk_preference=factor * problem.risk_preference)).optimal


@pytest.mark.parametrize(
    "make",
    [lambda: index_fund(9000, 2e7), lambda: index_fund(400, 1e6).replace(covariance=factor_market(400)["covariance"])],
)
def test_one_seed_gives_one_answer_on_any_number_of_threads(make, monkeypatch):
    monkeypatch.setattr(tuning, "COSTLY_DIMENSIONS", 50)
    first, second = (fastabc.solve(make(), threads=threads) for threads in (1, 2))
    assert first.best.lots.tolist() == second.best.lots.tolist() and first.bound == second.bound
    assert first.gap < 0.05 * abs(first.best.objective)


@pytest.mark.parametrize(
    "settings", [{}, {"budget": None, "invested_range": (1.9e6, 2e6)}, {"max_volatility": 0.1}, {"min_return": 0.15}]
)
@pytest.mark.parametrize("dense", [False, True])
def test_prices_and_the_plain_tree_prove_the_same_optimum_on_the_money_invested(settings, dense, monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_TRY", -1e9)
    decomposed = fastabc.solve(account(150, dense, **settings), prove=True)
    monkeypatch.setattr(tuning, "FEWEST_DECOMPOSED", 999)
    plain = fastabc.solve(account(150, dense, **settings), prove=True)
    assert (
        decomposed.optimal
        and plain.optimal
        and decomposed.statistics["seconds"]["rounding"] > 0 == plain.statistics["seconds"]["rounding"]
    )
    assert min(decomposed.bound, plain.bound) >= max(decomposed.best.objective, plain.best.objective)


@pytest.mark.parametrize("least", [0, 0.3])
def test_more_groups_than_any_dense_block_could_hold_are_met(least):
    groups = [fastabc.Group(str(each), range(each, 2000, 700), least / 700, 3 / 700) for each in range(700)]
    result = fastabc.solve(account(2000, False, budget=4e7, groups=groups), prove=False, trials=1)
    assert result.best.feasible and result.gap < 0.15 * abs(result.best.objective)


def test_limits_that_conflict_are_named_on_a_large_market_too():
    with pytest.raises(fastabc.InfeasibleError, match="max_volatility") as raised:
        fastabc.solve(account(400, False, max_volatility=0.001))
    assert raised.value.proven


def test_a_proof_by_prices_alone_still_has_trials_to_show_and_survives_a_pickle():
    result = pickle.loads(
        pickle.dumps(fastabc.solve(account(600, False, lot_size=1, max_weight=0.02, max_cash=0.01), trials=3))
    )
    assert result.optimal and result.statistics["found_by"] == "rounding" and result.nodes == 0
    assert np.nanmax(result.trial_objectives) == pytest.approx(result.best.objective, rel=1e-4)


def test_ctrl_c_between_two_roundings_gives_the_first():
    def interrupt(progress):
        if np.isfinite(progress.best_objective):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as raised:
        fastabc.solve(index_fund(600, 1e6), progress=interrupt)
    result = raised.value.result
    assert result.stop_reason == "interrupted" and result.best.feasible and 0 < result.gap < abs(result.best.objective)


def test_a_method_that_finds_nothing_on_a_large_market_keeps_to_its_evaluations():
    counts = []
    with pytest.raises(fastabc.InfeasibleError):
        fastabc.solve(
            account(300, False), "frabc", trials=1, max_evaluations=200,
            progress=lambda progress: counts.append(progress.evaluations),
        )  # fmt: skip
    assert counts == sorted(counts) and 0 < counts[-1] <= 200


def test_a_frontier_of_a_large_market_rises():
    points = fastabc.frontier(account(400, False), [0.02, 0.1, 0.5])
    assert all(np.diff([each.best.expected_return for each in points]) > 0)
    assert all(each.gap < 1e-3 * abs(each.best.objective) for each in points)


def history_of(periods, count, factors=3, seed=0):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0.5, 0.6, (factors, count))
    returns = 0.01 * (rng.normal(size=(periods, factors)) @ loadings + rng.normal(size=(periods, count)))
    return 50 * np.cumprod(1 + returns, axis=0), 252e-4 * (loadings.T @ loadings + np.eye(count))


def estimated(history, **settings):
    return fastabc.Problem.from_history(history, periods_per_year=252, **{"budget": 1e6, **settings})


@pytest.mark.parametrize("estimator", ["shrunk-correlation", "ledoit-wolf"])
@pytest.mark.parametrize("periods", [30, 400])
def test_an_estimators_diagonal_leaves_a_semidefinite_matrix(estimator, periods):
    history = history_of(periods, 90)[0]
    history[: periods // 4, :5] = np.nan
    risk = estimated(history, estimator=estimator)._risk
    assert (
        risk.diagonal_part.min() > 0 and np.linalg.eigvalsh(risk.matrix - np.diag(risk.diagonal_part))[0] >= -risk.slack
    )


def test_that_diagonal_gives_a_bound_with_no_search(monkeypatch):
    monkeypatch.setattr(decomposition_tuning, "QUICK_SEARCH", 0)
    monkeypatch.setattr(split, "searched_diagonal", None)
    problem = pickle.loads(pickle.dumps(estimated(history_of(60, 400)[0], target_weights=1 / 400, budget=3e4)))
    result = fastabc.solve(problem)
    assert result.gap < 0.3 * abs(result.best.objective)


@pytest.mark.parametrize("factors", [1, 3, 6])
def test_the_factor_estimator_finds_the_number_of_factors_and_beats_the_sample(factors):
    history, truth = history_of(300, 200, factors)
    model = estimated(history, estimator="factors").covariance
    matrix = model.loadings @ model.loadings.T + np.diag(model.specific_variance)

    def least_risk(covariance):
        weights = np.linalg.solve(covariance, np.ones(200))
        return weights @ truth @ weights / weights.sum() ** 2

    assert model.loadings.shape == (200, factors)
    assert matrix.diagonal() == pytest.approx(estimated(history).covariance.diagonal())
    assert least_risk(matrix) < 0.6 * least_risk(estimated(history, estimator="sample").covariance)


def test_it_takes_a_number_of_factors_and_builds_no_square_matrix():
    history = history_of(40, 6000)[0]
    estimated(history[:, :9], estimator="factors")  # so that imports are not counted
    tracemalloc.start()
    problem = estimated(history, estimator="factors", factors=7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.covariance.loadings.shape == (6000, 7) and peak < 0.15 * 8 * 6000**2


@pytest.mark.parametrize("count", [1, 2, 5])
def test_it_takes_few_assets_a_constant_price_and_an_index(count):
    history = history_of(50, count + 1)[0]
    history[:, 0] = 10 if count > 1 else history[:, 0]
    problem = estimated(history[:, :-1], estimator="factors", index=history[:, -1], budget=1e4)
    assert fastabc.solve(problem).optimal


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"factors": 2}, 'for estimator="factors"'), ({"estimator": "factors", "factors": 0}, "factors"),
     ({"estimator": "factors", "factors": 9}, "at most 8")],
)  # fmt: skip
def test_a_wrong_number_of_factors_is_refused(settings, words):
    with pytest.raises(fastabc.InputError, match=words):
        estimated(history_of(50, 8)[0], **settings)


def test_the_command_takes_the_factor_estimator(command):
    common = ["solve", "--sample", "--budget", "100k", "--risk-preference", "0", "--estimator", "factors"]
    (status, output, _), other = command(*common), command(*common, "--factors", "5")
    assert status == other[0] == 0 and "proven best" in output and output != other[1]


def test_a_count_on_a_singular_matrix_is_not_left_to_prices():
    problem = estimated(history_of(60, 150)[0], estimator="sample", target_weights=1 / 150, max_assets=10)
    result = fastabc.solve(problem, trials=4)
    assert result.statistics["seconds"]["rounding"] == 0 and np.count_nonzero(result.best.shares) == 10
    assert fastabc.solve(problem.replace(max_assets=None), trials=4).statistics["seconds"]["rounding"] > 0


def test_on_a_singular_matrix_names_with_a_small_part_of_a_lot_are_bought_where_that_helps():
    rng, covariance = np.random.default_rng(2), np.cov(np.diff(np.log(history_of(100, 200)[0]), axis=0).T)
    weights, prices = rng.dirichlet(np.full(200, 0.5)), rng.lognormal(3, 0.6, 200)
    lots = fastabc.allocate(weights, prices, budget := 0.3 * prices.sum(), covariance=covariance).best.lots
    assert np.count_nonzero(lots[weights * budget / prices < 0.1]) >= 8


def test_on_a_singular_matrix_finer_lots_follow_a_target_more_closely_in_step():
    rng = np.random.default_rng(1)
    returns = np.diff(np.log(history_of(100, 200)[0]), axis=0)
    weights, prices, covariance = rng.dirichlet(np.full(200, 2.0)), rng.lognormal(3, 0.6, 200), np.cov(returns.T)
    coarse, fine = (
        fastabc.allocate(weights, prices, budget, covariance=covariance).best.tracking_error for budget in (1e5, 1e7)
    )
    assert fine < coarse / 50
