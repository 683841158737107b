"""Comparisons: equal budgets, a caller's own methods, traces and rank tests."""

import functools
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastabc
from fastabc._api.ranks import holm_adjusted, ranks_of
from fastabc._model.methods import METHODS
from fastabc._runtime import clock

EXAMPLE = fastabc.paper_example()
BEST = [0, 67, 184, 21, 42]


def at_random(evaluate, seed):
    rng = np.random.default_rng(seed)
    while True:
        try:
            evaluate(rng.integers(*evaluate.bounds.T, (700, len(evaluate.bounds)), endpoint=True))
        except Exception:
            continue


@pytest.fixture(scope="module")
def comparison():
    problems = {"$a$": EXAMPLE, 2: fastabc.paper_example(0.1)}
    return fastabc.compare(problems, [*METHODS, at_random], runs=9, max_evaluations=30_001)


def test_every_run_spends_its_budget(comparison):
    runs = comparison.runs
    assert list(runs)[:7] == ["problem", "method", "run", "objective", "feasible", "evaluations", "seconds"]
    assert len(runs) == 2 * 8 * 9 and (runs.seconds > 0).all() and runs.feasible.dtype == bool
    guided, others = runs[runs.method == "guided"], runs[runs.method != "guided"]
    assert (others.evaluations == 30_001).all() and (others.unit == "full evaluations").all()
    assert guided.evaluations.between(29_985, 30_001).all() and (guided.unit == "move scores").all()


def test_the_colony_goes_on_after_it_would_have_stopped():
    assert fastabc.solve(EXAMPLE, trials=2, prove=False).evaluations < 2_000_000
    assert fastabc.compare(EXAMPLE, "guided", runs=2, max_evaluations=3_000_000).runs.evaluations.min() > 2_999_900


def test_a_run_is_the_trial_that_solve_makes():
    runs = fastabc.compare(EXAMPLE, ["frga2", "frpso"], runs=10, max_evaluations=24_040, seed=3).runs
    for method, own in runs.groupby("method"):
        trials = fastabc.solve(EXAMPLE, method, trials=10, seed=3).trial_objectives
        assert own.objective.to_numpy() == pytest.approx(trials, rel=1e-12, nan_ok=True)


def test_a_seed_gives_the_same_runs_on_any_threads():
    one, two, other = (
        fastabc.compare(EXAMPLE, ["guided", "aga", at_random], 17, 3000, seed=seed, threads=threads)
        for seed, threads in ((0, 1), (0, 2), (1, 1))
    )
    for table in ("runs", "traces"):
        pd.testing.assert_frame_equal(*(getattr(each, table).drop(columns="seconds") for each in (one, two)))
    assert not np.array_equal(one.runs.violation + one.runs.objective.fillna(0), other.runs.objective.fillna(0))


def test_traces_rise_to_each_runs_objective(comparison):
    keys = ["problem", "method", "run"]
    traces, runs = comparison.traces.groupby(keys, sort=False), comparison.runs.set_index(keys).query("feasible")
    steps, last = traces[["evaluations", "seconds", "objective"]].diff().dropna(), traces.last()
    assert (steps.objective > 0).all() and (steps >= 0).all(axis=None) and list(last.index) == list(runs.index)
    assert last.objective.to_numpy() == pytest.approx(runs.objective.to_numpy(), rel=1e-12)
    assert (last[["evaluations", "seconds"]].to_numpy() <= runs[["evaluations", "seconds"]].to_numpy()).all()


def test_what_is_scored_beyond_the_budget_is_not_kept():
    left = []

    def late(evaluate, seed):
        left.append(evaluate.remaining)
        assert evaluate([[1] * 5, [0, 68, 184, 20, 42], [2] * 5, BEST])[1][-1] == 0
        left.append(evaluate.remaining)
        evaluate(BEST)
        pytest.fail("the run goes on")

    comparison = fastabc.compare(EXAMPLE, late, runs=1, max_evaluations=3)
    assert left == [3, 0] and comparison.runs.objective[0] == EXAMPLE.evaluate([0, 68, 184, 20, 42]).objective
    assert comparison.traces.evaluations.tolist() == [2]


