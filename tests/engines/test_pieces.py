"""The table of pieces against every position, and limits on terms that no setting has against enumeration."""

import numpy as np
import pytest

import fastabc
from fastabc._api.solve import solve_at
from fastabc._form import layout as row
from fastabc._form.kernels import nearest_allowed, term_at
from fastabc._form.layout import HUGE
from fastabc._model.options import checked_options
from fastabc._rules.kinds import AllowedLots, Total
from fastabc._rules.pieces import cut_pieces
from fastabc._rules.rulebook import Rulebook
from fastabc._rules.terms import FEE, TURNOVER, Line, Term
from fastabc._runtime.compiler.jit import uncached_entry
from tests.support import twin
from tests.support.accounts import small_account
from tests.support.markets import enumerable_settings

STEP, STEPS = 400.0, 15
PURCHASES = Term(lambda data, trades: np.maximum(trades, 0) * data.prices, lambda _, x: Line(0.0, 1.0 * (x > 0)))
NET_PURCHASES = Term(lambda data, trades: trades * data.prices, lambda _, x: Line(0.0, 1.0 * (x != 0)))


def _stairs(orders):
    """A charge for each STEP that a purchase has begun, whose rate both rises and falls with its size."""
    return STEP * np.clip(np.ceil(orders / STEP - 1e-9), 0, STEPS + 1) ** 2 / 4


STAIRS = Term(
    lambda data, trades: _stairs(trades * data.prices),
    lambda _, x: Line(_stairs(x), 0.0),
    lambda data: [np.full(len(data.names), (step + 1e-9) * STEP) for step in range(1, STEPS + 1)],
)


@uncached_entry
def read(model, term, asset, lots, value):
    return term_at(model, model.assets, term, asset, lots, value), nearest_allowed(model, model.assets, asset, lots)


def positions(rules, asset):
    """Every position of one asset up to its cap: its lots, the trades that lead to it, and whether it is allowed."""
    data, assets = rules.data, rules.model.assets
    for lots in np.arange(min(assets[row.MAX_LOTS, asset], 60) + 1):
        shares, trades = data._grid.with_trades(row.shares_at(assets, lots))
        misses = (each.misses(data, shares, trades)[asset] for each in rules.limits if isinstance(each, AllowedLots))
        yield lots, shares[asset] * data.prices[asset], trades, not any(misses)


@pytest.mark.parametrize("make", [enumerable_settings, small_account])
def test_the_table_has_every_allowed_position_and_its_terms_within_their_lines(make):
    checked = 0
    for seed in range(40):
        data = (problem := fastabc.Problem(**make(seed)))._rules.data
        rules = Rulebook(data, [*problem._rules.limits, Total("", STAIRS, 9), Total("", TURNOVER, 9)])
        model, rounding = rules.model, 1e-12 * data.capital
        for asset in np.flatnonzero(~row.without_a_position(model)):
            for lots, value, trades, is_allowed in positions(rules, asset):
                assert (read(model, 0, asset, lots, value)[1] == lots) == is_allowed, seed
                order = trades[asset] * data.prices[asset]
                last = model.limited_terms
                for place, term in ((0, FEE), (last - 1, STAIRS), (last, TURNOVER)) if is_allowed else ():
                    amount = term.amounts(data, trades)[asset]
                    assert read(model, place, asset, lots, value)[0] == pytest.approx(amount, abs=rounding), seed
                    assert row.pieces_of(model).rates[place, int(order > 0), asset] * abs(order) <= amount + rounding
                    checked += 1
                rate, fixed = model.assets[
                    [row.FEE_ON_PURCHASES if order > 0 else row.FEE_ON_SALES, row.FIXED_FEE], asset
                ]
                assert not is_allowed or FEE.amounts(data, trades)[asset] <= fixed + rate * abs(order) + rounding, seed
    assert checked > 1000


def test_the_table_has_room_for_many_pieces_and_short_positions():
    rules = fastabc.Problem([10, 10], [0, 0], np.eye(2), budget=1e5, lot_size=10, holdings=[30, 0])._rules
    firsts, lasts = np.array([[-9.0, 0], [0, 0], [2, 0]]), np.array([[-2.0, 0], [0, 0], [90, 0]])
    pieces = cut_pieces(rules.data, rules.model.assets, firsts, lasts, [STAIRS])
    assert pieces.first[:6, 0].tolist() == [-9, 0, 2, 3, 4, 8] and pieces.last[[0, -1], 0].tolist() == [-2, 90]
    assert pieces.orders[0, :5, 0].tolist() == [-1200, -300, -100, 0, 100] and len(pieces.first) == STEPS + 5
    assert pieces.first[:, 1].tolist() == [0, *[HUGE] * (STEPS + 4)]


@pytest.mark.parametrize("term", [PURCHASES, NET_PURCHASES, STAIRS], ids=["purchases", "net", "stairs"])
@pytest.mark.parametrize("options", [{}, {"trials": 1, "max_evaluations": 16}], ids=["default", "starved"])
def test_a_limit_on_any_term_is_met_and_proven(term, options):
    binding = 0
    for seed in range(120):
        arguments = (small_account if seed % 2 else enumerable_settings)(seed)
        if "budget" in arguments and not twin.is_on_capital(arguments):
            continue  # its spending floor would give way to the limit
        problem = fastabc.Problem(**arguments)
        data, most = problem._rules.data, (0.1, 0.4, 0.9)[seed % 3]

        def allows(shares, data=data, most=most):
            return term.amounts(data, shares - data.holdings).sum(axis=-1) <= (most + 1e-12) * data.capital

        optimum = twin.optimum(arguments, allows)
        rules = Rulebook(data, [*problem._rules.limits, Total("the new limit", term, most)])
        try:
            result = solve_at(rules, problem.risk_preference, checked_options(threads=1, **options))[0]
        except fastabc.InfeasibleError as error:
            assert optimum is None and error.proven, seed
            continue
        assert allows(result.best.shares) and result.optimal and result.bound >= optimum, seed
        binding += optimum < twin.optimum(arguments)
    assert binding > 3
