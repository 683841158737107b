"""Running an earlier commit beside this checkout, each in processes of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
# An installed package has its bytecode, so a checkout must be allowed to keep its own.
WITH_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}
_PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


@contextmanager
def both_sources(commit: str) -> Iterator[list[Path]]:
    """The folders that hold the commit's package and this one."""
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(["git", "archive", commit, "fastabc"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        yield [Path(earlier), ROOT]


@contextmanager
def servers_in(folders: list[Path], script: str, **variables: str) -> Iterator[list[subprocess.Popen]]:
    """Each runs the script with its folder's package. The script prints a line for each line that it reads."""
    options = {"env": {**os.environ, "PYTHONPATH": str(ROOT), **variables}, **_PIPES}
    with ExitStack() as stack:
        yield [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", script], cwd=each, **options))
            for each in folders
        ]


def ask(server: subprocess.Popen, request: str) -> str:
    print(request, file=server.stdin, flush=True)
    if not (answer := server.stdout.readline()):
        raise RuntimeError(f"the run of {request} failed")
    return answer
