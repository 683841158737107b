"""The kernels of one node, against brute force over every position and every portfolio."""

import contextlib
import itertools

import numba
import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._engines.relax.continuous import Continuous
from fastabc._engines.tree import branching, dual, envelope, node, products, state, tuning
from fastabc._engines.tree import shards as tree
from fastabc._engines.tree.formulation import padded
from fastabc._form.layout import INVESTED
from fastabc._runtime.compiler.indexing import Span
from fastabc._runtime.compiler.jit import uncached_entry
from tests.support import twin
from tests.support.accounts import small_account

COUNT, LOT, MOST_LOTS = 4, 10, 9
SEEDS = pytest.mark.parametrize("seed", range(12))


@uncached_entry
def lagrangian_bound(model, form, work, target, room):
    """Place the assets and price the tangent, and then tighten if there is any room."""
    multipliers = work.node_rows.multiplier
    envelope.place(dual.envelopes(form, work, multipliers), work, Span(0))
    constant = dual.linearise(model, form, work)
    value, _ = dual.least_tangent(form, work, multipliers, target, constant)
    if room >= 0.0:
        envelope.tighten(dual.envelopes(form, work, multipliers), work, Span(0), room)
    return value, constant


@uncached_entry
def located(form, work, asset):
    return envelope.locate(dual.envelopes(form, work, work.node_rows.multiplier), work, asset, 0.0)


@uncached_entry
def split_of(form, work, pseudocosts, constant):
    return branching.choose_split(form, work, pseudocosts, constant, 1.0)[:4]


@uncached_entry
def learnt_gain(pseudocosts, branch, ratio, asked):
    branching.record_gain(pseudocosts, branch, ratio)
    return branching.expected_gain(pseudocosts, asked, 1.0)


@uncached_entry
def multiplied(model, source, result):
    products.multiply(model, source, result)


@uncached_entry
def entering(assets, least):
    return node.entering_slope(assets, least)


class Node:
    """A random node of a small account with every kind of fee, gaps and limits on terms, at random multipliers."""

    def __init__(self, seed, monkeypatch):
        self.rng = rng = np.random.default_rng(seed)
        market = factor_market(COUNT, seed, dense=seed % 2 == 0)
        self.prices, self.holdings = market["prices"], rng.choice([0, 20, 37], COUNT)
        self.arguments = {
            **market, "lot_size": LOT, "holdings": self.holdings, "max_lots": MOST_LOTS, "risk_preference": 0.3,
            "invested_range": (30 * self.prices.sum(), 45 * self.prices.sum()), "max_assets": 3,
            "fees": fastabc.Fees(0.001, 0.01, 6, 0.0, 0.03, 0.002),
        }  # fmt: skip
        if seed % 3:
            del self.arguments["invested_range"]
            self.arguments.update(
                budget=20 * self.prices.sum(), max_cash=0.3, max_turnover=0.9, max_orders=3, min_order=20
            )
        problem, self.trees = fastabc.Problem(**self.arguments), []
        self._capture_trees(monkeypatch)
        fastabc.solve(problem, trials=1, max_evaluations=16)
        self.model, self.form, self.capital = self.trees[0].model, self.trees[0].form, problem.capital
        arrays = tree.workspaces_for(self.model, self.form, 1)
        kinds = state.Workspace.__annotations__.values()
        self.work = state.Workspace(
            *(k(a[0]) if k is not state.Array else a[0] for k, a in zip(kinds, arrays, strict=True))
        )
        self._draw_node()

    def _capture_trees(self, monkeypatch):
        start = tree.SearchTree.__init__

        def captured(new, model, form, assets, rows, *rest):
            if not self.trees:
                self.root_rows = rows.array.copy()
            self.trees.append(new)
            start(new, model, form, assets, rows, *rest)

        monkeypatch.setattr(tree.SearchTree, "__init__", captured)
        monkeypatch.setattr(tuning, "COARSE_SHARE", 0.0)
        monkeypatch.setattr(
            Continuous, "_entry_costs", lambda *_: np.zeros(COUNT)
        )  # so that every asset is in the tree

    def _draw_node(self):
        rows, node_rows, assets = self.form.rows.width, self.work.node_rows, self.work.node
        node_rows.array[:, :rows] = self.root_rows
        node_rows.multiplier[1:rows] = self.rng.uniform(0, 0.002, rows - 1)
        for asset in range(COUNT):
            allowed = self.allowed(asset)
            assets.low[asset], assets.high[asset] = self.rng.choice(allowed[:2]), self.rng.choice(allowed[-2:])
            assets.weight[asset] = self.rng.uniform(*self.weights(asset, np.array([assets.low, assets.high])[:, asset]))

    def shares(self, asset, lots):
        return np.maximum(lots * LOT - (-self.holdings[asset] % LOT), 0)

    def weights(self, asset, lots):
        return self.shares(asset, lots) * self.prices[asset] / self.capital

    def allowed(self, asset):
        lots = np.arange(MOST_LOTS + 1 + (self.holdings[asset] % LOT > 0))
        lots = lots[self.weights(asset, lots) <= 1]
        trades = self.shares(asset, lots) - self.holdings[asset]
        return lots[(lots == 0) | (trades == 0) | (abs(trades) >= self.arguments.get("min_order", 0))]

    def in_node(self, asset):
        lots = self.allowed(asset)
        return lots[(self.work.node.low[asset] <= lots) & (lots <= self.work.node.high[asset])]

    def cost(self, asset, lots, per_weight):
        """h of `envelope.py`, with the fees worked out anew."""
        weights, trades = self.weights(asset, lots), self.shares(asset, lots) - self.holdings[asset]
        value = abs(trades) * self.prices[asset]
        fees = (0.001 + 0.002 * (trades < 0)) * value + np.minimum(np.maximum(6, 0.01 * value), 0.03 * value)
        terms = [fees / self.capital, lots > 0, trades != 0, value / self.capital][: len(self.form.of_terms)]
        charges = self.form.of_terms @ self.work.node_rows.multiplier[: self.form.rows.width]
        return 0.7 * self.form.assets.diagonal[asset] * weights**2 + per_weight * weights + charges @ np.array(terms)

    def portfolios(self):
        return np.array(list(itertools.product(*(self.shares(each, self.in_node(each)) for each in range(COUNT)))))


