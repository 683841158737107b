"""For developers: giving a solve a portfolio that its tree must never cut off. The search itself does not see it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._engines.tree.audit import KnownPortfolio
from .._form.layout import Model, lots_for, pieces_of
from .._form.reduction import Reduction
from .._rules.rulebook import Rulebook
from .._runtime.arrays import Floats

_shares: ContextVar[Floats | None] = ContextVar("fastabc_known_shares", default=None)


@contextmanager
def never_cutting_off(shares: Any) -> Iterator[None]:
    """Inside it, a solve raises AssertionError once its tree loses these final shares without a bound for them."""
    token = _shares.set(np.asarray(shares, float))
    try:
        yield
    finally:
        _shares.reset(token)


def known_portfolio(rules: Rulebook, model: Model, floor: float, roundoff: float) -> KnownPortfolio | None:
    if (shares := _shares.get()) is None:
        return None
    known = rules.evaluate(shares, floor)
    if not known.feasible:
        raise AssertionError(f"the known portfolio breaks {', '.join(known.broken_limits)}")
    return KnownPortfolio(lots_for(model.assets, shares), known.objective(model.return_weight) - roundoff)


def known_in(reduction: Reduction, known: KnownPortfolio) -> KnownPortfolio:
    """The same portfolio in a smaller model, which must have room for it."""
    lots, (first, last) = reduction.own_lots(known.lots), pieces_of(reduction.model)[:2]
    is_lost = reduction.whole_lots(lots) != known.lots
    is_lost[reduction.places] |= ~((first <= lots) & (lots <= last))[:, : len(reduction.places)].any(axis=0)
    if is_lost.any():
        raise AssertionError(
            f"the known portfolio is cut off by the multipliers, in assets {is_lost.nonzero()[0].tolist()}"
        )
    return known._replace(lots=lots)
