"""The volatility of each estimator's minimum-variance portfolio, in the weeks after those that it was estimated on."""

import warnings
from typing import Any

import numpy as np

import fastabc
from fastabc._model.options import ESTIMATORS

from .reference import MARKETS, weekly_prices
from .report import table, write_page

WINDOWS = ((52, 26), (104, 26), (145, 145))  # weeks to estimate on, and weeks to hold
BASE, COMPARED = "ledoit-wolf", ("shrunk-correlation", "factors")


def later_volatility(history: Any, estimator: str, window: int, held: int) -> float:
    returns, earned = history.pct_change(), []
    for last in range(window, len(history) - 1, held):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fastabc.DataWarning)
            problem = fastabc.Problem.from_history(
                history.iloc[last - window : last + 1], periods_per_year=52, estimator=estimator,
                prices=dict.fromkeys(history, 1.0), invested_range=(1e6, 1e6), risk_preference=0,
            )  # fmt: skip
        earned += list(returns.iloc[last + 1 : last + 1 + held] @ fastabc.solve(problem).best.weights)
    return float(np.std(earned, ddof=1) * 52**0.5)


def main() -> None:
    rows = []
    for window, held in WINDOWS:
        ratios = []
        for market in MARKETS:
            figures = [later_volatility(weekly_prices(market), each, window, held) for each in ESTIMATORS]
            ratios.append([figures[ESTIMATORS.index(each)] / figures[ESTIMATORS.index(BASE)] for each in COMPARED])
            rows.append(
                [
                    f"{window}, {held}",
                    market,
                    *(f"{each:.2%}" for each in figures),
                    *(f"{each:.3f}" for each in ratios[-1]),
                ]
            )
        means = [f"**{each:.3f}**" for each in np.exp(np.log(ratios).mean(axis=0))]
        rows.append([f"{window}, {held}", "geometric mean", *[""] * len(ESTIMATORS), *means])
    headings = ["weeks estimated, held", "market", *ESTIMATORS, *(f"{each} over {BASE}" for each in COMPARED)]
    write_page("estimators", "Annual volatility out of sample", table(headings, rows))


if __name__ == "__main__":
    main()
