"""The kernels of the decomposition, against brute force and NumPy."""

import numpy as np
import pytest

import fastabc
from benchmarks.markets import factor_market
from fastabc._engines.decomposition import split, tuning
from fastabc._engines.decomposition.cooling import cool
from fastabc._engines.decomposition.dual import Decomposition
from fastabc._engines.decomposition.rounding import Effort
from fastabc._engines.decomposition.split import Split
from fastabc._engines.decomposition.state import FEE, WEIGHT
from fastabc._engines.decomposition.tangent import Tangent
from fastabc._engines.decomposition.triangle import Triangle
from fastabc._form import layout as row
from fastabc._form.reduction import reduced
from fastabc._rules.money import order_fees
from fastabc._rules.taxes import TAX
from fastabc._runtime.monitor import Monitor

COUNT = 43
SETTINGS = [
    {},
    {"max_assets": 20, "groups": [fastabc.Group(str(part), range(part, COUNT, 4), 0.2, 0.27) for part in range(4)]},
    {"holdings": np.arange(COUNT) % 3 * 15, "max_turnover": 0.8, "min_order_value": 600, "max_orders": 30},
    {"max_tracking_error": 0.03, "risk_preference": 1,
     "groups": [fastabc.Group(str(n), range(n), 0.05, 0.5) for n in (9, 20)]},
    {"holdings": np.arange(COUNT) % 2 * 25, "fees": fastabc.Fees(1e-4, 2e-3, 3, impact=2e-4),
     "taxes": fastabc.Taxes([(n, each, 3 * each) for n in range(1, COUNT, 2) for each in (4, 9, 12)], 0.03)},
]  # fmt: skip


def decomposed(settings, stages=3):
    arguments = {
        "budget": 4e4,
        "lot_size": 10,
        "risk_preference": 0.05,
        "max_weight": 0.1,
        "max_cash": 0.01,
        "fees": fastabc.Fees(1e-4, 2e-3, 3, sell_tax=1e-3),
        **settings,
    }
    problem = fastabc.Problem(
        **factor_market(COUNT, dense=False), target_weights=np.full(COUNT, 1 / COUNT), **arguments
    )
    model = problem._rules.model
    decomposition = Decomposition(model, Split(model.risk, model.assets[row.SPECIFIC]), None, 1)
    for stage in range(stages):
        assert decomposition.climb(decomposition.first_temperature / 4**stage, bool)
    return problem, decomposition


def every_cost(problem, decomposition):
    """(lots, n) of each allowed position, from the problem's own data, and infinity for the others."""
    model, multipliers, risk = decomposition.model, decomposition.multipliers(), problem._risk
    lots = np.arange(model.assets[row.MAX_LOTS].max() + 1)[:, None] + np.zeros(COUNT)
    shares, (first, last) = row.shares_at(model.assets, lots), row.pieces_of(model)[:2]
    weights, trades, w = shares * problem.prices / problem.capital, shares - problem.holdings, problem.risk_preference
    on_risk = 1 - w + multipliers[row.FIRST_SIDE_ROW : model.risks_end].sum()
    cost = decomposition.state.duals.multiplier[: len(risk.matrix)] @ risk.matrix + multipliers[row.MONEY]
    cost -= w * problem.expected_returns + 2 * on_risk * risk.times(problem.target_weights)
    for column, group in enumerate(problem.groups, model.first_linear_row):
        cost += multipliers[column] * np.isin(problem.names, group.assets)
    fees = np.array([order_fees(problem, each) for each in trades]) / problem.capital
    total = (on_risk * risk.specific * weights + cost) * weights + (w + multipliers[row.MONEY]) * fees
    total += multipliers[row.ASSETS_HELD] * (lots > 0) + multipliers[row.ORDERS] * (trades != 0)
    total += (
        multipliers[model.first_term_row : model.first_count_row].sum() * abs(trades) * problem.prices / problem.capital
    )
    if problem.taxes:
        total += w * np.array([TAX.amounts(problem, each) for each in trades]) / problem.capital
    return np.where(((first <= lots[:, None]) & (lots[:, None] <= last)).any(axis=1), total, np.inf)


