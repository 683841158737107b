"""Whether a folder can be written."""

import os
from pathlib import Path


def can_write_in(folder: Path) -> bool:
    """By trying, since on Windows `os.access` is true of any folder. `tempfile` trusts it, and would try for ever."""
    trial = folder / f".fastabc-{os.urandom(8).hex()}.tmp"
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError:
        return False
    return True
