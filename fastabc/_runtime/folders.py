"""Whether a folder can be written, and writing a file so that it appears whole or not at all."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .._errors import InputError


def can_write_in(folder: Path) -> bool:
    """By trying, since on Windows `os.access` is true of any folder. `tempfile` trusts it, and would try for ever."""
    trial = folder / f".fastabc-{os.urandom(8).hex()}.tmp"
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError:
        return False
    return True


def write_atomically(path: str | os.PathLike[str], write: Callable[[Path], object], like: Path | None = None) -> None:
    """`write` is given a draft, which then takes the place of the file. It gets its permissions, or those of `like`."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".fastabc-{os.urandom(8).hex()}.tmp")
    try:
        write(draft)
        with draft.open("rb+") as file:  # or a power cut could leave the new name on an empty file
            os.fsync(file.fileno())
        if (model := like or target).exists():
            shutil.copymode(model, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def save_text(path: str | os.PathLike[str], text: str) -> None:
    write_atomically(path, lambda draft: draft.write_text(text, encoding="utf-8"))
