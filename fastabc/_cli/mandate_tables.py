"""Showing a mandate's part of an answer: the groups and exposures, and the tax lots that are sold."""

import math
from typing import Any

from .._api.portfolio import Portfolio
from .._api.problem import Problem
from .._api.wording import count_text, money_text
from .terminal import table

TAX_COLUMNS = ("gain", "tax", "tax_lots_sold")
_PARTS = ("value", "minimum", "maximum", "target")


def exposures_table(problem: Problem, best: Portfolio, before: Portfolio | None) -> str:
    """A group's figures are weights, and an exposure's are in its own unit."""
    groups, rows, old = {group.name for group in problem.groups}, [], before.exposures if before else {}
    for name, record in best._exposures.items():
        figures = {"Before": old.get(name), **{part.capitalize(): record[part] for part in _PARTS}}
        texts = {
            title: "" if each is None else f"{each:.2%}" if name in groups else f"{each:,.{_decimals(record)}f}"
            for title, each in figures.items()
        }
        rows.append({"Group or exposure": str(name), **texts, "Binds": "yes" * record["binds"]})
    shown = [title for title in rows[0] if any(row[title] for row in rows)] if rows else []
    return table(shown, [[row[title] for title in shown] for row in rows]) if rows else ""


def sales_table(best: Portfolio) -> str:
    rows = [
        [
            each["name"], each["date"] or "", count_text(each["shares"]), money_text(each["cost"], is_price=True),
            money_text(each["gain"]), f"{100 * each['rate']:g}%", money_text(each["tax"]),
        ]
        for each in best._sale_records()
    ]  # fmt: skip
    return table(["Tax lot to sell", "Bought", "Shares", "Cost", "Gain", "Rate", "Tax"], rows, 2) if rows else ""


def with_tax_columns(positions: list[dict[str, Any]], best: Portfolio) -> list[dict[str, Any]]:
    """Each asset's record, with TAX_COLUMNS after the others."""
    sales: dict[str, list[dict[str, Any]]] = {each["name"]: [] for each in positions}
    for sale in best._sale_records():
        sales[sale["name"]].append(sale)
    return [{**each, **dict(zip(TAX_COLUMNS, _summed(sales[each["name"]]), strict=True))} for each in positions]


def _summed(sales: list[dict[str, Any]]) -> tuple[float, float, str]:
    texts = (
        f"{each['shares']:.15g} at {each['cost']:.10g}{f' of {day}' if (day := each['date']) else ''}" for each in sales
    )
    return math.fsum(each["gain"] for each in sales), math.fsum(each["tax"] for each in sales), "; ".join(texts)


def _decimals(record: dict[str, Any]) -> int:
    """At least three, and enough for three digits of the largest figure."""
    largest = max(abs(record[part] or 0) for part in _PARTS)
    return min(max(2 - math.floor(math.log10(largest or 1)), 3), 12)
