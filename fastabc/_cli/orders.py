"""Running one search, and reporting its orders: what `solve` and `allocate` share."""

import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._api.portfolio import ORDER_COLUMNS, Portfolio, before_the_orders
from .._api.problem import Problem
from .._api.result import Result
from .._api.wording import (
    advice_text,
    count_text,
    figures_before_and_after,
    is_closed,
    local_figures,
    money_text,
    orders_in_a_sentence,
    proof_text,
)
from .._inputs.text import printable
from .._model.period import Period
from .._runtime.folders import save_text
from .account import save_account
from .first_run import compiling_on_two_cores
from .mandate_tables import TAX_COLUMNS, exposures_table, sales_table, with_tax_columns
from .outputs import save_figure, save_records
from .slips import warn_of_spending_all
from .terminal import HOW_TO_SEE_ALL, print_json, shortened, table


def report(arguments: Namespace, problem: Problem, search: Callable[[], Result], period: Period | None) -> bool:
    """Returns whether a soft limit gave way."""
    try:
        with compiling_on_two_cores(arguments.threads):
            result = search()
    except KeyboardInterrupt as interrupt:
        if hasattr(interrupt, "result"):
            _show(arguments, problem, interrupt.result, period)
        raise
    if arguments.output:
        _save_orders(arguments.output, result.best)
    if arguments.plot:
        from .figure import figure_of

        save_figure(
            arguments.plot, figure_of(problem, result, before_the_orders(problem._rules, result.risk_preference))
        )
    if arguments.report:
        from .._api.report import report_of

        save_text(arguments.report, report_of(result, result._cautions_with_flags(), period))
    if arguments.save_account:
        save_account(arguments.save_account, result.best, period)
    _show(arguments, problem, result, period)
    return bool(result.best.broken_limits)


def _save_orders(path: Path, best: Portfolio) -> None:
    records, headings = best._positions(), ["name", *best._columns(), *ORDER_COLUMNS]
    if best._taxes is not None:
        records, headings = with_tax_columns(records, best), [*headings, *TAX_COLUMNS]
    save_records(path, records, headings)


def _show(arguments: Namespace, problem: Problem, result: Result, period: Period | None) -> None:
    warn_of_spending_all(problem, result)
    before, cautions = before_the_orders(problem._rules, result.risk_preference), result._cautions_with_flags()
    if arguments.json:
        wanted = ("expected_return", "volatility", "tracking_error", "invested")
        old = before and {name: each if (each := getattr(before, name)) == each else None for name in wanted}
        dropped = {str(name): why for name, why in problem.dropped.items()}
        extras = {"dropped": dropped, "before": old, "period": period and period._asdict(), "cautions": cautions}
        print_json({**result.to_dict(), **extras, **(_explained(result) if arguments.explain else {})})
        return
    only_the_largest = arguments.is_on_a_terminal and not arguments.all_rows
    positions, is_annual = result.best._positions(), period is not None and period.periods_per_year is not None
    parts = [
        "\n".join(f"Gave way: {printable(each)}" for each in result._concessions()),
        orders_in_a_sentence(positions, result.best.fees),
        _orders(problem, positions, before, is_closed(result.best, problem.budget), only_the_largest),
        sales_table(result.best, only_the_largest),
        _figures(result, before, is_annual, problem.budget),
        exposures_table(problem, result.best, before, only_the_largest),
        result.explain() if arguments.explain else "",
        f"{_on_the_proof(result)}\n{_basis(result.best, period)}".strip(),
        "\n".join(f"Caution: {printable(each)}" for each in cautions),
        result._summary([]) if arguments.verbose else "",
    ]
    print("\n\n".join(filter(None, parts)))