@pytest.mark.parametrize("settings", SETTINGS)
def test_exact_choices_regrets_and_narrowed_lots_are_those_of_brute_force(settings):
    problem, decomposition = decomposed(settings)
    costs, choices = every_cost(problem, decomposition), decomposition.exact.choices
    least, second = np.sort(costs, axis=0)[:2]
    assert decomposition.lots.tolist() == costs.argmin(axis=0).tolist()
    assert choices.least[:COUNT] == pytest.approx(least, abs=1e-15)
    is_exact = not decomposition.model.has_impact  # with which the other lots only cost at least what they are taken to
    assert (choices.regret[:COUNT] <= second - least + 1e-15).all()
    assert not is_exact or choices.regret[:COUNT] == pytest.approx(second - least, abs=1e-15)
    room = 3 * np.median(second - least)
    (first, last), lots = decomposition.narrowed(room), np.arange(len(costs))[:, None, None]
    kept, wanted = ((first <= lots) & (lots <= last)).any(axis=1), costs <= least + room
    assert (kept >= wanted).all() and kept.sum() <= wanted.sum() * (1 if is_exact else 1.1)


def one_pass(decomposition, multiplier, wants_hessian=False):
    """The activities at some multipliers, and minus the dense block of the Hessian there."""
    status = decomposition._status
    decomposition.state.duals.multiplier[:], status["length"], status["accuracy"] = multiplier, 0, np.inf
    status["wants_hessian"] = status["has_hessian"] = status["is_converged"] = False
    decomposition._schedule["goes_on"] = False
    arguments = decomposition.form, decomposition._arrays.cooling, decomposition.state, np.zeros((1, 1), int)
    cool(*arguments, 1 + wants_hessian, 0)
    return decomposition.state.duals.activity.copy(), decomposition.state.sums.hessian[0].copy()


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_hessian_is_the_slope_of_the_activities(settings):
    _, decomposition = decomposed(settings, stages=1)
    form, multiplier = decomposition.form, decomposition.state.duals.multiplier.copy()
    hessian = one_pass(decomposition, multiplier, wants_hessian=True)[1]
    for column in range(form.dense):
        step = np.zeros(len(multiplier))
        step[column] = 1e-9 * form.limits.unit[column]
        slopes = (one_pass(decomposition, multiplier - step)[0] - one_pass(decomposition, multiplier + step)[0]) / (
            2 * step[column]
        )
        scale = np.sqrt(
            hessian[column, column] * np.append(hessian.diagonal(), [hessian[form.factors, form.factors]] * 8)
        )
        assert (abs(slopes - hessian[:, column])[:-1] <= 0.02 * scale[: len(multiplier) - 1] + 1e-9).all(), column


@pytest.mark.parametrize("settings", SETTINGS)
def test_at_the_top_the_mean_choices_meet_the_rows_and_the_factors(settings, monkeypatch):
    monkeypatch.setattr(tuning, "ACCURACY", 1e-4)
    problem, decomposition = decomposed(settings, stages=5)
    means, form, multiplier = decomposition.state.means, decomposition.form, decomposition.state.duals.multiplier
    assert 0.99 - 1e-3 <= means[WEIGHT].sum() + means[FEE].sum() <= 1 + 1e-3
    for group in problem.groups:
        assert (
            group.min_weight - 2e-3
            <= decomposition.weights[np.isin(problem.names, group.assets)].sum()
            <= group.max_weight + 2e-3
        )
    wanted = multiplier[: form.factors] / (2 * decomposition.exact.charges[-1])
    assert problem._risk.matrix @ decomposition.weights == pytest.approx(wanted, abs=1e-3)
    best = fastabc.solve(problem, prove=True).best
    assert 0 <= decomposition.bound - best.objective <= 0.02 * abs(best.objective)


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_beam_knows_the_objective_of_its_portfolio_and_a_wider_one_is_better(settings):
    problem, decomposition = decomposed(settings, stages=3)
    (_, narrow), (lots, loss) = (decomposition.rounding(Effort(work, 8.0, np.inf)).run() for work in (1, 1e7))
    portfolio = problem.evaluate(shares=row.shares_at(decomposition.model.assets, lots[:COUNT]))
    # The beam takes an asset's own variance as a line in a row on the risk, and market impact as a parabola.
    is_exact = not (decomposition.model.has_impact or problem.max_tracking_error)
    assert portfolio.feasible and (loss <= narrow * 1.001 or not is_exact)
    assert decomposition.bound - loss == pytest.approx(portfolio.objective, abs=(1e-6 if is_exact else 0.3) * loss)