@pytest.fixture
def drawn(seed, monkeypatch):
    return Node(seed, monkeypatch)


@SEEDS
def test_each_least_cost_is_the_least_over_the_allowed_lots(drawn):
    lagrangian_bound(drawn.model, drawn.form, drawn.work, 0.0, -1.0)
    assets = drawn.work.assets
    least = [drawn.cost(each, drawn.in_node(each), assets.cost[each]).min() for each in range(COUNT)]
    np.testing.assert_allclose(assets.least_cost[:COUNT], least, atol=1e-14)
    assert drawn.form.assets.diagonal[:COUNT].min() > 0


@SEEDS
def test_the_tangent_lies_under_the_risk_of_every_portfolio_in_the_window(drawn):
    _, constant = lagrangian_bound(drawn.model, drawn.form, drawn.work, 0.0, -1.0)
    weights, rows = drawn.portfolios() * drawn.prices / drawn.capital, drawn.work.node_rows
    weights = weights[(rows.low[INVESTED] <= weights.sum(1)) & (weights.sum(1) <= rows.high[INVESTED])]
    risk = np.einsum("pi,ij,pj->p", weights, twin.matrix_of(drawn.arguments), weights)
    risk /= 1 if drawn.form.on_capital else weights.sum(1)
    tangent = constant + weights @ drawn.work.assets.marginal[:COUNT] + weights**2 @ drawn.form.assets.diagonal[:COUNT]
    assert np.all(tangent <= risk + 1e-15) and (tangent / risk).max() > 0.8


@SEEDS
def test_the_price_bounds_every_feasible_portfolio_at_any_multipliers(drawn):
    drawn.work.node.low[:] = 0
    scores, target = twin.score(drawn.arguments, shares := drawn.portfolios()), drawn.form.reference
    invested = shares @ drawn.prices / drawn.capital
    spent = invested + (scores.fees / drawn.capital if drawn.form.on_capital else 0)
    feasible = scores.within & (spent >= (0.7 if drawn.form.on_capital else 30 / 45))
    shortfalls = ((target - scores.objective) * (1 if drawn.form.on_capital else invested))[feasible]
    rows = drawn.form.rows.width
    for size in (0, 1e-4, 1e-2, 1):
        drawn.work.node_rows.multiplier[1:rows] = drawn.rng.normal(0, size, rows - 1)
        assert lagrangian_bound(drawn.model, drawn.form, drawn.work, target, -1.0)[0] <= shortfalls.min()