def _explained(result: Result) -> dict[str, Any]:
    """For JSON, which has no NaN and no infinity."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    limits = result.limits().reset_index().to_dict("records")
    parts = {"risk_by_asset": result.best._risk_records(False), "risk_by_factor": result.best._risk_records(True)}
    return {
        "limits": [{key: plain(value) for key, value in each.items()} for each in limits],
        **{key: [{"name": str(name), "risk": plain(part)} for name, part in own if part] for key, own in parts.items()},
    }


def _on_the_proof(result: Result) -> str:
    advice = "" if result.optimal else f"\n{advice_text(result, with_flags=True).capitalize()}."
    return f"This portfolio is {proof_text(result)}.{advice}"


def _basis(best: Portfolio, period: Period | None) -> str:
    is_estimated = period is not None and period.periods_per_year is not None
    own = "" if is_estimated or math.isnan(best.variance) else "Figures are for the period of your own estimates. "
    return own + (period.describe() if period else "")


def _orders(
    problem: Problem,
    positions: list[dict[str, Any]],
    before: Portfolio | None,
    is_emptied: bool,
    only_the_largest: bool,
) -> str:
    lot_sizes = dict(zip(map(str, problem.names), problem.lot_size.tolist(), strict=True))
    positions = sorted(positions, key=lambda each: (each["trade"] >= 0, each["trade"] == 0, -each["order_value"]))
    positions, left_out = shortened(positions, lambda each: (each["order_value"], abs(each["value"])), only_the_largest)
    rows = [
        {
            "Asset": each["name"], "Order": _order(each, lot_sizes[each["name"]]),
            "Price": money_text(each["price"], is_price=True), "Order value": money_text(each["order_value"]),
            **local_figures(each), "Fee": money_text(each["fee"]), "Shares before": count_text(each["shares_before"]),
            "Shares": count_text(each["shares"]), "Lots": f"{each['lots']:,}", "Value": money_text(each["value"]),
            "Weight before": f"{each['shares_before'] * each['price'] / problem.capital:.2%}",
            "Weight": f"{each['weight']:.2%}",
        }
        for each in positions
    ]  # fmt: skip
    shown = ["Asset", "Order", "Lots", "Shares", "Price", "Value", "Weight", "Fee"]
    shown += local_figures(positions[0]) if positions else ()
    shown = list(rows[0]) if before is not None else shown
    if is_emptied:
        shown = [title for title in shown if not title.startswith("Weight")]
    text = table(shown, [[row[title] for title in shown] for row in rows], text_columns=2) if rows else ""
    return text + _on_the_rest(left_out)


def _on_the_rest(positions: list[dict[str, Any]]) -> str:
    if not positions:
        return ""
    orders = [each["order_value"] for each in positions if each["trade"]]
    kept = len(positions) - len(orders)
    parts = [
        f"{len(orders):,} smaller order{'s' * (len(orders) > 1)} for {money_text(math.fsum(orders))}" * bool(orders),
        f"{kept:,} position{'s' * (kept > 1)} with no order" * bool(kept),
    ]
    return f"\nNot shown: {' and '.join(filter(None, parts))}. {HOW_TO_SEE_ALL}, and --output orders.csv saves them."


def _order(position: dict[str, Any], lot_size: float) -> str:
    """An order that crosses 0 is told in its two parts."""
    before, after = position["shares_before"], position["shares"]
    if before * after < 0:
        closing, opening = ("sell", "sell short") if before > 0 else ("cover", "buy")
        return f"{closing} {_size(before, lot_size)} and {opening} {_size(after, lot_size)}"
    return f"{position['action']} {_size(position['trade'], lot_size)}" if position["trade"] else "keep"


def _size(shares: Any, lot_size: float) -> str:
    count, unit = (abs(shares), "share") if lot_size <= 1 or shares % lot_size else (abs(shares) // lot_size, "lot")
    return f"{count_text(count)} {unit}{'s' * (count != 1)}"


def _figures(result: Result, before: Portfolio | None, is_annual: bool, budget: float | None) -> str:
    rows = figures_before_and_after(result, before or result.best, is_annual, budget)
    if before is not None:
        return table(["", "Before", "After"], rows)
    first, *rest = ([label, figure] for label, _, figure in rows)
    return table(first, rest)
