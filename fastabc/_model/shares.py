"""Counting shares. Whole numbers are exact; fractions of shares are forgiven the roundoff of decimals in binary."""

from typing import Any

import numpy as np

from .._runtime.arrays import Flags, Floats

ODD_LOTS = ("close", "separate", "keep")  # the default first
_EPSILON = float(np.finfo(float).eps)


def are_whole(shares: Floats) -> bool:
    return not np.count_nonzero(shares != np.floor(shares))


def tidy(shares: Floats, beside: Any = 0.0) -> Floats:
    """0.1 + 0.2 becomes 0.3. `beside` is the size of the other numbers that went into `shares`."""
    if are_whole(shares):
        return shares + 0.0
    short = shares.round(9)
    return np.where(np.abs(short - shares) <= 4 * _EPSILON * (np.abs(shares) + beside), short, shares) + 0.0


class LotGrid:
    """The positions that whole-lot orders can reach from the holdings.

    `separate` and `kept` flag the odd remainders that are sold in those ways, and are None where there is none.
    """

    def __init__(self, lot_size: Any, holdings: Any, odd_lots: Any = ODD_LOTS[0]) -> None:
        self._lot_size, self._holdings = lot_size, holdings
        self._sizes = np.abs(holdings)
        self.is_whole = lot_size.dtype.kind == holdings.dtype.kind == "i"
        self.whole_lots, self.remainder = self.towards_zero(holdings)
        self.separate, self.kept = (self._remainders(odd_lots, rule) for rule in ODD_LOTS[1:])

    def _remainders(self, odd_lots: Any, rule: str) -> Flags | None:
        if odd_lots == ODD_LOTS[0]:
            return None
        flags = (np.asarray(odd_lots) == rule) & (self.remainder > 0)
        return flags if flags.any() else None

    def slack(self, shares: Any) -> Any:
        """Numbers of shares that are this near count as equal."""
        return 0.0 if self.is_whole else 8 * _EPSILON * (np.abs(shares) + self._sizes + self._lot_size)

    def divided(self, shares: Any) -> tuple[Any, Any]:
        """Whole lots, and the shares that are left over."""
        if self.is_whole and shares.dtype.kind == "i":
            return np.divmod(shares, self._lot_size)
        if self.is_whole:  # this is exact under 2^53, and several times as quick
            return (lots := np.floor(shares / self._lot_size)), shares - lots * self._lot_size
        lots = np.floor((shares + self.slack(shares)) / self._lot_size)
        rest = shares - lots * self._lot_size
        return lots, np.where(rest > 2 * self.slack(shares), rest, 0.0)

    def towards_zero(self, shares: Any) -> tuple[Any, Any]:
        """The same of a position. For a short one, both are at most 0."""
        if not np.count_nonzero(shares < 0):
            return self.divided(shares)
        lots, rest = self.divided(np.abs(shares))
        return np.sign(shares) * lots, np.sign(shares) * rest

    def with_trades(self, shares: Floats) -> tuple[Floats, Floats]:
        """Final shares and the orders that lead to them, without the dust that would count as an order."""
        trades = shares - self._holdings
        if self.is_whole:
            return shares, trades
        kept = np.abs(trades) <= 2 * self.slack(shares)
        return (
            np.where(kept, self._holdings, tidy(shares, self._lot_size)),
            np.where(kept, 0.0, np.where(shares == 0, trades, tidy(trades, self._sizes + self._lot_size))),
        )
