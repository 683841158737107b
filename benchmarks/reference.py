"""The reference problems, on the data of the `shared` folder beside the checkout."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fastabc

from .referee import cases

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASE_NAMES = (
    "hangseng31", "dax85", "ftse89", "sp98-coarse", "nikkei225", "sp457", "sp457-coarse", "sp457-k10",
    "sp457-shares", "factor2000", "factor5000-k50",
)  # fmt: skip
MARKETS = ("hangseng31", "dax85", "ftse89", "sp98", "nikkei225", "sp457")


def weekly_prices(name: str) -> pd.DataFrame:
    return pd.read_csv(SHARED / "data" / f"{name}.csv", index_col=0)


def load_case(name: str, **changes: Any) -> Any:
    return cases.build(name, {**cases.load_cases()[name], **changes}, SHARED / "data")


def problem_of(case: Any, factored: bool = False) -> fastabc.Problem:
    return fastabc.Problem(
        case.prices,
        case.expected_returns,
        fastabc.FactorModel(*case.factors) if factored else case.covariance,
        invested_range=case.invested_range,
        risk_preference=case.risk_preference,
        lot_size=case.lot_size,
        fees=fastabc.Fees(rate=case.rate, commission=case.commission, minimum=case.minimum),
        max_lots=case.max_lots,
        max_assets=case.max_assets,
    )


def or_library(number: int) -> fastabc.Problem:
    """OR-Library's port1 to port5 (Chang, Meade, Beasley and Sharaiha, 2000): exactly 10 assets, each at least 1%."""
    figures = np.array((SHARED / "data" / f"port{number}.txt").read_text().split(), dtype=float)
    count = int(figures[0])
    mean, deviation = figures[1 : 1 + 2 * count].reshape(-1, 2).T
    rows, columns, values = figures[1 + 2 * count :].reshape(-1, 3).T
    correlation = np.zeros((count, count))
    correlation[rows.astype(int) - 1, columns.astype(int) - 1] = values
    correlation += np.triu(correlation, 1).T
    covariance = correlation * np.outer(deviation, deviation)
    return fastabc.Problem(
        np.ones(count), mean, covariance, invested_range=(1e6, 1e6), min_assets=10, max_assets=10, min_weight=0.01
    )


def buy_in_problem(means: Any, covariance: Any, least: Any, most: Any, min_return: float) -> fastabc.Problem:
    return fastabc.Problem(
        np.ones(len(means)), means, covariance, invested_range=(1e8, 1e8), risk_preference=0,
        min_weight=least, max_weight=most, min_return=min_return,
    )  # fmt: skip


def buy_in(name: str) -> tuple[fastabc.Problem, float]:
    """One of Frangioni and Gentile's (2006) minimum buy-in problems, and its published best variance."""
    folder = SHARED / "data" / "buy-in"
    means, ranges = np.loadtxt(folder / f"{name}.txt", skiprows=1)[:, 0], np.loadtxt(folder / f"{name}.bds")
    covariance, floor = (
        np.loadtxt(folder / f"{name}.mat", skiprows=1),
        np.loadtxt(folder / f"{name}.rho", comments="//"),
    )
    problem = buy_in_problem(means, covariance, *ranges.T, float(floor))
    rows = (line.split(",") for line in (folder / "bounds.csv").read_text().splitlines())
    return problem, next(float(best) for instance, best, _ in rows if instance == name)
