"""Limits of each kind of row, drawn at random for a small account, each with its miss in plain NumPy."""

import math

import numpy as np

from fastabc._model.target import target_of
from fastabc._rules.kinds import Count, Linear, MaxRisk, MinReturn, Total
from fastabc._rules.terms import FEE, GROSS, TURNOVER
from tests.support import twin


def drawn_rows(arguments, data, rng):
    """Each one's kind, arguments and (portfolios,) misses, as shares of the capital and below 0 where it is met.

    Each limit is put among the values that the feasible portfolios have, so that it often binds.
    """
    shares, (every, feasible) = twin.every_portfolio(arguments), twin.feasible_scores(arguments)
    count, capital, owned = shares.shape[1], every.capital, np.asarray(arguments.get("holdings", 0))
    weights, trades = shares * arguments["prices"] / capital, np.where(abs(shares - owned) < 1e-9, 0, shares - owned)

    def among(figures):
        return float(np.quantile(figures[feasible], rng.uniform(0.1, 0.9)) + 1e-7 * np.abs(figures[feasible]).max())

    def total(term, figures):
        end = among(figures) + 1e-8
        return (
            (Total, (term, end), figures - end) if rng.random() < 0.6 else (Total, (term, math.inf, end), end - figures)
        )

    def counted(of, members, figures):
        end = max(round(among(figures)), of == "assets" and members is None)
        low, high = (0, end) if rng.random() < 0.6 else (end, math.inf)
        return Count, (of, low, high, members), np.maximum(low - figures, figures - high) / count

    betas = rng.uniform(-1, 1, count)
    betas /= abs(betas).max()
    low, high = np.sort([among(weights @ betas), among(weights @ betas)]) + [-1e-6, 1e-6]
    yield Linear, (np.arange(count), betas, low, high), np.maximum(low - weights @ betas, weights @ betas - high)
    yield total(FEE, every.fees / capital)
    yield total(TURNOVER, abs(trades) @ arguments["prices"] / capital)
    yield total(GROSS, abs(weights).sum(axis=1)) if twin.has_shorts(arguments) else total(FEE, every.fees / capital)
    yield counted("assets", None, (shares != 0).sum(axis=1))
    yield counted("orders", None, (trades != 0).sum(axis=1))
    for _ in range(3):
        members = np.flatnonzero(rng.random(count) < 0.6)
        yield counted("assets", members, (shares[:, members] != 0).sum(axis=1))
    yield MinReturn, (least := among(every.net_return) - 1e-11,), least - every.net_return
    yield MaxRisk, (most := among(every.variance**0.5) + 1e-11,), every.variance**0.5 - most
    for _ in range(2 * twin.is_on_capital(arguments)):
        benchmark = rng.dirichlet(np.ones(count))
        errors = (
            np.einsum("pi,ij,pj->p", weights - benchmark, twin.matrix_of(arguments), weights - benchmark).clip(0) ** 0.5
        )
        yield MaxRisk, (most := among(errors) + 1e-11, target_of(data._risk, benchmark)), errors - most


def with_rows(arguments, data, seed):
    """Some limits, most of them soft, and the best F under them by enumeration, or None if nothing is feasible."""
    rng, (every, feasible) = np.random.default_rng([seed, 3]), twin.feasible_scores(arguments)
    objective, limits, drawn = every.objective.copy(), [], list(drawn_rows(arguments, data, rng))
    floor_may_move = "budget" in arguments and not twin.is_on_capital(arguments)  # so a hard limit would change it
    spread = float(np.ptp(objective[feasible])) + 1e-3 * float(np.abs(objective[feasible]).max())
    for place in rng.permutation(len(drawn))[: rng.integers(1, 5)]:
        kind, fields, misses = drawn[place]
        penalty = spread / max(float(misses[feasible].max(initial=0)), 1e-3) * rng.choice([0.1, 1, 3, 30])
        if floor_may_move or rng.random() < 0.7:
            objective -= penalty * misses.clip(0)
        else:
            penalty, feasible = math.inf, feasible & (misses <= 0)
        limits.append(kind(f"row {place}", *fields, penalty=penalty))
    return limits, objective[feasible].max() if feasible.any() else None
