"""The text of a cell, and the marks on it: that it is merged, labelled, or a formula with no stored value."""

import re
import unicodedata
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError, PrivateInputError

Cells: TypeAlias = NDArray[np.object_]

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\u200b\ufeff]")
_UNCALCULATED = "\x1a"  # which `clean_text` takes out of all real text


class UncalculatedError(PrivateInputError):
    """A cell that is needed holds a formula with no value."""


class MarkedCell(str):
    """Text with what only a workbook or a web page can tell of it."""

    is_repeat = False  # it is a merged cell, in a row after its first
    has_percent_label = False  # its format writes % after the number, without multiplying it by 100


_YES, _NO = {*"yes y true x 1 1.0 是 ja oui".split()}, {"", *"no n false - 0 0.0 否 nein non".split()}


def marked(cell: str, **marks: bool) -> str:
    result = MarkedCell(cell)
    vars(result).update(getattr(cell, "__dict__", {}), **marks)
    return result


def is_repeat(cell: str) -> bool:
    return isinstance(cell, MarkedCell) and cell.is_repeat


def with_percent_labels(cells: Cells) -> Cells:
    """For a reader of rates and weights, to which a cell that shows 5% is 0.05. To any other, the label is no unit."""
    shown = [f"{cell}%" if isinstance(cell, MarkedCell) and cell.has_percent_label else cell for cell in cells.ravel()]
    return np.array(shown, object).reshape(cells.shape)


def clean_text(text: str) -> str:
    text = _INVISIBLE.sub("", text) if any(mark in text for mark in "\x1b\0\x1a\u200b\ufeff") else text
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def trimmed(cell: str) -> str:
    """Without spaces, or the marks that keep a spreadsheet from taking a code for a number."""
    cell = cell.strip()
    if cell[:1] not in ("=", "'"):
        return cell
    return cell[2:-1].strip() if cell[:2] == '="' and cell[-1] == '"' else cell[1:] if cell[1:].isdigit() else cell


def uncalculated(address: str) -> str:
    return _UNCALCULATED + address


def is_uncalculated(cell: str) -> bool:
    return cell.startswith(_UNCALCULATED)


def require_calculated(cells: Any, place: str) -> None:
    """Readers call this on the cells that they use, so that a formula in a total or a remark does no harm."""
    for cell in filter(is_uncalculated, np.ravel(np.asarray(cells, dtype=object))):
        raise UncalculatedError(
            f"{place}: cell {cell[1:]} holds a formula with no stored value; "
            "recalculate and save the workbook in a spreadsheet program, or type the value in"
        )


def is_yes(cell: str, place: str) -> bool:
    require_calculated([cell], place)
    if cell.casefold() not in _YES | _NO:
        raise InputError(f"{place}: {cell!r} is neither yes nor no")
    return cell.casefold() in _YES
