"""The command never harms an input, and a failing system ends in one clear line."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import fastabc
from fastabc._cli.inputs import SAMPLE
from tests.support.processes import environment

FLAGS = ("--budget", "100000", "--lot-size", "100", "--trials", "2")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and names that are any bytes")


@pytest.fixture
def stocks(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (tmp_path / "stocks").mkdir()
    history = fastabc.read_prices(SAMPLE)
    history.to_csv(tmp_path / "prices.csv")
    for name in history.columns[:3]:
        history[name].rename("close").to_csv(tmp_path / "stocks" / f"{name}.csv")
    os.link(tmp_path / "prices.csv", tmp_path / "link.csv")
    return tmp_path / "stocks"


@pytest.mark.parametrize(
    ("prices", "output"),
    [
        ("stocks", "stocks/DEMO-A.csv"),
        ("~/stocks", "stocks/../stocks/DEMO-B.csv"),
        ("~/prices.csv", "prices.csv"),
        ("prices.csv", "~/prices.csv"),
        ("prices.csv", "link.csv"),
    ],
)
def test_an_input_is_never_overwritten(command, stocks, prices, output):
    before = {path: path.read_bytes() for path in stocks.parent.rglob("*.csv")}
    status, _, errors = command("solve", prices, *FLAGS, "--output", output)
    assert status == 2 and "would overwrite an input" in errors
    assert before == {path: path.read_bytes() for path in before}


def test_every_path_may_start_with_a_tilde_and_a_new_file_among_the_prices_gets_a_warning(command, stocks):
    Path("assets.csv").write_text("name,lot_size\nDEMO-A,10\n")
    status, _, errors = command("solve", "~/stocks", *FLAGS, "--assets=~/assets.csv", "--output=~/stocks/orders.csv")
    assert status == 0 and (stocks / "orders.csv").exists() and "would read it as prices" in errors


def shell(ending, folder, before="", **changes):
    line = f'{before} "$0" -m fastabc solve {" ".join(FLAGS)} {ending}'
    done = subprocess.run(
        ["sh", "-c", line, sys.executable], cwd=folder, env=environment(**changes), capture_output=True
    )
    return done.returncode, done.stdout.decode(), done.stderr.decode().splitlines()


@linux_only
@pytest.mark.parametrize(
    ("before", "ending", "message"),
    [
        ("", "> /dev/full", "cannot write to standard output: No space left"),
        ("", "--help > /dev/full", "cannot write to standard output: No space left"),
        ("", "--json >&-", "cannot write to standard output: it is closed"),
        ("ulimit -f 1;", "--output orders.xlsx", "cannot write orders.xlsx: File too large"),
        ("ulimit -f 1;", "--plot plot.pdf", "cannot write plot.pdf: File too large"),
    ],
)
@pytest.mark.slow
def test_output_that_cannot_be_written_ends_in_one_line(command, stocks, before, ending, message):
    command("solve", "prices.csv", *FLAGS, "--plot", "warm.png")  # so that no cache is left to write
    files = set(stocks.parent.iterdir())
    status, _, errors = shell(f"prices.csv {ending}", stocks.parent, before)
    assert status == 2 and message in errors[-1] and not any("Traceback" in line for line in errors)
    assert {path for path in stocks.parent.iterdir() if path.is_file()} <= files


@linux_only
@pytest.mark.parametrize("ending", ["2>&-", "2> /dev/full"])
def test_notes_that_cannot_be_written_spoil_nothing(tmp_path, ending):
    status, output, _ = shell(f"--sample --json {ending}", tmp_path)
    assert status == 0 and output.startswith("{")


@linux_only
def test_a_file_name_that_is_not_utf_8_is_refused_only_where_it_would_name_an_asset(command, stocks):
    odd = os.fsdecode(b"caf\xe9.csv")
    Path("prices.csv").rename(odd)
    assert command("solve", odd, *FLAGS, "--output", f"orders {odd}")[0] == 0
    (stocks / "DEMO-A.csv").rename(stocks / odd)
    for prices, message in (("stocks", r"caf\xe9.csv is not UTF-8"), (f"absent {odd}", "cannot read absent caf")):
        status, _, errors = command("solve", prices, *FLAGS, "--output", "orders.csv")
        assert (status, errors.count("\n")) == (2, 1) and message in errors


@linux_only
@pytest.mark.parametrize(("backend", "notes"), [("no-such-backend", 1), ("module://absent", 0)])
@pytest.mark.slow
def test_a_plot_needs_no_usable_backend(tmp_path, backend, notes):
    status, _, errors = shell("--sample --plot plot.png", tmp_path, MPLBACKEND=backend)
    assert status == 0 and (tmp_path / "plot.png").exists() and sum("MPLBACKEND" in line for line in errors) == notes
