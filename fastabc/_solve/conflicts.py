"""Limits that plainly conflict, explained before any search. Each of these errors is proven."""

import numpy as np

from .._errors import InfeasibleError, TooLittleMoneyError, listed
from .._form import layout as row
from .._form.layout import HIGH, Model, hard_ends, values_at, without_a_position
from .._form.margins import GAP_ROUNDOFF, MONEY_ROUNDOFF, OVER_A_FORMULA, SUM_ROUNDOFF
from .._rules.kinds import AllowedLots, Count, Linear, MinReturn
from .._rules.money import lot_costs
from .._rules.rulebook import Rulebook
from .._rules.softening import is_set
from .._runtime.arrays import Floats

_OTHER_CAPS = {"locked", "do_not_buy", "max_order_value", "max_active_weight", "wash_sales", "universe"}


def plain_conflict(rules: Rulebook) -> InfeasibleError | None:
    data = rules.data
    may_buy_nothing = rules.model.has_sales or (data._on_capital and rules.usual_floor <= 0)
    if not may_buy_nothing and (costs := lot_costs(data)).min() > rules.model.ceiling * OVER_A_FORMULA:
        cheapest = int(costs.argmin())
        money, fee = ("top of invested_range", "") if data.budget is None else ("budget", " with its fee")
        notes = "".join(
            f", with a {name} of {value:g},"
            for name in ("min_cash", "max_cash")
            if (value := vars(data)[name]) is not None
        )
        return TooLittleMoneyError(
            f"the {money} of {data.capital:,.2f}{notes} is too small for any lot; the cheapest, of asset "
            f"{data.names[cheapest]}, costs {costs[cheapest]:,.2f}{fee}",
            proven=True,
        )
    caps = _caps(rules.model)
    long_only = () if data._has_shorts else (_money_conflict, _group_conflict, _return_conflict)
    for find in (_cash_conflict, _lot_conflict, _count_conflict, _group_count_conflict, _band_conflict, *long_only):
        if reason := find(rules, caps):
            return InfeasibleError(reason, proven=True)
    return None


def most_invested(rules: Rulebook) -> float:
    """No portfolio invests more, given the caps, `max_assets` and groups that share no asset."""
    model, caps = rules.model, _caps(rules.model)
    free, in_groups = np.ones(len(caps), bool), 0.0
    linear = enumerate(rules.linear.limits if rules.linear else (), model.first_linear_row)
    highs = hard_ends(model)[HIGH]
    groups = [(limit.members, highs[place]) for place, limit in linear if _is_group(limit)]
    for members, most in sorted(groups, key=lambda group: group[1] / max(len(group[0]), 1)):
        if caps[members][free[members]].sum() > most:
            free[members], in_groups = False, in_groups + most
    return float(min(_largest_positions(model, caps), in_groups + caps[free].sum(), rules.ceiling))


def _caps(model: Model) -> Floats:
    """(n,) the value of each asset's largest position, long or short."""
    longest = values_at(model.assets, model.assets[row.MAX_LOTS])
    return (
        np.maximum(longest, -values_at(model.assets, model.assets[row.SHORTEST_LOTS])) if model.has_shorts else longest
    )


def _largest_positions(model: Model, caps: Floats) -> float:
    return float((caps if model.max_assets == len(caps) else np.sort(caps)[-int(model.max_assets) :]).sum())


def _is_group(limit: Linear) -> bool:
    """Whether it is a plain sum."""
    return bool(limit.coefficients == 1 if np.isscalar(limit.coefficients) else (limit.coefficients == 1).all())


def _has_order_rules(rules: Rulebook) -> bool:
    """With these, the plain explanations could name the wrong rule. `blame.py` then finds the right ones."""
    return rules.model.has_ranges or any(limit.name in _OTHER_CAPS for limit in rules.limits)


def _on_lots(rules: Rulebook) -> list[AllowedLots]:
    return [limit for limit in rules.limits if isinstance(limit, AllowedLots)]


def _cash_conflict(rules: Rulebook, caps: Floats) -> str | None:
    data = rules.data
    if rules.floor_is_firm and rules.usual_floor > rules.ceiling:
        return f"min_cash of {data.min_cash:g} is above max_cash of {data.max_cash:g}"
    is_a_withdrawal = data.buy_only and (data.budget or 0) < -MONEY_ROUNDOFF * data.capital
    if is_a_withdrawal and any(each.name == "buy_only" and each.least is data.holdings for each in _on_lots(rules)):
        return f"a budget of {data.budget:,.2f} is a withdrawal, which takes sales, but buy_only forbids them"
    return None


def _lot_conflict(rules: Rulebook, caps: Floats) -> str | None:
    impossible = without_a_position(rules.model)
    if (np.count_nonzero(caps) or not rules.model.min_assets) and not np.count_nonzero(impossible):
        return None
    limits = _on_lots(rules)
    if not impossible.any():
        names = listed(dict.fromkeys(limit.name for limit in limits))
        return f"no asset has a whole number of lots that fits its {names}"
    asset = int(impossible.argmax())
    for limit in list(limits):
        rest = [each for each in limits if each is not limit]
        if without_a_position(Rulebook(rules.data, rest).model)[asset]:
            limits = rest
    names = listed(dict.fromkeys(limit.name for limit in limits if is_set(rules.data, limit)))
    money = " and the capital" * (not all(is_set(rules.data, limit) for limit in limits))
    return f"asset {rules.data.names[asset]} has no whole number of lots that fits its {names}{money}"


