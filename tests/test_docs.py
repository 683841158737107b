"""The docs' examples run as written."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fastabc._cli.inputs import SAMPLE

from .processes import ROOT, environment

PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(page, language):
    return re.findall(rf"^```{language} ?(\S*)\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python")))
def test_python_examples(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(code for _, code in blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", ["README.md", "command.md"])
def test_command_examples(page, command):
    shutil.copy(SAMPLE, "prices.csv")
    for name, content in blocks(page, "csv"):
        Path(name).write_text(content)
    lines = re.findall(r"(?:^|bin/)fastabc (.*)", "".join(code for _, code in blocks(page, "sh")), re.MULTILINE)
    assert lines
    for line in lines:
        status, output, errors = command(*shlex.split(line))
        assert status == 0 and output, errors
