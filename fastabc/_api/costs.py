"""An explanation in words and everyday units, for `Result.explain`, the command and the report."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._inputs.text import printable
from .portfolio import Portfolio
from .wording import error_name

if TYPE_CHECKING:
    from .explanation import Explanation, LimitFigures

_BASIS_POINT = 1e-4
_MOST_LINES = 5  # in each part of the text


class Cost(NamedTuple):
    """What loosening a limit by one everyday step would gain."""

    basis_points: float
    of: str  # return, or at a risk preference of 0 the risk that is minimised
    step: str

    def __str__(self) -> str:
        figure = f"{self.basis_points:,.{max(1 - math.floor(math.log10(self.basis_points)), 0)}f}"
        return f"{figure} bp of {self.of} for {self.step}"


def cost_of(limit: "LimitFigures", best: Portfolio, preference: float, capital: float) -> Cost | None:
    """F is w f - (1 - w) g. So a gain in it is one of 1 / w in the return, or at w = 0 a fall in the root of g."""
    reading, root = limit.reading, math.sqrt(best._terms()[1]) if not preference else 1.0
    if not (limit.shadow_price and root):
        return None
    if reading.unit == "share":
        size, step = 0.01, "one more point"
    elif reading.unit == "count":
        size, step = 1.0, "one more"
    else:  # a round figure near a hundredth of the capital, or of the exposure's largest value
        size = 10.0 ** round(math.log10(0.01 * capital / reading.money))
        step = f"{size:,.10g} more"
    of = "return" if preference else risk_name(best)
    return Cost(limit.shadow_price * size / (preference or 2 * root) / _BASIS_POINT, of, step)


def risk_name(best: Portfolio) -> str:
    return error_name(best) if best.tracking_error is not None and not best._is_own_risk else "volatility"


def costs_of(
    explanation: "Explanation", best: Portfolio, preference: float
) -> list[tuple["LimitFigures", Cost | None]]:
    """Those that gave way come first, then the dearest, and then the others that bind."""
    costs = [(each, cost_of(each, best, preference, explanation.data.capital)) for each in explanation.limits]
    return sorted(
        costs, key=lambda each: (not each[0].miss, -(each[1].basis_points if each[1] else 0), not each[0].binds)
    )


def main_reasons(explanation: "Explanation", best: Portfolio) -> dict[int, str]:
    """By place, the cause that does most for each order. The return counts as far as it is above the cost of cash."""
    parts = {name: each for name, each in explanation.reasons.items() if name not in ("total", "cash", "fees")}
    cash = explanation.reasons["cash"]
    if parts["return"].any():
        parts["return"] = parts["return"] + cash
    else:
        parts["cash"] = cash
    places, names = np.flatnonzero(best.trades), list(parts)
    pulls = np.array([each[places] for each in parts.values()]) * np.sign(best.trades[places])
    return {
        place: names[cause] if pull > 0 else "whole lots"
        for place, cause, pull in zip(places.tolist(), pulls.argmax(axis=0).tolist(), pulls.max(axis=0), strict=True)
    }


def shares_of_the_risk(best: Portfolio, by_factor: bool) -> list[tuple[Any, float]]:
    """The largest first. It is empty where there is no such split, or no risk."""
    parts = best._risk_records(by_factor)
    parts = [(f"factor {name}" if by_factor and isinstance(name, int) else name, part) for name, part in parts]
    total = math.fsum(part for _, part in parts)
    return sorted(((name, part / total) for name, part in parts), key=lambda each: -abs(each[1])) if total > 0 else []


def explanation_text(explanation: "Explanation", best: Portfolio, preference: float) -> str:
    return "\n".join(map(printable, _lines(explanation, best, preference)))


def _lines(explanation: "Explanation", best: Portfolio, preference: float) -> Iterator[str]:
    priced = [(each.reading.name, cost) for each, cost in costs_of(explanation, best, preference) if cost]
    yield "What the limits cost, at the margin:" if priced else "No limit costs anything at the margin."
    yield from (
        f"  {name}: {cost}" for name, cost in sorted(priced, key=lambda each: -each[1].basis_points)[:_MOST_LINES]
    )
    for what, by_factor in (("factor", True), ("asset", False)):
        if shares := shares_of_the_risk(best, by_factor)[:_MOST_LINES]:
            yield f"Shares of the squared {risk_name(best)}, by {what}:"
            yield "  " + ", ".join(f"{name} {share:.0%}" for name, share in shares)
    reasons = main_reasons(explanation, best)
    if largest := sorted(reasons, key=lambda place: -abs(best.trades[place]) * best.prices[place])[:_MOST_LINES]:
        yield "The main reason for each of the largest orders:"
        yield from (f"  {'buy' if best.trades[at] > 0 else 'sell'} {best.names[at]}: {reasons[at]}" for at in largest)
