"""The real files, from the clones of their sources."""

import io
import json
from pathlib import Path
from typing import Any

import pandas as pd

from . import sources
from .layout import BUY_IN, BUY_IN_SUFFIXES, DAILY, OR_LIBRARY, WEEKLY
from .sources import Clones

FEWEST_PRICES = 251  # about a year, which a job's momentum needs
NMC_UNIT = 10_000  # yuan


def build(clones: Clones, folder: Path) -> None:
    for part in (write_weekly_markets, write_published_problems, write_us_market, write_china_market):
        part(clones, folder)


def write_weekly_markets(clones: Clones, folder: Path) -> None:
    indices = {}
    for number, name in enumerate(WEEKLY, 1):
        files = clones.files_in(sources.WEEKLY_PRICES, f"Datasets/INDTRACK{number}")
        prices = _table(files["timeseries.csv"], index_col=0, dtype=str).rename_axis("week")
        indices[name] = prices.pop("Index")
        prices.to_csv(folder / f"{name}.csv")
        if number in OR_LIBRARY:
            (folder / f"portef{number}.csv").write_bytes(files["frontier.csv"])
    pd.DataFrame(indices).to_csv(folder / "indices.csv")


def write_published_problems(clones: Clones, folder: Path) -> None:
    for number in OR_LIBRARY:
        (folder / f"port{number}.txt").write_bytes(clones.file(sources.PUBLISHED_PROBLEMS, f"data/port{number}.txt"))
    (buy_in := folder / "buy-in").mkdir()
    for name in (problem + suffix for problem in BUY_IN for suffix in BUY_IN_SUFFIXES):
        (buy_in / name).write_bytes(clones.file(sources.PUBLISHED_PROBLEMS, f"data/MV/size200/{name}"))
    rows = (
        line.split() for line in clones.file(sources.PUBLISHED_PROBLEMS, "data/MV/BestUBLB.txt").decode().splitlines()
    )
    lines = ["instance,best_known,lower_bound", *(",".join(row) for row in rows if row and row[0] in BUY_IN)]
    (buy_in / "bounds.csv").write_text("\n".join(lines) + "\n")


def write_us_market(clones: Clones, folder: Path) -> None:
    prices = _closes(clones.files_in(sources.US_PRICES, "stock_data/SandP_5yr"), "_data.csv")
    companies = _table(clones.file(sources.US_COMPANIES, "data/constituents-financials.csv"), index_col="Symbol")
    _write_market(folder, "us500", prices, companies["Sector"], companies["Market Cap"])


def write_china_market(clones: Clones, folder: Path) -> None:
    prices = _closes(clones.files_in(sources.CHINA_PRICES, "data"), ".csv").iloc[-DAILY["cn3000"].periods :]
    prices = prices.loc[:, prices.iloc[-1].notna()]
    industries = _table(clones.file(sources.CHINA_PRICES, "stocklist.csv"), dtype=str).set_index("symbol")["industry"]
    companies = pd.DataFrame(json.loads(clones.file(sources.CHINA_COMPANIES, "data/company/companies.json")))
    traded = companies[companies["trade"] > 0].set_index("code")
    floating_shares = traded["nmc"] * NMC_UNIT / traded["trade"]  # their value, over the price that it was taken at
    _write_market(folder, "cn3000", prices, industries, floating_shares * prices.iloc[-1])


def _table(content: bytes, **options: Any) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content), **options)


def _closes(files: dict[str, bytes], ending: str) -> pd.DataFrame:
    closes = {name.removesuffix(ending): _table(content, index_col="date")["close"] for name, content in files.items()}
    return pd.DataFrame(closes).sort_index().round(2)


def _write_market(folder: Path, name: str, prices: pd.DataFrame, sectors: pd.Series, values: pd.Series) -> None:
    """Of the stocks that are in every source, and have enough prices."""
    assets = pd.DataFrame({"sector": sectors, "market_cap": values.round()}).dropna().astype({"market_cap": "int64"})
    kept = sorted(set(assets.index) & set(prices.columns[prices.count() >= FEWEST_PRICES]))
    prices[kept].to_csv(folder / f"{name}.csv.gz", index_label="date")
    assets.loc[kept].to_csv(folder / f"{name}-assets.csv", index_label="name")
