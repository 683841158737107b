"""Mid-sized problems against themselves, and the debugging check that finds where a tree goes wrong."""

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._engines.tree import proof, tuning
from fastabc._engines.tree.core import Core
from tests.support.audit import never_cutting_off
from tests.support.markets import medium_problem

STARVED = {"trials": 1, "max_evaluations": 16}
MOST_REPORTS = 60  # a bound must be true wherever a search stops, so none need run long


def mid_sized(seed):
    """Arguments for 40 to 700 assets, on a factor model, a regular matrix or a singular one."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([40, 70, 120, 250, 700]))
    arguments = factor_market(count, seed, dense=seed % 3 > 0)
    if seed % 3 == 2:
        returns = rng.normal(0, 0.25, (count // 2, count)) + rng.normal(0, 0.15, (count // 2, 1))
        arguments["covariance"] = np.cov(returns.T)
    lot = int(rng.choice([1, 10, 100]))
    money = round(20 * lot * 10 ** rng.uniform(1.7, 3.5))
    arguments.update(budget=money, lot_size=lot, risk_preference=rng.choice([0, 0.05, 0.3]))
    optional = {
        "fees": fastabc.Fees(1e-4, 3e-4, money / 2e4, sell_tax=1e-3),
        "holdings": np.rint((rng.random(count) < 8 / count) * 0.1 * money / arguments["prices"]),
        "max_weight": 0.2,
        "max_assets": 12,
        "min_weight": 0.02,
        "max_orders": 15,
        "max_turnover": 0.95,
        "groups": [fastabc.Group("thirds", np.arange(count) % 3 == 0, 0.2, 0.4)],
    }
    return {**arguments, **{name: value for name, value in optional.items() if rng.random() < 0.4}}


def shuffled(arguments, order):
    moved = {
        name: value[order] if np.ndim(value) == 1 and name != "groups" else value for name, value in arguments.items()
    }
    risk = arguments["covariance"]
    if isinstance(risk, fastabc.FactorModel):
        moved["covariance"] = fastabc.FactorModel(risk.loadings[order], risk.specific_variance[order])
    else:
        moved["covariance"] = risk[np.ix_(order, order)]
    if "groups" in arguments:
        moved["groups"] = [fastabc.Group("thirds", order % 3 == 0, 0.2, 0.4)]
    return moved


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 120))])
def test_no_bound_is_under_the_portfolio_of_another_run(seed):
    arguments = mid_sized(seed)
    results = [first := fastabc.solve(fastabc.Problem(**arguments), fastabc.Guided(0.2), trials=4)]
    for run in range(2):
        order, reports = np.random.default_rng(run).permutation(len(first.best.shares)), iter(range(MOST_REPORTS))
        with never_cutting_off(first.best.shares[order]):
            results.append(
                fastabc.solve(
                    fastabc.Problem(**shuffled(arguments, order)), seed=run, prove=True, **STARVED,
                    progress=lambda _, reports=reports: next(reports, None) is None,
                )
            )  # fmt: skip
    assert min(each.bound for each in results) >= max(each.best.objective for each in results) - 1e-15
    assert all(each.nodes or each.optimal for each in results[1:])  # the relaxation alone can prove


@pytest.fixture
def optimum(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_ROUND", 1)
    return fastabc.solve(medium_problem(budget=60_000), tolerance=0).best


def test_the_debugging_check_passes_a_sound_tree_and_does_not_help_it(optimum):
    plain = fastabc.solve(medium_problem(budget=60_000), **STARVED)
    with never_cutting_off(optimum.shares):
        assert fastabc.solve(medium_problem(budget=60_000), **STARVED).nodes == plain.nodes > 1
    with never_cutting_off(2 * optimum.shares), pytest.raises(AssertionError, match="breaks budget"):
        fastabc.solve(medium_problem(budget=60_000))


def test_the_debugging_check_finds_a_bound_that_is_too_low(optimum, monkeypatch):
    formulate = proof.formulate
    monkeypatch.setattr(proof, "formulate", lambda *arguments: formulate(*arguments)._replace(constant_risk=1e-4))
    with never_cutting_off(optimum.shares), pytest.raises(AssertionError, match="cut off"):
        fastabc.solve(medium_problem(budget=60_000), **STARVED)


def test_the_debugging_check_finds_an_asset_that_is_wrongly_dropped(optimum, monkeypatch):
    trimmed, held = Core.trimmed, int(optimum.weights.argmax())

    def without_it(core, model):
        core.assets.high[core.places == held] = 0
        return trimmed(core, model)

    monkeypatch.setattr(Core, "trimmed", without_it)
    with never_cutting_off(optimum.shares), pytest.raises(AssertionError, match=rf"\[{held}\] are outside the core"):
        fastabc.solve(medium_problem(budget=60_000), **STARVED)
