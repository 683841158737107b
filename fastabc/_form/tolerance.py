"""What "proven" means. The searches and the results all ask here."""

import math
from typing import NamedTuple


class Tolerance(NamedTuple):
    share: float  # of the objective's size
    roundoff: float  # the least gap that can be told from none
    money: float = 0.0  # as a share of the capital
    preference: float = 0.0

    def allowed_gap(self, size: float) -> float:
        return max(self.share * size, self.roundoff, self._worth_of_the_money(size))

    def proves(self, gap: float, size: float) -> bool:
        """Whether a portfolio that is this far under a bound counts as the best."""
        return bool(gap <= self.allowed_gap(size))

    def _worth_of_the_money(self, size: float) -> float:
        """In F, as a return. Where the return counts for nothing, it is a fall in the root of g, which is the size."""
        if self.preference or not self.money:
            return self.preference * self.money
        fall = min(self.money, math.sqrt(size))
        return fall * (2 * math.sqrt(size) - fall)


EXACT = Tolerance(0.0, 0.0)


def size_of(preference: float, net_return: float, risk: float) -> float:
    """Of F. Its two terms may cancel, so each counts without its sign."""
    return preference * abs(net_return) + (1 - preference) * risk