@SEEDS
@pytest.mark.parametrize("room", [0, 1e-4, 3e-3])
def test_tightening_leaves_just_the_span_of_the_positions_within_the_room(drawn, room):
    before = [drawn.in_node(each) for each in range(COUNT)]
    lagrangian_bound(drawn.model, drawn.form, drawn.work, 0.0, float(room))
    for asset, lots in enumerate(before):
        costs = drawn.cost(asset, lots, drawn.work.assets.cost[asset])
        kept = lots[costs <= costs.min() + room]
        assert (drawn.work.node.low[asset], drawn.work.node.high[asset]) == (kept.min(), kept.max())


@SEEDS
def test_a_segment_is_on_the_convex_hull_of_the_positions(drawn):
    work = drawn.work
    for asset in range(COUNT):
        lots, weight = drawn.in_node(asset), work.node.weight[asset]
        weights, costs = drawn.weights(asset, lots), drawn.cost(asset, lots, 0.0)
        pairs = itertools.product(np.flatnonzero(weights <= weight), np.flatnonzero(weights > weight))
        hull = min(np.interp(weight, weights[[left, right]], costs[[left, right]]) for left, right in pairs)
        assert not located(drawn.form, work, asset)
        terms = work.sums.charge[: len(work.terms.value)] @ work.terms.value[:, asset]
        assert 0.7 * drawn.form.assets.diagonal[asset] * work.assets.square[asset] + terms == pytest.approx(
            hull, abs=1e-9
        )
        assert {work.assets.left_lots[asset], work.assets.right_lots[asset]} <= set(lots)


@SEEDS
def test_a_split_loses_no_position_and_leaves_some_on_each_side(drawn):
    _, constant = lagrangian_bound(drawn.model, drawn.form, drawn.work, 0.0, -1.0)
    for asset in range(COUNT):
        located(drawn.form, drawn.work, asset)
    is_on_a_row, place, below, above = split_of(drawn.form, drawn.work, state.Pseudocosts.zeros(40), constant)
    if is_on_a_row:
        assert drawn.work.node_rows.low[place] < below == above < drawn.work.node_rows.high[place]
    else:
        lots = drawn.in_node(place).tolist()
        assert lots.index(above) == lots.index(below) + 1


def test_a_branch_learns_from_its_own_record_more_than_from_others_of_its_kind():
    own, alike, unlike = (learnt_gain(state.Pseudocosts.zeros(40), 5, 9.0, asked) for asked in (5, 9, 6))
    assert 9 > own > alike > unlike == 1


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("count", [3, 8, 21])
def test_the_product_with_the_risk(dense, count):
    arguments = {**factor_market(count, dense=dense), "budget": 1e5}
    model = padded(fastabc.Problem(**arguments)._rules.model)
    source, result = np.zeros((2, model.assets.shape[1]))
    source[:count] = np.random.default_rng(0).normal(size=count) * (np.arange(count) != 1)
    multiplied(model, source, result)
    np.testing.assert_allclose(result[:count], twin.matrix_of(arguments) @ source[:count], atol=1e-15)


def test_the_steepest_few_of_the_fixed_assets_enter():
    assets = state.AssetState.zeros(32)
    assert entering(assets, 1e-9) > 1e99
    assets.descent[:], assets.is_free[::2] = np.random.default_rng(0).normal(size=32), 1
    steepest = np.sort(abs(assets.descent[1::2]))
    assert steepest[-tuning.MOST_ENTERING - 2] < entering(assets, 1e-9) < steepest[-tuning.MOST_ENTERING]


def test_only_the_model_can_change_the_types_that_the_tree_is_given(monkeypatch):
    """The tree's kernel is called without a look at its other arguments, which would otherwise be misread."""
    signatures, start = set(), tree.SearchTree.__init__

    def record(self, *arguments):
        start(self, *arguments)
        signatures.add((numba.typeof(self.form), numba.typeof(self._tree)))

    monkeypatch.setattr(tree.SearchTree, "__init__", record)
    trees = 0
    for seed in range(40):
        with contextlib.suppress(fastabc.InfeasibleError):
            trees += fastabc.solve(fastabc.Problem(**small_account(seed)), threads=1).nodes > 0
    assert trees > 10 and len(signatures) == 1
