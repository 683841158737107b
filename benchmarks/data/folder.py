"""Finding a file of market data, or a made-up one in its place."""

import os
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from . import made_up

VARIABLE = "FASTABC_MARKET_DATA"
USUAL_FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"
HOW_TO_BUILD = f"`python -m benchmarks.data FOLDER` builds the real data, and {VARIABLE} names its folder."


def real_folder() -> Path | None:
    """A folder that was named is never passed over for made-up data, even if it is missing."""
    if named := os.environ.get(VARIABLE):
        return Path(named).expanduser().resolve()
    return USUAL_FOLDER if USUAL_FOLDER.is_dir() else None


def data_file(name: str) -> Path:
    if (folder := real_folder()) is None:
        path = Path(_scratch().name) / name
        if not path.exists():
            made_up.write(path)
        return path
    if not (folder / name).is_file():
        raise FileNotFoundError(f"{folder} has no {name}. {HOW_TO_BUILD}")
    return folder / name


def has_made_up_data() -> bool:
    """Whether this process was given a made-up file in place of a real one."""
    return _scratch.cache_info().currsize > 0


@cache
def _scratch() -> TemporaryDirectory[str]:
    print(f"There is no market data, so the markets are made up. {HOW_TO_BUILD}", file=sys.stderr)
    return TemporaryDirectory()
