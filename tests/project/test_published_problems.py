"""The benchmark of published problems, on made-up files in their formats."""

import itertools

import numpy as np
import pytest

import fastabc
from benchmarks import published as benchmark
from benchmarks.data import published

SMALL_INVESTOR = """@variable(m, objvar)
@NLconstraint(m, e1, 0.04* (i[1])^2+0.09* (i[2])^2+0.01* (i[3])^2-2.5E-3*i[1]*i[2]+1e-2*i[2]*i[3]-objvar <= 0.0)
@constraint(m, e2, 0.02*i[1]-4.5E-3*i[3] >= 0.0)
@constraint(m, e3, 12.5*i[1]+30*i[2]+41.1*i[3] >= 300.0)
@constraint(m, e4, 12.5*i[1]+30*i[2]+41.1*i[3] <= 330.0)
"""


def test_a_small_investors_problem_is_the_one_in_its_file(tmp_path):
    (path := tmp_path / "made_up.jl").write_text(SMALL_INVESTOR)
    least = min(
        0.04 * a**2 + 0.09 * b**2 + 0.01 * c**2 - 2.5e-3 * a * b + 1e-2 * b * c
        for a, b, c in itertools.product(range(27), repeat=3)
        if 0.02 * a >= 4.5e-3 * c and 300 <= 12.5 * a + 30 * b + 41.1 * c <= 330
    )
    case = benchmark.small_investor_case(path, np.nan)
    assert case.value_of(fastabc.solve(case.problem).best) == pytest.approx(-least)


def test_vielmas_files_give_a_covariance_and_the_best_run_that_kept_the_limits(tmp_path):
    (market := tmp_path / "made_up.por").write_text("2\n0.1 0.2 \n0.3 0.1 \n0.0 0.2 \n['A', 'B']\n")
    returns, covariance = published.vielma_market(market)
    assert returns.tolist() == [0.1, 0.2] and covariance == pytest.approx(np.array([[0.09, 0.03], [0.03, 0.05]]))
    runs = [
        "Mark,2,a.por,X,-0.12,1,1,1e-3,0,0",
        "Mark,2,a.por,Y,-0.11,1,1,1e-9,0,0,1,1",
        "Short,2,a.por,X,-1,1,1,0,0,0",
    ]
    (results := tmp_path / "results.csv").write_text("\n".join([*runs, "Mark,2,a.por,Z,-0.13,3601,1,0,0,0"]))
    assert published.vielma_returns(results) == {"a.por": 0.11}


def test_a_classical_problem_is_read_and_one_with_other_limits_is_refused(tmp_path):
    rows = [
        "-objvar-0.1*x[4]-2E-1*x[5] == 0.0", "x[2]*x[2]+x[3]*x[3] <= 0.04", "x[4]-b[6] <= 0.0", "x[5]-b[7] <= 0.0",
        "x[4]+x[5] == 1.0", "b[6]+b[7] <= 10.0", "-x[2]+0.3*x[4]+0.1*x[5] == 0.0", "-x[3]+0.2*x[5] == 0.0",
    ]  # fmt: skip
    (path := tmp_path / "made_up.jl").write_text(text := "".join(f"@constraint(m, e, {row})\n" for row in rows))
    returns, covariance = published.classical_market(path)
    assert returns.tolist() == [0.1, 0.2] and covariance == pytest.approx(np.array([[0.09, 0.03], [0.03, 0.05]]))
    path.write_text(text.replace("10.0", "12.0"))
    with pytest.raises(ValueError, match="limits"):
        published.classical_market(path)
