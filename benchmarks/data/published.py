"""Reading published problems and their values from a user's own copies. None of their data is part of fastabc."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MOST_VOLATILITY, MOST_ASSETS = 0.2, 10  # in Vielma's problems
_NUMBER = r"([+-]?\d[\d.]*(?:[eE][+-]?\d+)?)"
_MOST_MISS = 1e-7  # by which a run in Vielma's results may break a limit and still count
_TIME_LIMIT = 3600  # seconds: a run that reached it has misses of 0, even where its return is above the optimum


class SmallInvestor(NamedTuple):
    """Minimise x' matrix x over whole shares x, with returns . x >= 0 and prices . x in the window."""

    matrix: Any
    returns: Any
    prices: Any
    window: tuple[float, float]


def only_file(folder: Path, name: str) -> Path:
    if not (found := sorted(folder.rglob(name))):
        raise FileNotFoundError(f"{folder} has no {name}; docs/benchmarks.md says where to find it")
    return found[0]


def small_investor(path: Path) -> SmallInvestor:
    """From a file of MINLPLib.jl, whose four constraints are the risk, the return and the two ends of the money."""
    risk, returns, least, most = (
        line.split(", ", 2)[2].replace(" ", "") for line in path.read_text().splitlines() if "constraint(m" in line
    )
    prices = _coefficients(least)
    matrix = np.zeros((len(prices), len(prices)))
    for figure, asset in re.findall(_NUMBER + r"\*\(i\[(\d+)\]\)\^2", risk):
        matrix[int(asset) - 1, int(asset) - 1] = float(figure)
    for figure, one, other in re.findall(_NUMBER + r"\*i\[(\d+)\]\*i\[(\d+)\]", risk):
        matrix[int(one) - 1, int(other) - 1] = matrix[int(other) - 1, int(one) - 1] = float(figure) / 2
    low, high = (float(each.rpartition("=")[2].rstrip(")")) for each in (least, most))
    return SmallInvestor(matrix, _coefficients(returns, len(prices)), prices, (low, high))


def _coefficients(row: str, count: int | None = None, name: str = "i") -> Any:
    figures = {int(asset): float(figure) for figure, asset in re.findall(_NUMBER + rf"\*{name}\[(\d+)\]", row)}
    return np.array([figures.get(asset, 0.0) for asset in range(1, 1 + (count or max(figures)))])


def classical_market(path: Path) -> tuple[Any, Any]:
    """The expected returns and the covariance of a `portfol_classical` file of MINLPLib.jl, whose limits are checked.

    Its n entries of a root of the risk are x[2] onwards, and the weights follow them.
    """
    rows = [
        line.split(", ", 2)[2].replace(" ", "")[:-1] for line in path.read_text().splitlines() if "constraint(m" in line
    ]
    count = (len(rows) - 4) // 2
    returns, risk, *flags, money, held = rows[: count + 4]
    weights, binaries = (
        [f"{name}[{2 + part * count + each}]" for each in range(count)] for name, part in (("x", 1), ("b", 2))
    )
    limits = [
        "+".join(f"x[{each}]*x[{each}]" for each in range(2, 2 + count)) + f"<={MOST_VOLATILITY**2:.2f}",
        *(f"{weight}-{binary}<=0.0" for weight, binary in zip(weights, binaries, strict=True)),
        "+".join(weights) + "==1.0", "+".join(binaries) + f"<={MOST_ASSETS:.1f}",
    ]  # fmt: skip
    if [risk, *flags, money, held] != limits:
        raise ValueError(f"{path} does not have the limits of Vielma's problems")
    root = np.array([_coefficients(row, 1 + 2 * count, "x")[-count:] for row in rows[count + 4 :]])
    return -_coefficients(returns, 1 + 2 * count, "x")[-count:], root.T @ root


def minlplib_optima(path: Path) -> dict[str, float]:
    """From MINLPLib's file of solutions."""
    return {name: float(value) for name, value in re.findall(r"^=opt=\s+(\S+)\s+(\S+)", path.read_text(), re.MULTILINE)}


def vielma_market(path: Path) -> tuple[Any, Any]:
    """The expected returns and the covariance, of which the file has a square root."""
    size, *rows = path.read_text().splitlines()
    returns, *root = (np.array(row.split()[: int(size)], float) for row in rows[: 1 + int(size)])
    return returns, np.array(root).T @ np.array(root)


def vielma_returns(path: Path) -> dict[str, float]:
    """By file, the best return of any of the paper's runs that ended and kept to the limits."""
    runs = pd.read_csv(path, header=None, names=range(12))
    seconds, misses = pd.to_numeric(runs[5], "coerce"), runs[[7, 8, 9]].apply(pd.to_numeric, errors="coerce")
    runs = runs[(runs[0] == "Mark") & (seconds < _TIME_LIMIT) & (misses.max(axis=1) <= _MOST_MISS)]
    return (-runs[4].astype(float)).groupby(runs[2]).max().to_dict()
