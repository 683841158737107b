"""Showing a mandate's part of an answer: the groups and exposures, and the tax lots that are sold."""

import math
from typing import Any

from .._api.portfolio import Portfolio
from .._api.problem import Problem
from .._api.wording import count_text, id_text, money_text
from .terminal import HOW_TO_SEE_ALL, shortened, table

TAX_COLUMNS = ("gain", "tax", "tax_lots_sold")
_PARTS = ("value", "minimum", "maximum", "target")


def exposures_table(problem: Problem, best: Portfolio, before: Portfolio | None, only_the_largest: bool) -> str:
    groups, rows, old = {group.name for group in problem.groups}, [], before.exposures if before else {}
    records, left_out = shortened(list(best._exposures.items()), lambda each: each[1]["binds"], only_the_largest)
    for name, record in records:
        figures = {"Before": old.get(name), **{part.capitalize(): record[part] for part in _PARTS}}
        form = format_of(record, name in groups)
        texts = {title: "" if each is None else f"{each:{form}}" for title, each in figures.items()}
        rows.append({"Group or exposure": str(name), **texts, "Binds": "yes" * record["binds"]})
    if not rows:
        return ""
    shown = [title for title in rows[0] if any(row[title] for row in rows)]
    binding = sum(record["binds"] for _, record in left_out)
    rest = f"\nNot shown: {len(left_out):,} more, of which {binding:,} bind. {HOW_TO_SEE_ALL}." * bool(left_out)
    return table(shown, [[row[title] for title in shown] for row in rows]) + rest


def format_of(record: dict[str, Any], is_group: bool) -> str:
    """A group's figures are weights. An exposure's get three decimals, or enough for three digits of the largest."""
    largest = max(abs(record[part] or 0) for part in _PARTS)
    return ".2%" if is_group else f",.{min(max(2 - math.floor(math.log10(largest or 1)), 3), 12)}f"


def sales_table(best: Portfolio, only_the_largest: bool) -> str:
    sales, left_out = shortened(best._sale_records(), lambda each: abs(each["gain"]), only_the_largest)
    rows = [
        [
            each["name"], each["date"] or "", count_text(each["shares"]), money_text(each["cost"], is_price=True),
            money_text(each["gain"]), f"{100 * each['rate']:g}%", money_text(each["tax"]),
        ]
        for each in sales
    ]  # fmt: skip
    rest = f"\nNot shown: {len(left_out):,} tax lots with smaller gains or losses. {HOW_TO_SEE_ALL}." * bool(left_out)
    headings, has_ids = (
        ["Tax lot to sell", "Bought", "Shares", "Cost", "Gain", "Rate", "Tax"],
        any("id" in each for each in sales),
    )
    rows = [[*row, *[id_text(each)] * has_ids] for row, each in zip(rows, sales, strict=True)]
    return table([*headings, *["Id"] * has_ids], rows, 2) + rest if rows else ""


def with_tax_columns(positions: list[dict[str, Any]], best: Portfolio) -> list[dict[str, Any]]:
    """Each asset's record, with TAX_COLUMNS after the others."""
    sales: dict[str, list[dict[str, Any]]] = {each["name"]: [] for each in positions}
    for sale in best._sale_records():
        sales[sale["name"]].append(sale)
    return [{**each, **dict(zip(TAX_COLUMNS, _summed(sales[each["name"]]), strict=True))} for each in positions]


def _summed(sales: list[dict[str, Any]]) -> tuple[float, float, str]:
    texts = (
        f"{each['shares']:.15g} at {each['cost']:.10g}{f' of {day}' if (day := each['date']) else ''}"
        + f" (id {each.get('id')})" * (each.get("id") is not None)
        for each in sales
    )
    return math.fsum(each["gain"] for each in sales), math.fsum(each["tax"] for each in sales), "; ".join(texts)
