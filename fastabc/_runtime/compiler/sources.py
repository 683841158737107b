"""The source that a kernel's machine code can depend on: its own file, and all that this imports from the package."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
# Parsing the files would add a tenth to a warm start. `test_layout.py` checks this pattern against the parser.
_RELATIVE_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_ENTRY = re.compile(rb"^@(parallel_)?entry\b", re.MULTILINE)


@cache
def build_of(file: Path) -> str | None:
    """A digest of that source. None where it is out of reach, as in a zip file."""
    if not file.is_file():
        return None
    return hashlib.sha256(b"".join(map(_text, sorted(sources_of(file))))).hexdigest()[:12]


def current_builds() -> set[str | None]:
    """Those of all the package's kernels."""
    return {build_of(file) for file in PACKAGE.rglob("*.py") if _ENTRY.search(_text(file))}


def sources_of(file: Path) -> set[Path]:
    found, waiting = {file}, [file]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return found


@cache
def _imported_by(file: Path) -> set[Path]:
    imported = set()
    for dots, module, names in _RELATIVE_IMPORT.findall(_text(file)):
        source = file.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        modules = [source / name.decode() for name in re.findall(rb"\w+", names)] if source.is_dir() else [source]
        imported |= {each.with_suffix(".py") for each in modules}
    return set(filter(Path.is_file, imported))


@cache
def _text(file: Path) -> bytes:
    return file.read_bytes()
