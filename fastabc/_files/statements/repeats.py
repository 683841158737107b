"""Holdings that a file lists twice: in the statements of two days, or in a summary beside its parts."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..._errors import listed
from ..._inputs.dates import is_date
from ..._inputs.vocabulary import mentions
from ..securities.rows import Row
from ..securities.sections import Section

_ROUNDING = 1e-4  # of a holding, since a summary may round its fractions of shares
_YEAR = re.compile(r"\b20\d\d\b")


class _Part(NamedTuple):
    """The holdings of one account in one table."""

    section: Section
    quantity: int  # the column
    account: str
    rows: list[Row]


class Repeats:
    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._first: dict[tuple[str, str], tuple[float, list[str]]] = {}  # the price and the days, by account and name

    def add(self, section: Section, quantity: int, rows: Sequence[Row]) -> None:
        """The tax lots of an asset have one price, so another price on another day is from another statement."""
        columns, by_account = section.mentioning("of_a_day", but="cost opened acquired"), defaultdict(list)
        for row in (each for each in rows if abs(each.quantity) > 0):
            by_account[account := section.accounts[row.place]].append(row)
            days = [section.title] * bool(_YEAR.search(section.title))
            days += filter(is_date, (row.cells[at] for at in columns))
            price, first_days = self._first.setdefault((account, row.name), (row.price, days))
            if abs(price - row.price) > 0 and days != first_days:
                text = f"{section.body.at(row.place)}: {row.name} is listed again, for another day and at another price"
                section.doubt(text, "unless the rows are purchases, keep only the latest day's", "date", columns)
        self._parts += [_Part(section, quantity, *each) for each in by_account.items()]

    def require_no_summary(self) -> None:
        """A part with half of all the shares of each of its assets repeats the rest, unless each part is an account."""
        accounts = {part.account for part in self._parts if part.account and not mentions(part.account, "summary")}
        if len(accounts) == len(self._parts):
            return
        whole = _shares([row for part in self._parts for row in part.rows])
        likeliest_last = sorted(self._parts, key=lambda part: part.account not in accounts)
        for section, quantity, account, rows in reversed(likeliest_last):
            if all(math.isclose(2 * shares, whole[name], rel_tol=_ROUNDING) for name, shares in _shares(rows).items()):
                text = (
                    f"{section.body.at(rows[0].place)}: the rows {f'of {account!r}' if account else 'from here on'} "
                    f"have as many shares of {listed(_shares(rows))} as all the others together"
                )
                advice = "unless all are to be added up, delete the rows that repeat or pick an account"
                section.doubt(text, advice, "quantity", [quantity])
                return


def _shares(rows: Sequence[Row]) -> dict[str, float]:
    shares: dict[str, float] = defaultdict(float)
    for row in rows:
        shares[row.name] += row.quantity
    return shares
