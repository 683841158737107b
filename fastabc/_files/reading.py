"""The way in to every reader: a path is checked, remarks are held to the end, and only an InputError comes out."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, PrivateInputError
from .feedback import remarks_if_it_succeeds


class UnforeseenError(PrivateInputError):
    """A file broke a reader in a way that no check names. The fuzz test fails on it, so that it gets a check."""


def path_of(path: Any, function: str) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"{function} takes a path, not a {type(path).__name__}")
    return Path(os.path.expanduser(os.fsdecode(path)))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    with remarks_if_it_succeeds(), np.errstate(all="ignore"):  # the figures are checked, and NumPy need not warn
        try:
            yield
        except (InputError, Warning):  # a caller may have made warnings into errors
            raise
        except MemoryError:
            raise InputError(f"there is not enough memory to read {path.name}") from None
        except Exception as error:
            raise UnforeseenError(f"{path.name} cannot be read as a table ({type(error).__name__}: {error})") from error
