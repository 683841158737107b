"""What "proven" means. The searches and the results all ask here."""

from typing import NamedTuple


class Tolerance(NamedTuple):
    share: float  # of the objective's size
    roundoff: float  # the least gap that can be told from none

    def allowed_gap(self, size: float) -> float:
        return max(self.share * size, self.roundoff)

    def proves(self, gap: float, size: float) -> bool:
        """Whether a portfolio that is this far under a bound counts as the best."""
        return bool(gap <= self.allowed_gap(size))


def size_of(preference: float, net_return: float, risk: float) -> float:
    """Of F. Its two terms may cancel, so each counts without its sign."""
    return preference * abs(net_return) + (1 - preference) * risk
