"""Made-up files with the names, layouts and sizes of the real ones. A name always gives the same figures."""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from ..markets import buy_in_market
from .layout import BUY_IN, DAILY, OR_LIBRARY, WEEKLY

FACTORS = 10
FRONTIER_POINTS = 400


def write(path: Path) -> None:
    """With the other files of the same problem, where they are made together."""
    stem = path.name.split(".")[0]
    path.parent.mkdir(exist_ok=True)
    if stem in WEEKLY:
        history(stem).to_csv(path)
    elif stem == "indices":
        pd.DataFrame({name: index_of(history(name)) for name in WEEKLY}).to_csv(path)
    elif stem in DAILY:
        history(stem).to_csv(path, compression={"method": "gzip", "compresslevel": 1})
    elif stem.removesuffix("-assets") in DAILY:
        assets(stem.removesuffix("-assets")).to_csv(path)
    elif stem in BUY_IN:
        write_buy_in(path)
    elif stem.startswith("portef"):
        np.savetxt(path, frontier(*weekly_moments(int(stem[-1]))), delimiter=",")
    elif stem.startswith("port"):
        write_moments(path, *weekly_moments(int(stem[-1])))
    else:
        raise FileNotFoundError(f"nothing made up stands in for {path.name}")


def seed_of(name: str) -> int:
    return zlib.crc32(name.encode())


def history(name: str) -> pd.DataFrame:
    """Prices that follow a market factor, some smaller ones and noise of their own, at a stock's usual sizes."""
    shape, rng = (WEEKLY | DAILY)[name], np.random.default_rng(seed_of(name))
    years = 1 / 52 if name in WEEKLY else 1 / 252
    loadings = rng.normal(0, 0.05, (FACTORS, shape.assets))
    loadings[0] += 0.16
    noise = rng.normal(size=(shape.periods, shape.assets)) * rng.uniform(0.15, 0.4, shape.assets)
    shocks = rng.normal(size=(shape.periods, FACTORS)) @ loadings + noise
    growth = np.cumsum(0.06 * years + np.sqrt(years) * shocks, axis=0)
    last = shape.median_price * rng.lognormal(0, 0.6, shape.assets)
    prices = np.maximum(np.round(last * np.exp(growth - growth[-1]), 2), 0.01)
    if name in WEEKLY:
        rows = pd.Index([f"T{week + 1}" for week in range(shape.periods)], name="week")
    else:
        rows = pd.bdate_range("2020-01-01", periods=shape.periods, name="date")
    return pd.DataFrame(prices, rows, [f"S{place + 1}" for place in range(shape.assets)])


def index_of(prices: pd.DataFrame) -> pd.Series:
    """An equal sum in every asset at the start."""
    return 1000 * (prices / prices.iloc[0]).mean(axis=1)


def assets(name: str) -> pd.DataFrame:
    shape, rng = DAILY[name], np.random.default_rng(seed_of(f"{name}-assets"))
    columns = {
        "sector": [f"sector {place % shape.sectors + 1}" for place in range(shape.assets)],
        "market_cap": np.round(rng.lognormal(23.5, 1.1, shape.assets)),
    }
    return pd.DataFrame(columns, pd.Index([f"S{place + 1}" for place in range(shape.assets)], name="name"))


def weekly_moments(number: int) -> tuple[np.ndarray, np.ndarray]:
    returns = history(OR_LIBRARY[number]).pct_change().to_numpy()[1:]
    return returns.mean(0), np.cov(returns.T)


def write_moments(path: Path, means: np.ndarray, covariance: np.ndarray) -> None:
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    lines = [str(len(means)), *(f"{mean} {deviation}" for mean, deviation in zip(means, deviations, strict=True))]
    lines += [f"{i + 1} {j + 1} {correlation[i, j]}" for i, j in zip(*np.triu_indices(len(means)), strict=True)]
    path.write_text("\n".join(lines))


def frontier(means: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Rows of mean and variance, the highest mean first, for weights that are not negative and sum to 1.

    With covariance = L L', the least of x' L L' x - 2 t means' x is the least of |L' x - t L^-1 means|^2, which is
    non-negative least squares. One more row, heavily weighted, holds the sum at 1.
    """
    lower, heavy = np.linalg.cholesky(covariance), 1e4
    matrix, direction = np.vstack([lower.T, np.full(len(means), heavy)]), solve_triangular(lower, means, lower=True)
    points = []
    for reward in [*np.geomspace(100, 1e-3, FRONTIER_POINTS), 0.0]:
        weights = nnls(matrix, np.append(reward * direction, heavy), maxiter=100 * len(means))[0]
        points.append(np.round([means @ weights, weights @ covariance @ weights], 10))
    return np.unique(points, axis=0)[::-1]


def write_buy_in(path: Path) -> None:
    count = 200
    means, covariance, least, most, floor = buy_in_market(count, seed_of(path.stem))
    np.savetxt(path.with_suffix(".txt"), np.column_stack([means, np.zeros(count)]), header=str(count), comments="")
    np.savetxt(path.with_suffix(".mat"), covariance, fmt="%d", header=str(count), comments="")
    np.savetxt(path.with_suffix(".bds"), np.column_stack([least, most]))
    np.savetxt(path.with_suffix(".rho"), [floor])