def test_each_run_gets_the_time_limit(monkeypatch):
    monkeypatch.setattr(clock.time, "perf_counter", functools.partial(next, itertools.count(0, 1e-5)))
    comparison = fastabc.compare(EXAMPLE, ["frpso", "guided", at_random], runs=2, time_limit=0.001)
    assert comparison.runs.seconds.between(0.0009, 0.0012).all() and comparison.runs.evaluations.min() > 0
    assert len(comparison.rank_tests()) == 3


def test_units_are_ranked_apart_and_tests_are_scipys(comparison):
    tests, summary, runs = comparison.rank_tests(), comparison.summary(), comparison.runs
    assert len(tests) == 2 * 21 and "guided" not in {*tests.method, *tests.other}
    raw = []
    for problem, method, other, wins, _ in tests.itertuples(index=False):
        own = runs[runs.problem == problem]
        one, two = (own.objective.fillna(-1 - own.violation)[own.method == each].to_numpy() for each in (method, other))
        assert wins == pytest.approx((np.sign(one[:, None] - two).mean() + 1) / 2)
        raw.append(stats.mannwhitneyu(one, two).pvalue if len({*one, *two}) > 1 else 1)
    assert tests.p_value.to_numpy() == pytest.approx(holm_adjusted(raw))
    assert summary.p_value.isna().sum() == 4 and (summary[summary.method == "guided"].mean_rank == 5).all()
    means = runs.groupby(["problem", "method"], sort=False).objective.mean()
    assert summary["mean"].to_numpy() == pytest.approx(means.to_numpy(), nan_ok=True)


def test_holms_adjustment_and_the_ranks_by_hand():
    assert holm_adjusted([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    objectives, violations = np.array([[np.nan, -5, 2, np.nan, 2, np.nan], [7, 0, 0, np.inf, 0, 1]])
    assert ranks_of(objectives, violations).tolist() == [5, 3, 1.5, 6, 1.5, 4]


def test_plots_keep_units_apart_and_show_the_runs(comparison, tmp_path):
    by_work, by_time = comparison.plot_convergence(), comparison.plot_convergence("seconds")
    assert [each.get_xlabel() for each in by_work.axes] == ["move scores", "full evaluations"] * 2
    assert [len(each.lines) for each in by_time.axes] == [8, 8]
    runs = comparison.runs.query("problem == '$a$'").groupby("method", sort=False).objective
    assert by_time.axes[0].lines[1].get_ydata()[-1] == pytest.approx(runs.median()["frabc"])
    reached = comparison.plot_time_to_target({"$a$": 0.0134, 2: 0})
    shares = [line.get_ydata()[-1] for line in reached.axes[0].lines]
    assert shares == pytest.approx(runs.agg(lambda own: (own >= 0.0134).mean()).tolist()) and np.ptp(shares) > 0.5
    for figure in (by_work, reached, comparison.plot_time_to_target(by="evaluations")):
        figure.savefig(tmp_path / "plot.png")


def test_a_method_that_does_nothing_has_no_portfolio(tmp_path):
    comparison = pickle.loads(pickle.dumps(fastabc.compare(EXAMPLE, {"a": lambda *_: 0, "b": lambda *_: 0}, 2)))
    assert comparison.summary().feasible.tolist() == [0, 0] and comparison.rank_tests().p_value.tolist() == [1]
    assert comparison.traces.empty and (comparison.runs.violation == np.inf).all()
    comparison.plot_convergence().savefig(tmp_path / "plot.png")


def test_methods_of_one_name_are_told_apart():
    methods = ["frabc", fastabc.FRABC(repair=True), fastabc.AGA(repair=True), functools.partial(at_random)]
    names = fastabc.compare(EXAMPLE, methods, 1, 50).runs.method.tolist()
    assert names == ["frabc", "frabc(repair=True)", "aga", "at_random"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([EXAMPLE], "aga"), "problems must"),
        ((EXAMPLE, []), "empty"),
        ((EXAMPLE, ["aga", "AGA"]), "several methods"),
        ((EXAMPLE, [fastabc.AGA]), "method must"),
        ((EXAMPLE, "aga", 0), "runs"),
        ((EXAMPLE, "aga", 1, None, np.inf), "finite"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(fastabc.InputError, match=message):
        fastabc.compare(*arguments)


def test_a_problem_that_cannot_be_met_is_refused():
    with pytest.raises(fastabc.InfeasibleError, match="min_return"):
        fastabc.compare(EXAMPLE.replace(min_return=5), "aga")
