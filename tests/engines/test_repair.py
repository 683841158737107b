"""The repair of a rounding, against the rulebook."""

import numpy as np
import pytest

import fastabc
from fastabc._engines.decomposition.repair import Repair
from fastabc._form import layout as row

from .test_decomposition_kernels import COUNT, SETTINGS, decomposed

NARROW_BANDS = {"groups": [fastabc.Group(str(part), range(part, COUNT, 8), 0.12, 0.128) for part in range(8)]}


def portfolio_of(problem, lots):
    return problem.evaluate(shares=row.shares_at(problem._rules.model.assets, lots))


@pytest.mark.parametrize("settings", [*SETTINGS, NARROW_BANDS])
def test_it_meets_every_limit_even_from_the_fewest_lots_and_ends_higher_from_the_exact_choices(settings):
    problem, decomposition = decomposed(settings)
    fewest, ends = row.pieces_of(decomposition.model)[0][0], []
    assert not portfolio_of(problem, fewest).feasible
    for start in (fewest, decomposition.lots):
        repair = decomposition.repair(start, 1.0)
        assert repair.lots is None and repair.advance(1000, np.inf)
        ends.append(portfolio_of(problem, repair.lots))
    assert all(end.feasible for end in ends) and ends[0].objective < ends[1].objective <= decomposition.bound


@pytest.mark.parametrize("settings", SETTINGS)
def test_its_running_cost_is_the_objective(settings):
    """Two repairs that end on different portfolios differ in cost by what those differ in F."""
    problem, decomposition = decomposed(settings)
    ends = []
    for start, margin in ((row.pieces_of(decomposition.model)[0][0], 0.0), (decomposition.lots, 0.01)):
        state = decomposition.form, decomposition._status, decomposition.state, decomposition.exact
        repair = Repair(*state, start, margin)
        repair.advance(1000, np.inf)
        ends.append((repair._standing["least_cost"], portfolio_of(problem, repair.lots).objective))
    (cost, objective), (other_cost, other_objective) = ends
    assert objective != other_objective and cost - other_cost == pytest.approx(other_objective - objective, rel=1e-6)


def test_stretches_end_where_one_long_run_does():
    _, decomposition = decomposed(NARROW_BANDS)
    whole, in_stretches = (decomposition.repair(decomposition.lots, 1.0) for _ in range(2))
    stretches = 1
    while not in_stretches.advance(300, 1.0):
        stretches += 1
    assert whole.advance(300, np.inf) and stretches > 1 and whole.lots.tolist() == in_stretches.lots.tolist()


def test_it_gives_no_lots_where_there_are_none():
    problem, decomposition = decomposed({"groups": [fastabc.Group("between two lots", [0], 1e-5, 2e-5)]}, stages=0)
    repair = decomposition.repair(np.zeros(COUNT), 1.0)
    assert problem.prices[0] * 10 > 2e-5 * problem.capital and repair.advance(50, np.inf) and repair.lots is None
