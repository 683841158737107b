"""The benchmarks' folder of market data, its made-up stand-ins, and the scorer of the jobs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks import reference, report
from benchmarks.data import build, folder, sources

ROOT = Path(__file__).parents[2]


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv(folder.VARIABLE, raising=False)
    monkeypatch.setattr(folder, "USUAL_FOLDER", tmp_path / "absent")
    monkeypatch.setattr(report, "_STORED_RESULTS", tmp_path / "bench_results")
    yield
    if folder.has_made_up_data():
        folder._scratch().cleanup()
    folder._scratch.cache_clear()
    reference.best_known.cache_clear()


def test_a_page_from_made_up_markets_says_so_and_leaves_the_stored_one(no_data, tmp_path, capsys):
    report.write_page("page", "Real")
    assert reference.weekly_prices("dax85").shape == (291, 85)
    report.write_page("page", "Not real")
    assert "made up" in capsys.readouterr().err
    assert "made up" not in (tmp_path / "bench_results" / "page.md").read_text()
    assert "made up" in (tmp_path / "bench_results_made_up" / "page.md").read_text()


def test_a_made_up_market_never_has_the_best_known_value_of_the_real_one(no_data):
    case = reference.load_case("hangseng31")
    result = fastabc.solve(reference.problem_of(case))
    assert case.best_known is None and result.optimal
    assert reference.best_known("hangseng31") == pytest.approx(case.score(result.best.lots), abs=1e-7)


def test_made_up_problems_can_be_solved_and_lie_under_their_frontier(no_data):
    best = fastabc.solve(reference.or_library(1).replace(risk_preference=0.2)).best
    least = np.interp(best.expected_return, *reference.or_library_frontier(1))
    assert 0.999 * least <= best.variance <= 1.1 * least
    problem, variance = reference.buy_in("pard200_a")
    assert fastabc.solve(problem).best.variance == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize("name", ["first-purchase", "rebalance", "index-small", "enhanced"])
@pytest.mark.slow
def test_the_scorer_of_the_jobs_agrees_with_fastabc(no_data, name):
    job = next(each for each in reference.everyday_jobs("us500", dense=False) if each.name.endswith(name))
    best = fastabc.solve(reference.problem_of_job(job), fastabc.Guided(0.2), trials=2, prove=False).best
    assert job.score(best.shares) == pytest.approx(best.objective, abs=1e-12)
    assert job.score(best.shares + 10_000) == -np.inf


def test_a_named_folder_is_never_passed_over(no_data, monkeypatch, tmp_path):
    monkeypatch.setenv(folder.VARIABLE, str(tmp_path / "mistyped"))
    with pytest.raises(FileNotFoundError, match="mistyped has no dax85.csv.*benchmarks.data"):
        reference.weekly_prices("dax85")


def repository(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text)
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    git = ["git", "-C", path, "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "files"]):
        subprocess.run([*git, *command], check=True)
    return sources.Source(f"owner/{path.name}", "HEAD")


def test_a_market_keeps_the_stocks_that_are_in_every_source_and_have_enough_prices(tmp_path, monkeypatch):
    days = pd.bdate_range("2020-01-01", periods=300).strftime("%Y-%m-%d")
    spans = {"000001": days, "000002": days[100:], "000003": days[:-1], "000004": days, "000005": days}
    files = {f"data/{code}.csv": "date,close\n" + "".join(f"{day},4.004\n" for day in spans[code]) for code in spans}
    files["stocklist.csv"] = "symbol,industry\n" + "".join(f"{code},banks\n" for code in list(spans)[:4])
    companies = [{"code": code, "trade": 0 if code == "000004" else 2, "nmc": 3} for code in spans]
    monkeypatch.setattr(sources, "CHINA_PRICES", repository(tmp_path / "prices", files))
    values = repository(tmp_path / "values", {"data/company/companies.json": json.dumps(companies)})
    monkeypatch.setattr(sources, "CHINA_COMPANIES", values)
    build.write_china_market(sources.Clones(tmp_path), tmp_path)
    assert (tmp_path / "cn3000-assets.csv").read_text().split() == ["name,sector,market_cap", "000001,banks,60000"]
    assert pd.read_csv(tmp_path / "cn3000.csv.gz", index_col=0).to_dict("list") == {"000001": [4.0] * 300}


def test_a_build_that_fails_leaves_nothing(tmp_path):
    repository(tmp_path / "clones" / "cla-gallery", {"README": "This lacks the commit that is asked for."})
    command = [sys.executable, "-m", "benchmarks.data", tmp_path / "data", "--clones", tmp_path / "clones"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1 and "Nothing was written" in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["clones"]
