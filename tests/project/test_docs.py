"""The docs' examples run as written."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastabc
from fastabc._cli.inputs import SAMPLE
from tests.support.pages import PAGES, blocks, shown
from tests.support.processes import environment

MOST_WORDS = 32_400  # in docs/. A page that gains a section should lose one
TESTED_APART = {"backtests.md"}  # in test_backtesters.py


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python") and page not in TESTED_APART))
def test_python_examples(page, tmp_path):
    code = "\n".join(code for _, code in blocks(page, "python"))
    for library in {"pypfopt", "dask", "pygmo"} & {*re.findall(r"^(?:from|import) (\w+)", code, re.MULTILINE)}:
        pytest.importorskip(library)
    (script := tmp_path / "example.py").write_text(code, encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if expected := shown(page, "python"):
        assert done.stdout == "".join(expected)


def commands_on(page):
    """It also writes the files that they read."""
    for name, content in [*blocks(page, "csv"), *blocks(page, "toml")]:
        Path(name).write_text(content)
    lines = re.findall(r"(?:^|bin/)fastabc (.*)", "".join(code for _, code in blocks(page, "sh")), re.MULTILINE)
    return list(map(shlex.split, lines))


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "sh")))
def test_command_examples_print_what_is_shown(page, command):
    shutil.copy(SAMPLE, "prices.csv")
    outcomes = [command(*arguments) for arguments in commands_on(page)]
    assert outcomes and [errors for status, output, errors in outcomes if status or not output] == []
    assert [output for _, output, _ in outcomes][: len(shown(page, "sh"))] == shown(page, "sh")


def test_a_year_of_deposits_costs_what_its_page_says(command):
    (first, monthly), rows = commands_on("monthly-deposits.md"), SAMPLE.read_text().splitlines(keepends=True)
    orders, fees = [], 0
    for month in range(13):
        Path("prices.csv").write_text("".join(rows[: len(rows) - 52 + 52 * month // 12]))
        status, output, errors = command(*(monthly if month else first), "--json")
        assert status == 0, errors
        if month:
            orders += [row["trade"] for row in json.loads(output)["positions"] if row["trade"]]
            fees += json.loads(output)["fees"]
    assert min(orders) > 0 and fees < 0.03 * 12 * 500
    claim = f"take {len(orders)} orders, none of which is a sale. The fees are {fees:.0f}, or {fees / 6000:.1%} of"
    assert claim in " ".join(PAGES["monthly-deposits.md"].split())


def test_the_reference_has_every_public_name():
    assert sorted(re.findall(r"::: fastabc\.(\w+)", PAGES["reference.md"])) == sorted(fastabc.__all__)


def test_the_manual_stays_short():
    assert sum(len(text.split()) for page, text in PAGES.items() if page != "README.md") <= MOST_WORDS
