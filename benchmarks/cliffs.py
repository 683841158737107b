"""Mixes of rules that have each been far slower than their neighbours, beside those neighbours."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastabc

from .data.folder import data_file
from .referee import jobs
from .report import side_by_side, table, write_page
from .yardstick import yardstick

ROUNDS = 3


def on_factors(market: jobs.Market, **settings: object) -> fastabc.Problem:
    risk, fees = fastabc.FactorModel(market.loadings, market.specific), fastabc.Fees(**market.fees)
    return fastabc.Problem(
        market.prices, market.expected_returns, risk, lot_size=market.lot_size, fees=fees, budget=1e6
    ).replace(**settings)


def sector_bands(market: jobs.Market, band: float) -> list[fastabc.Group]:
    return [fastabc.Group(name, places, band=band) for name, places in market.sectors.items()]


def with_impact(market: jobs.Market) -> Iterator[tuple[str, fastabc.Problem]]:
    plain = on_factors(market, budget=1e9, max_cash=0.005, max_weight=0.05, risk_preference=0)
    impact = market.volatility / np.sqrt(252 * 0.005 * market.caps)
    yield "a first purchase of 1e9 with max_cash, at the least risk", plain
    yield "the same with market impact", plain.replace(fees=fastabc.Fees(**market.fees, impact=impact))


def linear(market: jobs.Market) -> Iterator[tuple[str, fastabc.Problem]]:
    rng, count = np.random.default_rng(0), len(market.prices)
    held = np.round(rng.choice([-1, 0, 0, 0, 1], count) * rng.uniform(0.5, 1.5, count) * 1e5 / market.prices)
    groups = [fastabc.Group(name, places, -0.02, 0.02) for name, places in market.sectors.items()]
    sizes = fastabc.Exposure("size", jobs.standardised(np.log(market.caps)), -0.05, 0.05)
    book = on_factors(
        market, budget=1e7 - held @ market.prices, holdings=held, risk_preference=1, max_weight=0.02, max_short=0.02,
        max_gross=2.0, net_exposure=(-0.01, 0.01), max_turnover=0.5, groups=groups, exposures=[sizes],
        max_order_value=2e5 * (market.caps / np.median(market.caps)) ** 0.3, expected_returns=0.02 * market.momentum,
    )  # fmt: skip
    yield "a long-short book with a linear objective", book
    yield "the same, given a covariance matrix", book.replace(covariance=market.matrix)
    yield "the same, given no covariance", book.replace(covariance=None)


def paired_funds(market: jobs.Market) -> Iterator[tuple[str, fastabc.Problem]]:
    """Two made-up funds on each sector, of which the account holds one, bought at several prices."""
    rng, count = np.random.default_rng(0), len(market.sectors)
    baskets = np.zeros((2 * count, len(market.prices)))
    for fund, places in enumerate(2 * list(market.sectors.values())):
        baskets[fund, places] = market.index[places] * rng.lognormal(0, 0.1, len(places))
    target = np.tile([market.index[places].sum() / 2 for places in market.sectors.values()], 2)
    baskets /= baskets.sum(axis=1, keepdims=True)
    prices = rng.uniform(30, 200, 2 * count).round(2)
    tax_lots = [
        (
            fund,
            float(np.ceil(target[fund] * 1e5 / prices[fund] * rng.uniform(0.5, 1.5))),
            prices[fund] * rng.lognormal(0, 0.2),
        )
        for fund in range(count)
        for _ in range(4)
    ]
    account = fastabc.Problem(
        prices, np.zeros(2 * count), baskets @ market.matrix @ baskets.T, budget=2000, max_cash=0.005,
        target_weights=target, risk_preference=0.01, taxes=fastabc.Taxes(tax_lots, rate=0.3),
    )  # fmt: skip
    yield f"{2 * count} sector funds in near-identical pairs, with tax lots", account
    yield "the same in thousandths of a share", account.replace(lot_size=0.001)


def narrow_bands(market: jobs.Market) -> Iterator[tuple[str, fastabc.Problem]]:
    index = on_factors(market, budget=1e7 * market.scale, max_cash=0.005, target_weights=market.index, max_assets=60)
    yield "following cn3000 with 60 names", index
    yield "the same within 0.5% of each industry", index.replace(groups=sector_bands(market, 0.005))


def problems() -> Iterator[tuple[str, fastabc.Problem]]:
    us, china = (jobs.load_market(name, data_file) for name in ("us500", "cn3000"))
    for family, market in ((with_impact, us), (linear, us), (paired_funds, us), (narrow_bands, china)):
        yield from family(market)


def row(name: str, problem: fastabc.Problem) -> list[str]:
    def solved() -> fastabc.Result:
        return fastabc.solve(problem.replace(), threads=1)

    ours, unit = side_by_side({"ours": solved, "unit": partial(yardstick, 0.5)}, ROUNDS).values()
    result = solved()
    w, best = result.risk_preference, result.best
    size = w * abs(best.expected_return) + (w * best.expected_return - best.objective)
    return [name, f"{1e3 * ours:.0f}", f"{ours / unit:.2f}", "proven" if result.optimal else f"{result.gap / size:.3%}"]


def main() -> None:
    rows = [row(*each) for each in problems()]
    write_page("cliffs", "Hard mixes of rules", table(["problem, on one thread", "ms", "yardsticks", "gap"], rows))


if __name__ == "__main__":
    main()
