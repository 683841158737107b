"""The columns that a user has named, for a file whose own figures do not settle them."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._errors import InputError, listed, with_nearest
from .vocabulary import key

ROLES = (
    "name", "quantity", "price", "value", "cost", "unit_cost", "total_cost", "date", "account", "weight", "factors",
)  # fmt: skip
_OF_SEVERAL = ("quantity", "factors")  # quantities are added up
_MOST_OFFERED = 6  # flags in one error, which keeps it readable for a table with dozens of columns


class NamedColumns:
    """Pairs of a role and a heading. A blank heading says that no column has the role.

    One set of pairs may serve several files, each of which takes those whose headings it has.
    """

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._pairs = list(pairs)
        if unknown := [role for role, _ in self._pairs if role not in ROLES]:
            raise InputError(f"no column has the role {with_nearest(unknown, ROLES)}; they are {listed(ROLES, 20)}")
        self._unfound = dict.fromkeys(pair for pair in self._pairs if pair[1])

    @classmethod
    def of(cls, columns: Any) -> "NamedColumns":
        """From a reader's `columns`, which maps each role to a heading, a list of them, or None."""
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must map roles to headings, as in {{'quantity': 'Qty'}}, not {columns!r}")
        lists = {role: each if isinstance(each, list | tuple) else [each] for role, each in (columns or {}).items()}
        return cls((role, "" if each is None else str(each)) for role, given in lists.items() for each in given)

    def has(self, heading: str) -> bool:
        return bool(key(heading)) and any(key(heading) in map(key, (text, *text.split("+"))) for _, text in self._pairs)

    def places(self, role: str, headings: Sequence[str]) -> list[int] | None:
        """Of the columns that are named for a role. None where none of these headings is."""
        found: list[int] | None = None
        for text in (text for each, text in self._pairs if each == role):
            parts = [_places(each, headings) for each in ([text] if _places(text, headings) else text.split("+"))]
            if any(len(each) > 1 for each in parts):
                numbers = [f"column {place + 1}" for each in parts for place in each]
                raise self.refusal(f"several columns are headed {text!r}", role, numbers)
            if not text or all(parts):
                self._unfound.pop((role, text), None)
                found = list(dict.fromkeys([*(found or ()), *(each[0] for each in parts if each)]))
        if found and len(found) > 1 and role not in _OF_SEVERAL:
            raise InputError(f"only one column can be the {role}, and not {listed(headings[at] for at in found)}")
        return found

    def refusal(self, doubt: str, role: str, headings: Iterable[str]) -> InputError:
        return self.offer(doubt, [(role, each) for each in list(headings) or ["HEADING"]])

    def offer(self, doubt: str, pairs: Sequence[tuple[str, str]]) -> InputError:
        """An error that shows each way to settle a doubt, ready to be copied."""
        slips = "".join(f"no column is headed {text!r}; " for role, text in self._unfound if role in dict(pairs))
        flags = " or ".join(f"--column {_quoted(f'{role}={text}')}" for role, text in pairs[:_MOST_OFFERED])
        in_python = f"columns={{{pairs[0][0]!r}: {pairs[0][1]!r}}}"
        return InputError(f"{doubt}; {slips}to settle it, give {flags} (in Python, {in_python})")

    def require_found(self) -> None:
        """Once every file has been read."""
        for role, text in self._unfound:
            raise InputError(f"no column that could be the {role} is headed {text!r}; `fastabc read` shows the columns")


def label_of(headings: Sequence[str], place: int) -> str:
    """What names a column: its heading on one line, or its number if that is blank or another column's too."""
    heading = " ".join(headings[place].split())
    return heading if _places(heading, headings) == [place] else f"column {place + 1}"


def _places(text: str, headings: Sequence[str]) -> list[int]:
    """A heading as it is written, or else despite case and punctuation, or else a column's number."""
    exact = [place for place, heading in enumerate(headings) if text.strip() and heading.split() == text.split()]
    alike = [place for place, heading in enumerate(headings) if key(text) and key(heading) == key(text)]
    number = re.fullmatch(r"column (\d{1,4})", text.strip())
    return exact or alike or ([int(number[1]) - 1] if number and 0 < int(number[1]) <= len(headings) else [])


def _quoted(text: str) -> str:
    """Double quotes suit every shell, unless a POSIX one would expand something between them."""
    return shlex.quote(text) if re.search(r'[$`"!\\]', text) else f'"{text}"'
