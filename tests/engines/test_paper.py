"""Against the paper's tables."""

import csv

import numpy as np
import pytest

import fastabc
from fastabc._cli.published import TABLE_1, TABLE_2

# By enumerating all 275,725,975 feasible portfolios, at w = 0, 0.1, ..., 1.
OPTIMA = [
    -0.0025461481, -0.0005088156, 0.0017395960, 0.0045369641, 0.0082874113, 0.0134738898,
    0.0205056453, 0.0306131311, 0.0445379397, 0.0605908826, 0.0766438256,
]  # fmt: skip


@pytest.mark.parametrize(("w", "method"), TABLE_1)
def test_evaluate_gives_table_1_to_the_printed_digit(w, method):
    lots, *printed = TABLE_1[w, method]
    portfolio = fastabc.paper_example(w).evaluate(lots)
    percentages = (100 * portfolio.expected_return, 100 * portfolio.variance, 100 * portfolio.objective)
    assert [round(figure, 4) for figure in (portfolio.invested, *percentages)] == printed
    assert portfolio.feasible == (lots[2] <= 184)  # two of the quoted AGA rows are over the third cap


def test_published_figures_are_those_of_the_reference(shared):
    def rows(name):
        with open(shared / "reference" / name) as file:
            return {(float(w), m.lower()): [*map(float, rest)] for w, m, *rest in list(csv.reader(file))[1:]}

    assert rows("table1.csv") == {key: [*lots, *rest] for key, (lots, *rest) in TABLE_1.items()}
    assert rows("table2.csv") == {key: list(figures) for key, figures in TABLE_2.items()}


@pytest.mark.parametrize("tenths", range(11))
def test_frabc_and_guided_reach_the_global_optimum(tenths):
    problem, optimum = fastabc.paper_example(tenths / 10), OPTIMA[tenths]
    assert fastabc.solve(problem, "frabc").best.objective == pytest.approx(optimum, abs=1e-10)
    guided = fastabc.solve(problem, trials=200, prove=False)
    assert np.mean(guided.trial_objectives > optimum - 1e-10) >= 0.99
    assert optimum <= guided.bound < optimum + 2e-4
    proven = fastabc.solve(problem)
    assert proven.optimal and proven.best.objective == pytest.approx(optimum, abs=1e-10)


@pytest.mark.parametrize(("w", "method"), TABLE_2)
def test_means_agree_with_table_2(w, method):
    _, _, mean, deviation = TABLE_2[w, method]
    result = fastabc.solve(fastabc.paper_example(w), method, trials=200)
    assert abs(result.trial_objectives.mean() - mean) <= deviation * (1 if "abc" in method else 2)


def test_frabc_counts_the_start_the_bees_and_the_scouts():
    problem = fastabc.paper_example()
    without_scouts = fastabc.solve(problem, fastabc.FRABC(scout_limit=10**9), trials=3)
    assert without_scouts.evaluations == 3 * (20 + 24_000)
    assert without_scouts.history.shape == (3, 600)
    assert fastabc.solve(problem, "frabc", trials=3).evaluations > without_scouts.evaluations


@pytest.mark.parametrize(
    ("method", "count"), [("frga1", 40 * 601), ("frga2", 40 * 601), ("frpso", 40 * 601), ("aga", 20 * 201)]
)
def test_baselines_evaluate_each_member_once_a_generation(method, count):
    assert fastabc.solve(fastabc.paper_example(), method, trials=9).evaluations == 9 * count
