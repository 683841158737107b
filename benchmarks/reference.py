"""The reference problems as fastabc poses them, on the real markets or on their made-up stand-ins."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import fastabc

from .data.folder import data_file, real_folder
from .data.layout import BUY_IN_SUFFIXES, WEEKLY
from .referee import cases, jobs

CASE_NAMES = (
    "hangseng31", "dax85", "ftse89", "sp98-coarse", "nikkei225", "sp457", "sp457-coarse", "sp457-k10",
    "sp457-shares", "factor2000", "factor5000-k50",
)  # fmt: skip
MARKETS = tuple(WEEKLY)
LONG_SECONDS = 10.0
_long_runs: dict[str, float] = {}  # that stand in for the best known objectives of made-up jobs


def weekly_prices(name: str) -> pd.DataFrame:
    return pd.read_csv(data_file(f"{name}.csv"), index_col=0)


def load_case(name: str) -> cases.Case:
    """On a made-up market it has no best known objective."""
    spec = cases.load_cases()[name]
    case = cases.build(name, spec, data_file)
    return replace(case, best_known=None) if "file" in spec and real_folder() is None else case


@cache
def best_known(name: str) -> float:
    case = load_case(name)
    return case.score(long_run(problem_of(case)).lots) if case.best_known is None else case.best_known


def long_run(problem: fastabc.Problem) -> fastabc.Portfolio:
    """What stands in for the best known portfolio of a made-up problem."""
    return fastabc.solve(problem, prove=True, time_limit=LONG_SECONDS, seed=1).best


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


def everyday_jobs(market: str, dense: bool) -> list[jobs.Job]:
    return jobs.jobs(jobs.load_market(market, data_file), market, dense)


def mandate_jobs(market: str) -> list[jobs.Job]:
    return jobs.mandates(jobs.load_market(market, data_file), market)


def best_known_of_job(job: jobs.Job) -> float:
    if real_folder() is not None:
        return job.best_known
    if job.name not in _long_runs:
        _long_runs[job.name] = fastabc.solve(problem_of_job(job), fastabc.Guided(3), seed=1).best.objective
    return _long_runs[job.name]


def problem_of_job(job: jobs.Job) -> fastabc.Problem:
    market, settings = job.market, dict(job.settings)
    if "groups" in settings:
        settings["groups"] = [fastabc.Group(*each) for each in settings["groups"]]
    if "exposures" in settings:
        settings["exposures"] = [fastabc.Exposure(*each) for each in settings["exposures"]]
    settings.pop("expected_returns", None)
    if "tax_lots" in settings:
        settings["taxes"] = fastabc.Taxes(settings.pop("tax_lots"), settings.pop("tax_rate"))
    risk = market.matrix if job.dense else fastabc.FactorModel(market.loadings, market.specific)
    fees = fastabc.Fees(**market.fees, impact=settings.pop("impact", 0))
    return fastabc.Problem(market.prices, job.expected_returns, risk, lot_size=market.lot_size, fees=fees, **settings)


def or_library(number: int) -> fastabc.Problem:
    """OR-Library's port1 to port5 (Chang, Meade, Beasley and Sharaiha, 2000): exactly 10 assets, each at least 1%."""
    figures = np.array(data_file(f"port{number}.txt").read_text().split(), dtype=float)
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


def or_library_frontier(number: int) -> tuple[Any, Any]:
    """Rising means and their least variances, with no limit on the number of assets."""
    means, variances = np.loadtxt(data_file(f"portef{number}.csv"), delimiter=",")[::-1].T
    return means, variances


def buy_in_problem(means: Any, covariance: Any, least: Any, most: Any, min_return: float) -> fastabc.Problem:
    return fastabc.Problem(
        np.ones(len(means)), means, covariance, invested_range=(1e8, 1e8), risk_preference=0,
        min_weight=least, max_weight=most, min_return=min_return,
    )  # fmt: skip


def buy_in(name: str) -> tuple[fastabc.Problem, float]:
    """One of Frangioni and Gentile's (2006) minimum buy-in problems, and its published best variance."""
    means, ranges, covariance, floor = (data_file(f"buy-in/{name}{suffix}") for suffix in BUY_IN_SUFFIXES)
    problem = buy_in_problem(
        np.loadtxt(means, skiprows=1)[:, 0], np.loadtxt(covariance, skiprows=1), *np.loadtxt(ranges).T,
        float(np.loadtxt(floor, comments="//")),
    )  # fmt: skip
    if real_folder() is None:
        return problem, long_run(problem).variance
    return problem, float(pd.read_csv(data_file("buy-in/bounds.csv"), index_col=0).loc[name, "best_known"])
