"""Checking `soft`: the names of the limits that may give way, in tiers or each at a penalty."""

from collections.abc import Mapping, Set
from typing import Any, TypeAlias

import numpy as np

from .._errors import InputError, with_nearest
from .._inputs.labels import Assets
from .._inputs.scalars import real_number
from .settings import Setting

Tiers: TypeAlias = tuple[str | tuple[str, ...], ...]
Soft: TypeAlias = Tiers | dict[str, float]

WAITING = "long_term_wait"  # the name of a limit that is always the last tier, and is no part of `broken_limits`
_KINDS = {"group": "groups", "exposure": "exposures", "tracking_limit": "tracking_limits"}  # one, and all of them
_MAY_GIVE_WAY = (
    "max_turnover", "max_orders", "max_fees", "max_gain", "max_cash", "min_cash", "min_invested", "min_assets",
    "max_assets", "max_concentration", "min_return", "max_volatility", "max_tracking_error", "max_gross", "min_gross",
    "net_exposure", "max_weight", "max_lots", "max_active_weight", "do_not_buy", "do_not_sell", "buy_only",
    "wash_sales", *_KINDS.values(),
)  # fmt: skip
_ALWAYS_HARD = (
    "budget", "invested_range", "lot_size", "min_order", "min_order_value", "min_weight", "min_lots",
    "max_order_value", "max_short", "no short sales", "locked", "sellable", "odd_lots", "universe",
)  # fmt: skip
_LARGEST_PENALTY = 1e6  # with more, the rest of F would be lost in its roundoff, and tiers say the same


class SoftLimits(Setting):
    """Once checked, it is a tuple of tiers or a dict of penalties."""

    def checked(self, assets: Assets, name: str, value: Any) -> Soft:
        if value is None:
            return ()
        if hasattr(value, "items"):
            return {
                _checked_name(key): real_number(f"the penalty of {key}", each, 0, _LARGEST_PENALTY)
                for key, each in value.items()
            }
        if isinstance(value, Set) and len(value) > 1:
            raise InputError("soft is a set, which has no order; give a list, with the least important limit first")
        tiers = tuple(map(_checked_tier, value if _is_a_list(value) else [value]))
        names = [each for tier in tiers for each in names_in(tier)]
        if repeated := [each for place, each in enumerate(names) if each in names[:place]]:
            raise InputError(f"soft names {repeated[0]} twice; a limit can be in only one tier")
        return tiers


def names_in(tier: str | tuple[str, ...]) -> tuple[str, ...]:
    return (tier,) if isinstance(tier, str) else tier


def soft_names(soft: Soft) -> set[str]:
    return {name for tier in soft for name in names_in(tier)}


def entry_for(limit: str, entries: Mapping[str, Any]) -> Any:
    """Under a limit's own name, or else under that of its kind. None if there is neither."""
    return entries.get(limit, entries.get(_KINDS.get(limit.partition(" ")[0], "")))


def may_give_way(limit: str) -> bool:
    kind, _, label = limit.partition(" ")
    return limit in _MAY_GIVE_WAY or (kind in _KINDS and bool(label))


def _is_a_list(value: Any) -> bool:
    return bool(np.iterable(value)) and not isinstance(value, str)


def _checked_tier(tier: Any) -> str | tuple[str, ...]:
    return tuple(map(_checked_name, tier)) if _is_a_list(tier) else _checked_name(tier)


def _checked_name(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError(f"soft takes the names of limits, such as 'max_turnover' or 'group banks', not {name!r}")
    if name in _ALWAYS_HARD:
        raise InputError(f"soft names {name}, which never gives way")
    if not may_give_way(name):
        raise InputError(f"soft names {with_nearest([name], _MAY_GIVE_WAY)}, which is no limit")
    return str(name)
