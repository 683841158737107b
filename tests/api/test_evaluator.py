"""The evaluator, against the NumPy twin and `Problem.evaluate`."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fastabc
from tests.support import accounts, twin
from tests.support.seeds import SEEDS

BEST = [0, 67, 184, 21, 42]
KINDS = [accounts.small_account, accounts.mandate_account, accounts.short_account, accounts.daily_account]


@pytest.fixture
def evaluate():
    return fastabc.paper_example().evaluator()


@SEEDS
@pytest.mark.parametrize("make", KINDS)
def test_it_agrees_with_the_check_within_its_bounds_and_beyond_them(make, seeds):
    feasible = 0
    for seed in seeds:
        settings, rng = dict(make(seed)), np.random.default_rng(seed)
        settings.pop("drift", None)
        problem = fastabc.Problem(**settings)
        try:
            low, high = (evaluate := problem.evaluator()).bounds.T
        except fastabc.InfeasibleError:
            assert twin.optimum(settings) is None, seed
            continue
        lots = rng.integers(low - 1, high + 2, (19, len(low)))
        if twin.optimum(settings) is not None:
            lots[0] = fastabc.solve(problem, threads=1).best.lots
            assert ((low <= lots[0]) & (lots[0] <= high)).all(), seed
        for row, objective, violation in zip(lots, *evaluate(lots), strict=True):
            checked = problem.evaluate(row)
            assert checked.feasible == (violation == 0), (seed, row)
            assert not checked.feasible or objective == pytest.approx(checked.objective, rel=1e-7, abs=1e-9), seed
            feasible += checked.feasible
    assert feasible > len(seeds) / 4


def test_an_asset_with_no_allowed_position_is_refused():
    problem = fastabc.Problem([10.0], [0.05], [[0.04]], budget=100, min_lots=8, max_weight=0.5)
    with pytest.raises(fastabc.InfeasibleError, match="min_lots"):
        problem.evaluator()


def test_it_counts_and_keeps_the_best_by_the_feasibility_rule(evaluate):
    assert (evaluate.best, evaluate.evaluations, evaluate.remaining) == (None, 0, np.inf)
    evaluate([[0, 67, 184, 21, 30], [0, 67, 184, 21, 40]])
    assert evaluate.best.lots.tolist() == [0, 67, 184, 21, 40] and not evaluate.best.feasible
    lots = np.array([[0, 66, 184, 22, 42], BEST, [0, 0, 10, 0, 0]] * 7, float)
    objectives, violations = evaluate(lots)
    lots[:] = 0
    assert evaluate.best.lots.tolist() == BEST and evaluate.evaluations == 23
    assert evaluate(BEST) == (objectives[1], 0.0) and violations[2] > 0
    assert [each.shape for each in evaluate(np.empty((0, 5)))] == [(0,), (0,)]


def test_it_takes_any_layout_and_aligns_labels(evaluate):
    lots, names = np.array([BEST, [1, 2, 3, 4, 5]]), list(fastabc.paper_example().names)
    frozen, frame = lots.astype(float), pd.DataFrame(lots, columns=names)
    frozen.flags.writeable = False
    expected = evaluate(lots.tolist())
    for each in (
        np.asfortranarray(lots, float),
        lots.astype(np.float32),
        frozen,
        frame[names[::-1]],
        pd.DataFrame(lots),
    ):
        assert np.array_equal(evaluate(each), expected)
    assert evaluate(frame.iloc[0][::-1]) == evaluate(frame.iloc[0].to_dict()) == (expected[0][0], 0)


@pytest.mark.parametrize(
    ("lots", "message"),
    [
        ([BEST, [0, 1.5, 0, 0, 0]], "row 1 of lots of asset x2 is 1.5"),
        ([[np.nan] * 5], "row 0"),
        ([[1e300] * 5], "row 0"),
        ([[1, 2]], "a row of 5"),
        (3, "a row of 5"),
        ([["a"] * 5], "lots"),
    ],
)
def test_bad_lots_are_refused_and_nothing_of_their_call_is_kept(evaluate, lots, message):
    with pytest.raises(fastabc.InputError, match=message):
        evaluate(lots)
    evaluate([1, 1, 1, 1, 1])
    assert evaluate.evaluations == 1 and evaluate.best.lots.tolist() == [1] * 5


def test_copies_and_threads_share_one_count(evaluate):
    lots = np.random.default_rng(0).integers(0, 200, (40, 500, 5))
    expected = [fastabc.paper_example().evaluator()(each) for each in lots]
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(copy.deepcopy(evaluate), lots)), expected)
    assert evaluate.evaluations == 20_000
    with pytest.raises(TypeError, match="send the Problem"):
        pickle.dumps(evaluate)
