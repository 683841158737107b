"""The docs' examples run as written."""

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

MOST_WORDS = 29_500  # in docs/. A page that gains a section should lose one
TESTED_APART = {"backtests.md"}  # in test_backtesters.py


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python") and page not in TESTED_APART))
def test_python_examples(page, tmp_path):
    code = "\n".join(code for _, code in blocks(page, "python"))
    for library in {"pypfopt", "dask"} & {*re.findall(r"^from (\w+)", code, re.MULTILINE)}:
        pytest.importorskip(library)
    (script := tmp_path / "example.py").write_text(code, encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if expected := shown(page, "python"):
        assert done.stdout == "".join(expected)


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "sh")))
def test_command_examples_print_what_is_shown(page, command):
    shutil.copy(SAMPLE, "prices.csv")
    for name, content in blocks(page, "csv"):
        Path(name).write_text(content)
    lines = re.findall(r"(?:^|bin/)fastabc (.*)", "".join(code for _, code in blocks(page, "sh")), re.MULTILINE)
    outcomes = [command(*shlex.split(line)) for line in lines]
    assert outcomes and [errors for status, output, errors in outcomes if status or not output] == []
    assert [output for _, output, _ in outcomes][: len(shown(page, "sh"))] == shown(page, "sh")


def test_the_reference_has_every_public_name():
    assert sorted(re.findall(r"::: fastabc\.(\w+)", PAGES["reference.md"])) == sorted(fastabc.__all__)


def test_the_manual_stays_short():
    assert sum(len(text.split()) for page, text in PAGES.items() if page != "README.md") <= MOST_WORDS
