"""Figures as text, for a summary, a notebook and the command."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._inputs.text import printable

MOST_ROWS = 15  # of assets in a notebook


def money_text(amount: float, is_price: bool = False) -> str:
    """With cents. A price keeps the digits that it has, up to four decimals or five digits that count."""
    if amount == 0 or not (is_price or abs(amount) < 0.005) or round(amount, 2) == amount:
        return f"{amount + 0:,.2f}"
    if not is_price and abs(amount) < 1e-6:
        return "0.00"
    text = f"{amount:,.{max(4 - math.floor(math.log10(abs(amount))), 4)}f}".rstrip("0")
    return text + "0" * (3 - len(text) + text.index("."))


def count_text(shares: float) -> str:
    return f"{shares:,}" if isinstance(shares, int) else f"{shares:,.9f}".rstrip("0").rstrip(".")


def percent_text(share: float) -> str:
    """With at least two decimals, and two digits that are not 0."""
    return f"{share:.{2 if abs(share) < 1e-12 else max(-math.floor(math.log10(abs(share))) - 1, 2)}%}"


def error_name(portfolio: Any) -> str:
    return "weight error" if math.isnan(portfolio.variance) else "tracking error"


def measures_of(before: Any, after: Any) -> list[tuple[str, float, float]]:
    """The label and both figures, for each measure of return and risk that the problem has."""
    names = {
        "Expected return": "expected_return",
        "Volatility": "volatility",
        error_name(after).capitalize(): "tracking_error",
    }
    pairs = ((label, getattr(before, name), getattr(after, name)) for label, name in names.items())
    further = (
        (f"Tracking error against {name}", before.tracking_errors[name], new)
        for name, new in after.tracking_errors.items()
    )
    return [(label, old, new) for label, old, new in (*pairs, *further) if new is not None and not math.isnan(new)]


def orders_in_a_sentence(positions: list[dict[str, Any]], fees: float) -> str:
    steps = []
    for action in ("sell", "sell short", "cover", "buy"):
        if orders := [each["order_value"] for each in positions if each["action"] == action]:
            steps.append(f"{action} {len(orders):,} asset{'s' * (len(orders) > 1)} for {money_text(math.fsum(orders))}")
    if not steps:
        return "No trade: none was found that is allowed, and worth its fee."
    text = " and ".join(filter(None, [", ".join(steps[:-1]), steps[-1]])).capitalize()
    return f"{text}{f', and pay {money_text(fees)} in fees' * bool(fees)}."


def is_closed(best: Any, budget: float | None) -> bool:
    """Whether all is sold and withdrawn, which leaves no capital for a weight or a return to be a share of."""
    return (budget or 0) < 0 and not best.shares.any()


def figures_before_and_after(result: Any, old: Any, is_annual: bool, budget: float | None) -> list[list[str]]:
    """A label and two texts for each. `old` is the portfolio before the orders."""
    best = result.best
    rows = [
        [
            f"{label}{f' {best._net_of()}' * (label == 'Expected return')}{', a year' * is_annual}",
            *map(percent_text, figures),
        ]
        for label, *figures in measures_of(old, best)
        if not is_closed(best, budget)
    ]
    if result._risk_free_rate is not None:
        ratio = (old.expected_return - result._risk_free_rate) / max(old.volatility, 1e-12)
        rows.append(["Sharpe ratio", f"{ratio:.3f}", f"{best.objective:.3f}"])
    sums = {"Invested": "invested", "Fees": "fees", "Cash left": "cash"}
    if best._taxes is not None:
        sums.update({"Gain realised": "gain", "Estimated tax": "tax"})
    if best._has_shorts():
        sums["Borrowing cost"] = "borrow_cost"
    for label, name in sums.items():
        rows.append([label, *(money_text(getattr(each, name)) for each in (old, best))])
    for label in best._sides() if best._has_shorts() else ():
        rows.append([label, *(f"{each._sides()[label]:.2%}" for each in (old, best))])
    rows.append(["Assets held", *(f"{np.count_nonzero(each.shares):,}" for each in (old, best))])
    return rows


def proof_text(result: Any) -> str:
    if result.optimal:
        return "proven best"
    if result._risk_free_rate is not None:
        return f"not proven: the ratio could be as high as {np.ceil(1e4 * result.bound) / 1e4:.4f}"
    if result.risk_preference == 0:
        least = math.floor(1e5 * max(-result.bound, 0) ** 0.5) / 1e5
        risk = "volatility" if result.best.tracking_error is None else error_name(result.best)
        return f"not proven: the least {risk} could be as low as {least:.3%}"
    more = math.ceil(1e6 * result.gap / result.risk_preference) / 1e6
    return f"not proven: at this risk, a portfolio could earn up to {more:.4%} more"


def advice_text(result: Any, with_flags: bool = False) -> str:
    """What to try for a result that is not proven, in the words of `solve` or of the command."""
    prove, limit, tolerance = (
        ("--prove", "--time-limit", "--tolerance") if with_flags else ("prove=True", "time_limit", "tolerance")
    )
    if result.proof_status == "stopped":
        remedy = f"a longer {limit}" if result.stop_reason == "time_limit" else "a run that is left to finish"
        return f"the search was stopped before a proof, and {remedy} may reach one"
    return {
        "not_tried": f"no proof was tried; {prove} searches for one, and a {limit} ends that search",
        "out_of_reach": f"the proof was given up; {prove} goes on, best with a {limit} or a larger {tolerance}",
        "out_of_memory": f"the proof ran out of memory; a larger {tolerance} or fewer assets would make it smaller",
    }[result.proof_status]


def as_html(title: str, figures: Mapping[str, str], rows: Sequence[Mapping[str, str]], count: int) -> str:
    """Labelled figures over the first of `count` rows of assets."""

    def row(cells: Any, first: str, rest: str) -> str:
        tags = [first, *[rest] * len(cells)]
        return (
            "<tr>"
            + "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for tag, cell in zip(tags, cells, strict=False))
            + "</tr>"
        )

    parts = [f"<table><caption>{title}</caption>{''.join(row(each, 'th', 'td') for each in figures.items())}</table>"]
    if rows:
        lines = [row(rows[0].keys(), "th", "th"), *(row(each.values(), "th", "td") for each in rows)]
        parts.append(f"<table>{''.join(lines)}</table>")
    if count > len(rows):
        parts.append(f"<p>and {count - len(rows):,} more</p>")
    return "\n".join(parts)


def local_figures(position: dict[str, Any]) -> dict[str, str]:
    """The columns of a table of orders that are in the asset's own currency, where there are exchange rates."""
    if (currency := position.get("currency")) is None:
        return {}
    price, order = money_text(position["local_price"], is_price=True), money_text(position["local_order_value"])
    return {"Local price": f"{price} {currency}", "Local order value": f"{order} {currency}"}


def id_text(sale: dict[str, Any]) -> str:
    return "" if sale.get("id") is None else str(sale["id"])
