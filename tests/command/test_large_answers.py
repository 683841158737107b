"""What a terminal and a plot show of an answer with hundreds of rows."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastabc
from fastabc._cli.figure import figure_of
from fastabc._plots.answer import Answer, answer_figure
from fastabc._plots.limits import Limited

COUNT = 200
NAMES = [f"S{place:03}" for place in range(COUNT)]
SIZES = np.random.default_rng(0).lognormal(0, 1, COUNT)
WEIGHTS, PRICES = SIZES / SIZES.sum(), np.random.default_rng(1).uniform(5, 80, COUNT).round(2)
ALLOCATE = ["allocate", "weights.csv", "--budget", "1000000"]


@pytest.fixture
def on_a_terminal(command, monkeypatch):
    pd.DataFrame({"name": NAMES, "weight": WEIGHTS, "price": PRICES}).to_csv("weights.csv", index=False)

    def run(*flags):
        with monkeypatch.context() as patch:
            patch.setattr(sys.stdout, "isatty", lambda: True)
            status, output, errors = command(*ALLOCATE, *flags)
        assert status == 0, errors
        return output

    return run


def names_in(output):
    return re.findall(r"^S\d+", output, re.MULTILINE)


def test_a_terminal_gets_the_largest_orders_and_the_sum_of_the_rest(on_a_terminal):
    output = on_a_terminal("--output", "orders.csv")
    orders = pd.read_csv("orders.csv").sort_values("order_value", ascending=False)
    assert len(orders) == COUNT and names_in(output) == orders.name[:20].tolist()
    assert f"Not shown: 180 smaller orders for {orders.order_value[20:].sum():,.2f}. --all-rows" in output


def test_a_pipe_and_the_flag_get_every_row(on_a_terminal, command):
    piped = command(*ALLOCATE)[1]
    assert len(names_in(piped)) == COUNT and "Not shown" not in piped and on_a_terminal("--all-rows") == piped


def test_long_tables_of_groups_and_of_tax_lots_are_cut_too(on_a_terminal):
    sectors = [f"g{place % 50}" for place in range(COUNT)]
    pd.DataFrame({"name": NAMES, "sector": sectors}).to_csv("assets.csv", index=False)
    pd.DataFrame({"name": NAMES[:60], "shares": 5000, "cost": PRICES[:60] + 1}).to_csv("lots.csv", index=False)
    output = on_a_terminal(*"--assets assets.csv --group-band * 1% --tax-lots lots.csv --tax-rate 20%".split())
    sold = int(re.match(r"Sell (\d+) assets", output)[1])
    assert "Not shown: 30 more, of which" in output and f"Not shown: {sold - 20} tax lots" in output


def titles(figure):
    return [axes.get_title().splitlines()[0] for axes in figure.axes]


def test_a_large_account_is_drawn_against_its_target():
    groups = [fastabc.Group("first", NAMES[:50], max_weight=0.2)]
    result = fastabc.allocate(dict(zip(NAMES, WEIGHTS, strict=True)), PRICES, 100_000, groups=groups)
    problem = fastabc.Problem(PRICES, None, None, names=NAMES, budget=100_000, target_weights=WEIGHTS, groups=groups)
    figure, misses = figure_of(problem, result, None), result.best.weights - WEIGHTS
    assert titles(figure) == ["Held against target", "Largest misses", "Groups and exposures within their limits"]
    assert figure.axes[0].lines[0].get_xydata() == pytest.approx(np.column_stack([WEIGHTS, result.best.weights]))
    widths = [bar.get_width() for bar in figure.axes[1].containers[0]]
    assert widths == pytest.approx(sorted(misses, key=abs, reverse=True)[:20])


def test_the_command_draws_no_convergence_for_a_target(on_a_terminal):
    on_a_terminal("--plot", "plot.svg")
    assert "Largest misses" in Path("plot.svg").read_text() and "Convergence" not in Path("plot.svg").read_text()


def test_positions_that_get_no_bar_are_summed_with_long_and_short_apart():
    figure = answer_figure(Answer(range(50), np.tile([0.01, -0.01], 25), history=np.zeros((1, 1))))
    assert titles(figure) == ["The 30 largest of 50 positions"]
    assert figure.axes[0].get_xlabel().endswith("the others are 10.0% long and 10.0% short")


def test_a_value_is_drawn_at_its_place_between_its_limits():
    limited = [
        Limited("size", 0.5, -1, 1, None, None, False, ".1f"),
        Limited("tech", 0.2, None, 0.2, None, None, True, ".0%"),
    ]
    axes = answer_figure(Answer(["A"], np.ones(1), limited=limited)).axes[1]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["tech: 20%", "size: 0.5"]
    assert [line.get_xdata()[0] for line in axes.lines] == [1, 0.75]
