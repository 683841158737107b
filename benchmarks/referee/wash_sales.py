"""A household's ledger, which looks for wash sales in the orders after the fact. It shares no code with the package.

A loss is washed by any purchase of the same security, in any account, in the 30 days after the sale or on its day. It
is also washed by another tax lot that was bought in the 30 days before it, and is still held once its day's orders are
filled (IRS Publication 550, "Wash Sales").
"""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

WINDOW = datetime.timedelta(30)


@dataclass(eq=False)
class _Lot:
    bought: datetime.date
    cost: float
    shares: float


class HouseholdLedger:
    """It keeps its own tax lots, from the orders alone. An account trades at most once a day."""

    def __init__(self, identical: Sequence[Sequence[str]] = ()) -> None:
        self._security = {name: names[0] for names in identical for name in names}
        self._lots: dict[str, dict[tuple[int, str, datetime.date], _Lot]] = defaultdict(dict)  # by security
        self._last_loss: dict[str, datetime.date] = {}
        self.losses = self.gains = 0.0

    def fill(
        self,
        account: int,
        day: datetime.date,
        prices: Mapping[str, float],
        purchases: Mapping[str, float],
        sales: Iterable[tuple[str, datetime.date, float]],
    ) -> set[str]:
        """The names whose orders make a wash sale. A sale is a name, the day of its purchase and a number of shares."""
        at_a_loss = [
            (name, lot) for name, bought, shares in sales if (lot := self._sell(account, name, bought, shares, prices))
        ]
        self._last_loss.update({self._of(name): day for name, _ in at_a_loss})
        washed = {name for name, lot in at_a_loss if self._has_replacement(name, lot, day)}
        for name, shares in purchases.items():
            self._lots[self._of(name)][account, name, day] = _Lot(day, prices[name], shares)
            if day - self._last_loss.get(self._of(name), datetime.date.min) <= WINDOW:
                washed.add(name)
        return washed

    def _of(self, name: str) -> str:
        return self._security.get(name, name)

    def _sell(
        self, account: int, name: str, bought: datetime.date, shares: float, prices: Mapping[str, float]
    ) -> _Lot | None:
        """The tax lot, if it is sold at a loss."""
        lot = self._lots[self._of(name)][account, name, bought]
        lot.shares -= shares
        assert lot.shares >= 0, f"account {account} sells more {name} than it bought on {bought}"
        gain = shares * (prices[name] - lot.cost)
        self.gains, self.losses = self.gains + max(gain, 0), self.losses + max(-gain, 0)
        return lot if gain < 0 else None

    def _has_replacement(self, name: str, sold: _Lot, day: datetime.date) -> bool:
        lots = self._lots[self._of(name)].values()
        return any(lot is not sold and lot.shares > 0 and day - lot.bought <= WINDOW for lot in lots)