def _count_conflict(rules: Rulebook, caps: Floats) -> str | None:
    usable, least = np.count_nonzero(caps), int(rules.model.min_assets)
    if rules.data.max_assets and least > rules.model.max_assets < len(caps):
        return f"min_assets is {least}, above max_assets of {rules.data.max_assets}"
    if least > usable and not _has_order_rules(rules):
        return f"min_assets is {least}, but only {usable} assets can be held within their caps and the money"
    return None


def _group_count_conflict(rules: Rulebook, caps: Floats) -> str | None:
    if rules.model.counts_at == rules.model.pieces_at:
        return None
    claimed, promised = np.zeros(len(caps), bool), 0
    names: list[str] = []
    for limit in rules.limits:
        if isinstance(limit, Count) and limit.members is not None and limit.low and limit.penalty == np.inf:
            if limit.low > (usable := np.count_nonzero(caps[limit.members])):
                return f"{limit.name} has a min_assets of {limit.low}, but only {usable} of its assets can be held"
            if not claimed[limit.members].any():
                claimed[limit.members], promised = True, promised + int(limit.low)
                names.append(limit.name)
    if promised > rules.model.max_assets:
        return f"the min_assets of {listed(names)} come to {promised}, above max_assets of {rules.data.max_assets}"
    return None


def _money_conflict(rules: Rulebook, caps: Floats) -> str | None:
    data, model = rules.data, rules.model
    count = int(model.min_assets)
    smallest = np.sort(values_at(model.assets, model.assets[row.MIN_LOTS])[caps > 0])[:count].tolist() if count else []
    needed = sum(smallest)
    if needed > model.ceiling * OVER_A_FORMULA and not (_has_order_rules(rules) or data.min_cash):
        size, share = "min_weight" if data.min_weight.any() else "one lot", needed / model.capital
        return f"min_assets of {model.min_assets:.0f}, each at {size} or more, need {share:.1%} of the capital"
    if (
        data.budget is None
        and not _has_order_rules(rules)
        and (most := _largest_positions(model, caps)) * OVER_A_FORMULA < model.floor
    ):
        assets = f"max_assets of {data.max_assets}" if data.max_assets else "the assets"
        return (
            f"{assets}, in whole lots within max_weight and max_lots, hold at most {most:,.2f}, "
            f"but invested_range starts at {model.floor:,.2f}"
        )
    return None


def _band_conflict(rules: Rulebook, caps: Floats) -> str | None:
    if rules.linear is None:
        return None
    lows, highs = hard_ends(rules.model)[:, rules.model.first_linear_row :]
    for limit in (rules.linear.limits[place] for place in np.flatnonzero(lows > highs).tolist()):
        return f"the band of {limit.name}, around the target's {limit.target:.4g}, lies outside its other limits"
    return None


def _group_conflict(rules: Rulebook, caps: Floats) -> str | None:
    if rules.linear is None:
        return None
    model, claimed, names, promised = rules.model, np.zeros(len(caps), bool), [], 0.0
    rooms, (lows, highs) = rules.linear.sums(caps), hard_ends(model)[:, model.first_linear_row :]
    is_too_small = rooms * OVER_A_FORMULA < lows
    is_too_tight = ((highs + caps.sum() - rooms) * OVER_A_FORMULA < model.floor) & (rules.data.budget is None)
    for place in np.flatnonzero(is_too_small | is_too_tight | (lows > 0)).tolist():
        if not (group := rules.linear.limits[place]).is_plain_group:
            continue
        if is_too_small[place] and not _has_order_rules(rules):
            share = rooms[place] / model.capital
            return f"{group.name} has a min_weight of {group.low:g}, but its assets can hold only {share:.4g}"
        if is_too_tight[place] and not _has_order_rules(rules):
            return f"the max_weight of {group.name} leaves too little room to fill invested_range"
        if group.low > 0 and not claimed[group.members].any():
            claimed[group.members], promised = True, promised + group.low
            names.append(group.name.removeprefix("group "))
    if promised > 1 + SUM_ROUNDOFF:
        return f"groups {', '.join(names)} share no asset, and their min_weight adds up to {promised:g}"
    return None


def _return_conflict(rules: Rulebook, caps: Floats) -> str | None:
    data = rules.data
    wanted = [each.value for each in rules.limits if isinstance(each, MinReturn) and each.penalty == np.inf]
    if not wanted or rules.model.has_cost:  # a loss that is realised adds to the return
        return None
    returns = np.where((caps > 0) | _has_order_rules(rules), data.expected_returns, -np.inf)
    best = int(returns.argmax())
    if wanted[0] > (max(returns[best], 0) if data._on_capital else returns[best]) + GAP_ROUNDOFF:
        return f"min_return of {wanted[0]:g} is above the best asset's ({data.names[best]}, {returns[best]:.4g})"
    return None
