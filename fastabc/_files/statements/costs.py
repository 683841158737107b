"""What the shares of each tax lot cost. Where a statement has the gain, the cost must be the value less that gain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._inputs.vocabulary import mentions
from ..._runtime.arrays import Floats
from ..currencies import CENTS, currency_in, several_among
from ..securities.columns import Roles, cost_columns
from ..securities.rows import CLOSE, NOTABLE_MOVE, Row, gaps_to_the_gains
from ..securities.sections import Section
from .positions import Position

_CLEARLY = math.log(3)  # by which one reading of a column must be nearer to the prices than the other
_ROUNDING = 0.005  # of the cost of a share


class _Reading(NamedTuple):
    role: str  # unit_cost or total_cost
    column: int
    costs: Floats  # (rows,) of one share
    misfits: Floats  # (rows,) from the value less the gain, as a share of the price. NaN where there is no gain
    is_likely: bool  # by its heading and its size alone


def costs_of(section: Section, roles: Roles, rows: Sequence[Row], positions: Sequence[Position]) -> tuple[Floats, int]:
    """(rows,) of one share, and their column. A total is preferred, since it has more digits and any commission."""
    places, quantities = [row.place for row in rows], section.figures(roles.quantity)
    prices, is_converted = np.full(len(quantities), np.nan), np.zeros(len(quantities), bool)  # NaN for other rows
    prices[places] = [each.checked_price if each.checked_price > 0 else each.row.price for each in positions]
    is_converted[places] = [each.is_converted for each in positions]
    ratios = [each.row.ratio for each in positions if each.row.ratio > 0 and not each.is_converted]
    is_in_two_currencies = bool(ratios and abs(np.median(ratios) - 1) > NOTABLE_MOVE)
    if several_among(each.row.currency for each in positions):  # then only some rows' values may be converted
        is_in_two_currencies = any(ratio != 1 for ratio in ratios)
    readings = []
    for column, allowed in _candidates(section, roles, {each.row.currency for each in positions}).items():
        figures = section.amounts(column)
        in_cents = is_converted & (figures > CENTS**0.5 * prices)
        forms = {"total_cost": figures / quantities, "unit_cost": figures / np.where(in_cents, CENTS, 1)}
        likely = allowed if len(allowed) == 1 else _likely(section.headings[column], forms, quantities, prices, roles)
        for role in (each for each in allowed if each == "unit_cost" or not is_in_two_currencies):
            gaps = gaps_to_the_gains(section, quantities, prices, forms[role], with_rates=True)
            misfits = (abs(gaps) - _ROUNDING).clip(0) / (np.nan if is_in_two_currencies else prices)
            readings.append(_Reading(role, column, forms[role][places], misfits[places], likely == [role]))
    if not readings:
        has_others = is_in_two_currencies or cost_columns(section)
        wanted = "in the currency of the prices" if has_others else "such as one headed unit cost"
        doubt = f"{section.body.name} needs a column of what the shares cost, {wanted}, for the taxes"
        raise section.refusal(doubt, "cost", {*section.numeric} - {*roles.taken, *section.mentioning("gain")})
    readings.sort(key=lambda each: np.nansum(each.misfits))
    fits, most_checked = [(each.misfits < CLOSE).sum() for each in readings], (readings[0].misfits >= 0).sum()
    best = [each for each, fit in zip(readings, fits, strict=True) if fit == max(fits) or 2 * max(fits) < most_checked]
    costs, chosen = _agreed(section, rows, best)
    for at in np.flatnonzero(chosen.misfits > NOTABLE_MOVE)[:1]:
        text = f"{section.body.at(rows[at].place)}: a cost of {costs[at]:,.6g} a share is not the value less the gain"
        role = chosen.role if section.named(chosen.role) else "cost"
        section.doubt(text, "correct the row unless that cost is right", role, [each.column for each in readings])
    return costs, chosen.column


def _candidates(section: Section, roles: Roles, currencies: set[str]) -> dict[int, list[str]]:
    """Each column with the roles that it may have. An adjusted cost takes the place of the original one."""
    either, headings = ["total_cost", "unit_cost"], section.headings
    for role in (*either, "cost"):
        if named := section.named(role):
            return {named[0]: either if role == "cost" else [role]}
    paid = section.columns("market_price") if section.has_days_of_purchase() else []
    columns = [at for at in cost_columns(section) if at not in roles.taken]
    columns = columns or [at for at in paid if at not in roles.taken]
    columns = [at for at in columns if not any(several_among([each, currency_in(headings[at])]) for each in currencies)]
    columns = [at for at in columns if mentions(headings[at], "adjusted_cost")] or columns
    return {at: [role for role in either if mentions(headings[at], role)][-1:] or either for at in columns}


def _likely(heading: str, costs: dict[str, Floats], quantities: Floats, prices: Floats, roles: Roles) -> list[str]:
    """What its heading suggests, and what the prices do. A bare Cost is of one share in a table with no values."""
    signs = set()
    if mentions(heading, "of_a_share", "of_all_shares"):
        signs.add("unit_cost" if mentions(heading, "of_a_share") else "total_cost")
    elif roles.value is None or (quantities == 1).all():
        signs.add("unit_cost")
    if (telling := (costs["unit_cost"] > 0) & (prices > 0) & (quantities != 1)).any():
        as_a_total, as_a_unit = (np.abs(np.log(each / prices)[telling]) for each in costs.values())
        if abs(lead := np.median(as_a_total - as_a_unit)) > _CLEARLY:
            signs.add("unit_cost" if lead > 0 else "total_cost")
    return list(signs)


def _agreed(section: Section, rows: Sequence[Row], readings: list[_Reading]) -> tuple[Floats, _Reading]:
    """The first reading that each row has. A commission may set a total apart from a unit cost, in a few rows."""

    def differing(first: _Reading, second: _Reading) -> int | None:
        gaps = np.abs(first.costs - second.costs)
        differs, forgiven = gaps > CLOSE * np.abs(first.costs) + _ROUNDING, (~np.isnan(gaps)).sum() / 2
        return int(differs.argmax()) if differs.sum() > forgiven * (first.role != second.role) else None

    def refusal(doubt: str, offered: Sequence[_Reading]) -> InputError:
        return section.dialect.columns.offer(doubt, [(each.role, section.label(each.column)) for each in offered])

    sure = []
    for column in dict.fromkeys(each.column for each in readings):
        both, others = ([each for each in readings if (each.column == column) == is_own] for is_own in (True, False))
        echoed = [each for each in both if any(one.is_likely and differing(each, one) is None for one in others)]
        if not (found := [each for each in both if each.is_likely or len(both) == 1] or echoed):
            doubt = f"{section.body.name}: {section.label(column)!r} could be the cost of one share or of all"
            raise refusal(doubt, both)
        sure.append(found[0])
    first, *others = sorted(sure, key=lambda each: each.role)
    costs = first.costs
    for other in others:
        if (at := differing(first, other)) is not None:
            labels = " and ".join(repr(section.label(each.column)) for each in (first, other))
            raise refusal(f"{section.body.at(rows[at].place)}: {labels} give different costs", sure)
        costs = np.where(np.isnan(costs), other.costs, costs)
    return costs, first