def test_rows_that_the_beam_cannot_follow_are_still_met(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_COLUMNS", 0)
    problem, decomposition = decomposed(
        {"groups": [fastabc.Group(str(n), range(n, COUNT, 15), 0.04, 0.08) for n in range(15)]}, 4
    )
    nearest = problem.evaluate(shares=row.shares_at(decomposition.model.assets, decomposition.lots))
    lots = decomposition.rounding(Effort(1e6, 1.0, np.inf)).run()[0][:COUNT]
    assert (
        np.count_nonzero(decomposition.multipliers()) > 4
        and problem.evaluate(shares=row.shares_at(decomposition.model.assets, lots)).feasible
    )
    assert problem.evaluate(shares=row.shares_at(decomposition.model.assets, lots)).objective > nearest.objective - 1e-4


@pytest.mark.parametrize("dense", [False, True])
def test_a_reduced_model_scores_a_portfolio_as_the_whole_one_does(dense):
    problem = fastabc.Problem(
        **factor_market(COUNT, dense=dense), budget=4e4, holdings=3, fees=fastabc.Fees(1e-3, 0, 2)
    )
    model, lots, is_free = problem._rules.model, np.arange(COUNT) % 7 * 9.0, np.arange(COUNT) % 3 == 0
    reduction = reduced(model, lots, is_free, *row.pieces_of(model)[:2])
    part, portfolio = reduction.model, problem.evaluate(shares=lots)
    values = row.values_at(part.assets, reduction.own_lots(lots))
    risk = part.risk if dense else part.risk.T @ part.risk + np.diag(part.assets[row.SPECIFIC])
    assert len(values) == is_free.sum() + 1 and values.sum() == pytest.approx(portfolio.invested)
    assert values @ risk @ values / values.sum() ** 2 == pytest.approx(portfolio.variance)
    assert part.assets[row.FIXED_FEE, -1] == pytest.approx(portfolio.order_fees[~is_free].sum())
    assert reduction.whole_lots(reduction.own_lots(lots)).tolist() == lots.tolist()


def shrunk_sample(count):
    returns = np.random.default_rng(0).normal(0, 1, (count // 4, count)) + np.linspace(-1, 1, count // 4)[:, None]
    return 0.02 * np.cov(returns.T) + np.diag(np.linspace(0.01, 0.05, count))


@pytest.mark.parametrize("count", [7, 600])
def test_a_triangle_multiplies_inverts_and_knows_what_is_definite(count):
    matrix, vector, ones = shrunk_sample(count + 1)[1:, 1:], np.cos(np.arange(count)), np.ones(count)
    triangle, least = Triangle.of(matrix, ones, matrix.diagonal(), float), np.linalg.eigvalsh(matrix)[0]
    assert triangle.times(vector) == pytest.approx(matrix @ vector)
    assert triangle.invert(bool) and triangle.times(vector) == pytest.approx(np.linalg.solve(matrix, vector))
    shifted = [Triangle.of(matrix, ones, matrix.diagonal() - share * least, float) for share in (0.999, 1.001, 0)]
    assert [shifted[0].is_definite(bool), shifted[1].is_definite(bool), shifted[2].is_definite(lambda: True)] == [
        True,
        False,
        False,
    ]


def test_a_split_finds_the_diagonal_and_leaves_a_semidefinite_rest():
    matrix = shrunk_sample(300)
    matrix[5] = matrix[:, 5] = 0  # cash
    risk = fastabc.Problem(np.ones(300), np.zeros(300), matrix, budget=1e4)._risk
    found = split.split_of(risk, Monitor(), 1.0)
    rest, vector = matrix - found.loadings.T @ found.loadings - np.diag(found.specific), np.sin(np.arange(300)).clip(0)
    assert np.linalg.eigvalsh(rest)[0] > -1e-14 and split.split_of(risk, Monitor(0), 1.0).loadings is found.loadings
    assert np.delete(found.specific / np.linspace(0.01, 0.05, 300), 5).min() > 0.85
    assert Tangent(found, vector, True).point[1] == pytest.approx(rest @ vector, abs=1e-13)


def test_a_singular_matrix_has_no_diagonal_and_no_search_is_begun_without_the_time(monkeypatch):
    singular = fastabc.Problem(
        np.ones(80), np.zeros(80), np.cov(np.random.default_rng(0).normal(size=(80, 30))), budget=99
    )
    assert split.split_of(singular._risk, Monitor(), 1.0).is_singular
    monkeypatch.setattr(tuning, "SEARCH_SECONDS", 1.0)
    risk = singular.replace(covariance=shrunk_sample(80))._risk
    assert split.split_of(risk, Monitor(60), 1.0) is None and not risk.derived


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_levels_are_the_assets_whose_move_could_pay_by_falling_stakes(settings):
    _, decomposition = decomposed(settings, stages=2)
    choices, form = decomposition.exact.choices, decomposition.form
    bends = np.maximum(decomposition.exact.charges[-1] * form.assets.variance, decomposition._status["least_bend"])
    stakes, tally = bends * choices.distance**2, decomposition.tally
    assert tally["alternatives"] == np.count_nonzero(choices.distance) and choices.stake == pytest.approx(stakes)
    could_pay = (stakes > 0) & (choices.regret <= tuning.IDLE_REGRET * np.sqrt(stakes * decomposition.temperature))
    picks, multipliers = decomposition._picks(), decomposition.state.duals.multiplier
    assert picks.assets.tolist() == sorted(could_pay.nonzero()[0], key=lambda asset: -stakes[asset]) != []
    assert set(multipliers.nonzero()[0]) - set(range(form.tiles.shape[1])) <= set(picks.followed)


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_form_has_the_positions_fees_and_rows_of_the_problem(settings):
    problem, decomposition = decomposed(settings, stages=0)
    form, model = decomposition.form, decomposition.model
    for piece in range(form.piece_count):
        exists, lots = form.pieces.barred[piece, :COUNT] == 0, (form.pieces.first + form.pieces.steps)[piece, :COUNT]
        weights = (form.pieces.low + form.pieces.steps * form.assets.unit)[piece]
        shares, fees = (
            row.shares_at(model.assets, lots),
            form.lines.base[0, piece] + form.lines.slope[0, piece] * weights,
        )
        fees += form.assets.impact * abs(weights - form.assets.held) ** 1.5
        assert lots[exists].tolist() == row.pieces_of(model).last[piece, exists].tolist()
        wanted = np.array([shares * problem.prices, order_fees(problem, shares - problem.holdings)]) / problem.capital
        assert np.array([weights, fees])[:, :COUNT][:, exists] == pytest.approx(wanted[:, exists], abs=1e-15)
    matrix = np.zeros((form.limits.width, form.assets.width))
    matrix[: form.tiles.shape[1]] = np.hstack(form.tiles)
    for places, amounts in zip(form.entries[::2].astype(int), form.entries[1::2], strict=True):
        matrix[places, np.arange(len(places))] += amounts
    assert (matrix[: form.factors, :COUNT] == model.risk).all() and not matrix[:, COUNT:].any()
    for place, group in enumerate(problem.groups, model.first_linear_row):
        assert matrix[decomposition._arrays.places == place].nonzero()[1].tolist() == list(group.assets)


def test_of_too_many_levels_those_with_the_least_regret_for_their_gain_are_kept():
    count = 3 * tuning.MOST_LEVELS
    model = fastabc.Problem(**factor_market(count, dense=False), budget=1e8, target_weights=1 / count)._rules.model
    decomposition = Decomposition(model, Split(model.risk, model.assets[row.SPECIFIC]), None, 1)
    choices, random = decomposition.exact.choices, np.random.default_rng(0)
    decomposition._status["temperature"], choices.distance[:count] = 1.0, 1.0
    choices.stake[:count], choices.regret[:count] = 1 + random.random(count), random.random(count)
    cheapest = (choices.regret[:count] / choices.stake[:count] ** 0.5).argsort()[: tuning.MOST_LEVELS]
    wanted = sorted(cheapest, key=lambda asset: -choices.stake[asset])
    assert decomposition._picks().assets.tolist() == wanted and set(choices.distance.nonzero()[0]) == set(wanted)
