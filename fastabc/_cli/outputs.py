"""Writing `--output` and `--plot`. A file appears whole or not at all."""

import csv
import os
import shutil
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError

_SUFFIXES = {"output": (".csv", ".xlsx"), "plot": (".png", ".svg", ".pdf")}
_INPUTS = ("prices", "assets", "covariance", "loadings", "factor_covariance")


def check_destinations(arguments: Namespace) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    inputs = [path.resolve() for name in _INPUTS if (path := getattr(arguments, name, None))]
    for flag, suffixes in _SUFFIXES.items():
        path = getattr(arguments, flag, None)
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise InputError(f"--{flag} {path} must end in {' or '.join(suffixes)}")
        if path.resolve() in inputs:
            raise InputError(f"--{flag} {path} would overwrite an input; choose another name")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"--{flag} {path} must be a file in a folder that exists and can be written")


def save_records(path: Path, records: list[dict[str, Any]]) -> None:
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    write = _write_workbook if path.suffix.lower() == ".xlsx" else _write_csv
    _atomically(path, lambda draft: write(draft, rows))


def save_figure(path: Path, figure: Any) -> None:
    _atomically(path, lambda draft: figure.savefig(draft, format=path.suffix.lower()[1:], dpi=120))


def _atomically(path: Path, write: Callable[[Path], None]) -> None:
    target = path.resolve()
    draft = target.with_name(f".fastabc-{os.getpid()}.tmp")
    try:
        write(draft)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _write_csv(path: Path, rows: list[list[Any]]) -> None:
    def as_text(cell: Any) -> Any:
        if isinstance(cell, float):
            return f"{cell:.15g}"
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell

    plain = all(str(cell).isascii() for row in rows for cell in row)
    # Without the mark, Excel reads UTF-8 in the local code page.
    with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        csv.writer(file).writerows([as_text(cell) for cell in row] for row in rows)


def _write_workbook(path: Path, rows: list[list[Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            is_text = isinstance(value, str)
            cell = book.active.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value) if is_text else value)
            if is_text:
                cell.data_type, cell.number_format = "s", "@"  # never a formula, and zeros in front stay
    book.save(path)
