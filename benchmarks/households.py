"""Taxable accounts from one day to the next, in households of two, with a ledger that looks for wash sales."""

import datetime
from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fastabc

from .data.folder import data_file
from .referee import jobs
from .referee.wash_sales import HouseholdLedger
from .report import table, write_page

BOOKS = {"monthly": (100, 24, 21), "weekly": (40, 52, 5)}  # accounts, steps, and trading days from one to the next
FIRST_DAY = 540  # of the history: in April 2015, so that both books meet the falls of that summer and the next winter
IDENTICAL = [["GOOG", "GOOGL"], ["FOX", "FOXA"], ["NWS", "NWSA"], ["DISCA", "DISCK"], ["UA", "UAA"]]


class Step(NamedTuple):
    seconds: float
    worth: float  # of the account, before the orders
    losses: float  # realised, by the ledger
    tracking_error: float
    turnover: float
    gave_way: bool  # whether `wash_sales` did
    washed: set[str]  # the names in which the ledger finds a wash sale


def cash_flow(worth: float, rng: np.random.Generator) -> float:
    """One step in four has a deposit, one in ten a withdrawal, and one in a hundred takes out most of the account."""
    sizes = [0, rng.uniform(0.005, 0.05), -rng.uniform(0.02, 0.15), -rng.uniform(0.6, 0.9)]
    return float(worth * rng.choice(sizes, p=[0.64, 0.25, 0.1, 0.01]))


def household(us: jobs.Market, history: pd.DataFrame, seed: int, wash_sale_days: int | None = 30) -> Iterator[Step]:
    """Each account follows the index without 5% of its names, on one risk model. The first purchase is no step."""
    names, rng, ledger = history.columns, np.random.default_rng(seed), HouseholdLedger(IDENTICAL)
    risk = fastabc.FactorModel(pd.DataFrame(us.loadings, names), pd.Series(us.specific, names))
    universes = [names[rng.random(len(names)) > 0.05] for _ in range(2)]
    cash, tax_lots, trades = list(10 ** rng.uniform(5.3, 6.5, 2)), [[], []], []
    held = [pd.Series(dtype=float)] * 2
    for label, prices in history.iterrows():
        day, sizes = datetime.date.fromisoformat(label), us.caps / us.prices * prices
        for account, universe in enumerate(universes):
            worth = cash[account] + held[account] @ prices[held[account].index]
            flow, began = cash_flow(worth, rng) * bool(len(held[account])), perf_counter()
            problem = fastabc.Problem(
                prices, 0 * prices, risk, universe=universe, budget=cash[account] + flow, fees=fastabc.Fees(**us.fees),
                target_weights=sizes / sizes.sum(), risk_preference=0.005, max_cash=0.005, min_order_value=100,
                taxes=fastabc.Taxes(
                    tax_lots[account], rate=0.37, long_term_rate=0.2, today=day, wash_sale_days=wash_sale_days,
                    recent_trades=trades, identical=IDENTICAL, min_loss=0.02, long_term_wait=14,
                ),
                soft=["max_cash", "wash_sales"] if wash_sale_days else ["max_cash"],
            )  # fmt: skip
            best = fastabc.solve(problem, threads=1, tolerance=1e-3).best
            cash[account], tax_lots[account], trades = best.cash, best.tax_lots(), best.recent_trades()
            seconds, earlier_losses = perf_counter() - began, ledger.losses
            purchases = {name: shares for name, shares in best.orders.items() if shares > 0}
            sales = best.sales()[["name", "date", "shares"]].itertuples(index=False)
            washed = ledger.fill(account, day, prices.to_dict(), purchases, sales)
            if len(held[account]):
                turnover, gave_way = np.abs(best.trades) @ best.prices / worth, "wash_sales" in best.broken_limits
                yield Step(
                    seconds, worth, ledger.losses - earlier_losses, best.tracking_error, turnover, gave_way, washed
                )
            held[account] = pd.Series(best.shares, best.names)


def row(label: str, steps: Sequence[Step], steps_a_year: float) -> list[Any]:
    seconds = np.array([each.seconds for each in steps])
    return [
        label, len(steps), sum(each.gave_way for each in steps), sum(bool(each.washed) for each in steps),
        sum(bool(each.washed) and not each.gave_way for each in steps),
        f"{steps_a_year * np.mean([each.losses / each.worth for each in steps]):.1%}",
        f"{np.median([each.tracking_error for each in steps]):.2%}",
        f"{steps_a_year * np.mean([each.turnover for each in steps]):.0%}", f"{1 / seconds.mean():.0f}",
        " / ".join(f"{1e3 * each:.0f}" for each in np.quantile(seconds, [0.5, 0.99, 1])),
    ]  # fmt: skip


def main() -> None:
    fastabc.warm_up()
    us, rows = jobs.load_market("us500", data_file), []
    for name, (accounts, count, every) in BOOKS.items():
        history = us.history.iloc[FIRST_DAY::every].iloc[: count + 1]
        for label, days in ((f"{accounts} {name}", 30), ("the same without the rule", None)):
            steps = [step for seed in range(accounts // 2) for step in household(us, history, seed, days)]
            rows.append(row(label, steps, us.periods_per_year / every))
    headings = [
        "accounts", "steps, all with orders", "in which `wash_sales` gave way", "with a wash sale in the ledger",
        "of those, not reported", "losses realised, a year", "median tracking error", "purchases and sales, a year",
        "accounts a second", "ms: median / 99th percentile / most",
    ]  # fmt: skip
    write_page("households", "Taxable households from day to day", table(headings, rows))


if __name__ == "__main__":
    main()
