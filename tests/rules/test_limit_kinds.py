"""A new limit of a known kind needs no new kernel code. These limits exist only here, and enumeration checks them."""

import json
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import fastabc
from fastabc._rules import limits, rulebook
from fastabc._rules.kinds import AllowedLots, Count, Linear
from tests.support import twin
from tests.support.markets import small_settings
from tests.support.processes import run_script


def new_limit(kind, arguments, rng):
    """The limit, and the same as a plain test of rows of shares."""
    prices, lot = arguments["prices"], arguments["lot_size"]
    count, owned = len(prices), arguments.get("holdings", 0) + 0 * lot
    if kind == "must hold":
        least = np.where(rng.random(count) < 0.5, np.maximum(owned, lot), 0)
        return AllowedLots(kind, least=least), lambda shares: (shares >= least).all(axis=1)
    if kind == "least order":
        least = rng.integers(1, 4, count) * lot - rng.integers(0, 2, count)
        return AllowedLots(kind, least_order=least), lambda shares: (
            (shares == 0) | (shares == owned) | (abs(shares - owned) >= least)
        ).all(axis=1)
    if kind == "orders":
        most = rng.integers(1, count + 1)
        return Count(kind, "orders", high=most), lambda shares: (shares != owned).sum(axis=1) <= most
    betas, capital = rng.normal(0.3, 2, count), twin.score(arguments, owned).capital
    low, high = np.sort(rng.uniform(-1, 1, 2)) + [-0.3, 0.3]
    return Linear(
        kind, np.arange(count), betas, low, high
    ), lambda shares: abs(shares * prices @ betas / capital - (low + high) / 2) <= (high - low) / 2


@pytest.mark.parametrize("kind", ["must hold", "least order", "orders", "beta"])
def test_the_colony_the_tree_the_check_and_the_papers_methods_all_carry_it(kind, monkeypatch):
    binding = found_by_bees = 0
    for seed in range(60):
        arguments = small_settings(random.Random(seed))
        limit, allows = new_limit(kind, arguments, np.random.default_rng(seed))
        monkeypatch.setattr(rulebook, "limits_of", lambda data, limit=limit: [*limits.limits_of(data), limit])
        problem, optimum = fastabc.Problem(**arguments), twin.optimum(arguments, allows)
        binding += optimum != twin.optimum(arguments)
        every = twin.every_portfolio(arguments)
        sample = every[:: len(every) // 10 + 1]
        assert [kind not in problem.evaluate(shares=each).broken_limits for each in sample] == allows(sample).tolist()
        if optimum is None:
            with pytest.raises(fastabc.InfeasibleError, match="proven"):
                fastabc.solve(problem, trials=2)
            continue
        for options in ({"trials": 20, "prove": False}, {"trials": 1, "max_evaluations": 16, "tolerance": 0}):
            result = fastabc.solve(problem, **options)
            assert result.best.objective == pytest.approx(optimum, abs=1e-10) and result.bound >= optimum
        assert result.optimal
        with suppress(fastabc.InfeasibleError):
            bees = fastabc.solve(problem, fastabc.FRABC(generations=50), trials=8).trial_objectives
            assert not (bees > optimum + 1e-12).any()
            found_by_bees += (bees > optimum - 1e-12).any()
    assert binding >= 5 and found_by_bees >= 10


def test_a_line_in_the_table_of_settings_is_a_flag_a_column_an_attribute_and_part_of_copies(tmp_path):
    Path(tmp_path, "assets.csv").write_text("name,Kept lots\nDEMO-A,7\n")
    script = f"""
        import pickle
        from fastabc._model import data, settings
        from fastabc._rules import kinds, limits, rulebook
        setting = settings.ForEachAsset("must be held", "N", unit="count", omitted=0)
        data.SETTINGS["kept_lots"] = data.FLAT_SETTINGS["kept_lots"] = setting
        rulebook.limits_of = lambda data: [
            *limits.limits_of(data), kinds.AllowedLots("kept_lots", least=data.kept_lots * data.lot_size)
        ]
        def with_any_keyword(self, prices, expected_returns, covariance, names=None, **keywords):
            data.ProblemData.__init__(self, prices, expected_returns, covariance, names, keywords)
            vars(self)["_dropped"] = {{}}
        fastabc.Problem.__init__ = with_any_keyword
        copied = pickle.loads(pickle.dumps(medium_problem(3, kept_lots=2).replace(budget=9e4)))
        assert copied.kept_lots.tolist() == [2, 2, 2]
        from fastabc._cli.main import main
        flags = "solve --sample --budget 1e5 --lot-size 10 --kept-lots 1 --json --assets"
        main([*flags.split(), {str(tmp_path / "assets.csv")!r}])
    """
    lots = {each["name"]: each["lots"] for each in json.loads(run_script(script).stdout)["positions"]}
    assert len(lots) == 20 and lots["DEMO-A"] >= 7
