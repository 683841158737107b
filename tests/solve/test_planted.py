"""The quality of answers on made-up markets, which a bare clone has too.

Each planted problem mixes many rules, and comes with a feasible portfolio and a scorer of its own.
"""

from unittest.mock import patch

import numpy as np
import pytest

import fastabc
from benchmarks.data import made_up
from benchmarks.referee import jobs, planted
from benchmarks.reference import problem_of_job


@pytest.fixture(scope="module")
def made_up_markets(tmp_path_factory):
    """Even where there is real data, so that every clone solves the same problems."""
    folder = tmp_path_factory.mktemp("markets")
    with patch.object(planted, "data_file", lambda name: made_up.write(folder / name) or folder / name):
        yield
    planted.market.cache_clear()


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 50), marks=pytest.mark.slow)], ids=["few", "more"])
def test_the_answer_meets_every_rule_and_beats_the_planted_portfolio(made_up_markets, seeds):
    gaps = []
    for seed in seeds:
        case = planted.make(seed)
        result = fastabc.solve(case.problem(), threads=1)
        (objective, broken), size = case.judge(result.best.shares), case.measures(result.best.shares)["scale"]
        assert not broken and result.best.objective == pytest.approx(objective, abs=1e-9 * size), seed
        assert result.bound >= objective - 1e-9 * size and objective >= case.judge(case.planted)[0] - 1e-5 * size, seed
        gaps.append(result.gap / size)
    assert np.median(gaps) < 1e-3


@pytest.mark.parametrize("dense", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_everyday_jobs_on_a_made_up_market_end_near_their_bound(dense):
    market = jobs.Market(made_up.history("us500"), made_up.assets("us500"), **jobs.MARKETS["us500"])
    for job in [*jobs.jobs(market, "made-up", dense), *([] if dense else jobs.mandates(market, "made-up"))]:
        result, get = fastabc.solve(problem_of_job(job)), job.settings.get
        best, w = result.best, get("risk_preference")
        size = w * abs(best.expected_return) + (w * best.expected_return - best.objective)
        largest_gap = (0.35 if dense else 0.03) if w == 0 and "target_weights" in job.settings else 0.01
        assert job.score(best.shares) == pytest.approx(best.objective, abs=1e-6 * size), job.name
        assert result.gap <= largest_gap * size, job.name
