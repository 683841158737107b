"""Writing `--output`, `--plot` and `--report`. A file appears whole or not at all."""

import csv
import importlib
import io
import itertools
import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._files.formats.listing import is_price_file
from .._files.formats.sources import price_files
from .._inputs.text import printable
from .._runtime.folders import can_write_in, write_atomically
from .inputs import SAMPLE
from .terminal import note, text_width
from .values import path as path_of

_SUFFIXES = {
    "output": (".csv", ".xlsx"),
    "plot": (".png", ".svg", ".pdf"),
    "report": (".html", ".htm"),
    "save_account": (".json",),
}
_FORMATS = {
    **dict.fromkeys(("value", "order_value", "fee", "fees", "invested", "cash", "gain", "tax"), "#,##0.00"),
    **dict.fromkeys(("weight", "expected_return", "volatility", "tracking_error"), "0.00%"),
    **dict.fromkeys(("price", "local_price"), "#,##0.00######"),
    "local_order_value": "#,##0.00",
    "sharpe": "0.000",
}
_INPUTS = ("prices", "weights", "target_weights", "index", "assets", "covariance", "loadings", "factor_covariance")
_LISTS = ("tax_lots", "recent_trades", "exchange_rates", "universe", "locked", "do_not_buy", "do_not_sell")


def check_destinations(arguments: Namespace) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    for name, suffixes in _SUFFIXES.items():
        path, flag = getattr(arguments, name, None), name.replace("_", "-")
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise InputError(f"--{flag} {path} must end in {' or '.join(suffixes)}")
        inputs = [
            *(getattr(arguments, name, None) for name in _INPUTS),
            *(each for name in _LISTS for each in getattr(arguments, name, None) or ()),
        ]
        inputs += [file for _, file, _ in getattr(arguments, "tracking_limits", ())]
        given = [path_of(each) for each in inputs if isinstance(each, str | Path)]
        if any(_same_file(path, file) for each in (SAMPLE, *given) for file in price_files(each)):
            raise InputError(f"--{flag} {path} would overwrite an input; choose another name")
        if os.path.isdir(path) or not can_write_in(path.parent):
            raise InputError(f"--{flag} {path} must be a file in a folder that exists and can be written")
        if is_price_file(path) and any(_same_file(path.parent, each) for each in given):
            note(f"warning: {path} will lie in the folder of prices, and the next run would read it as prices")
    if arguments.plot:
        _import_matplotlib()


def _same_file(first: Path, second: Path) -> bool:
    """By what they are and not by their spelling, which links and a case-blind disk can change."""
    try:
        return first.samefile(second)
    except OSError:
        return False


def _import_matplotlib() -> None:
    """It refuses to load under a backend that it does not know, though drawing to a file needs none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        importlib.import_module("matplotlib").rcParams["backend"] = backend
    except ValueError:
        note(f"matplotlib has no backend called {backend}, so MPLBACKEND is ignored")
    finally:
        os.environ["MPLBACKEND"] = backend


def save_records(path: Path, records: list[dict[str, Any]], headings: Iterable[str] = ()) -> None:
    """`headings` are needed where there may be no records."""
    rows = [list(headings or records[0]), *(list(record.values()) for record in records)]
    rows = [[printable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    write = _write_workbook if path.suffix.lower() == ".xlsx" else _write_csv
    write_atomically(path, lambda draft: write(draft, rows))


def save_figure(path: Path, figure: Any) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix.lower()[1:], dpi=120)
    write_atomically(path, lambda draft: draft.write_bytes(picture.getvalue()))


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
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            is_text = isinstance(value, str)
            cell = book.active.cell(row, column, value)
            if is_text:
                cell.data_type, cell.number_format = "s", "@"  # never a formula, and zeros in front stay
            elif isinstance(value, int | float) and not isinstance(value, bool):
                cell.number_format = _FORMATS.get(rows[0][column - 1], "#,##0" if isinstance(value, int) else "General")
            if row == 1:
                cell.font = Font(bold=True)
    for letter, cells in zip(map(get_column_letter, itertools.count(1)), zip(*rows, strict=True), strict=False):
        texts = (f"{each:,.4f}" if isinstance(each, int | float) else str(each) for each in cells)
        book.active.column_dimensions[letter].width = min(max(map(text_width, texts)) + 3, 60)
    book.active.freeze_panes = "A2"
    packed = io.BytesIO()  # a zip file that fails half way complains again as it is collected
    book.save(packed)
    path.write_bytes(packed.getvalue())
