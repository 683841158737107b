"""A file of weights: a name and a weight in each row, or a fund's or an index's list as it is downloaded."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._errors import InputError, listed
from ..currencies import likeliest_of, main_unit, several_among, several_currencies
from ..feedback import remark, took
from ..formats.grid import Dialect, Grid
from ..formats.tables import read_table
from ..securities.cents import remark_on_cents
from ..securities.instruments import Kind, unexplained
from ..securities.left_out import LeftOut, lines_left_out
from ..securities.sections import Section
from .columns import NEARLY_WHOLE, Evidence, tables_in, weight_column
from .entries import PLAIN_COLUMNS, Entry, WeightTable, weight_table

_IN_PERCENT = (90, 110)  # what bare weights must sum to, to be taken for percentages and not for scores
_LONG_LIST = 20  # rows: more than people type, so that a sum just over 1 is no slip of theirs
_MOST_BORROWED = 0.05  # of a fund, as cash below 0 from trades that have not settled; more is leverage
_SLIVER = 5e-5  # a weight that prints as 0.00%


@dataclass(frozen=True)
class WeightsFile:
    """Names are as the file writes them."""

    weights: dict[str, float]
    prices: dict[str, float]  # of the rows that have one
    checked_prices: dict[str, float]  # those of them that their rows' values bear out
    currency: str  # of the prices, where it says
    currencies: dict[str, str]  # of each that says, unless its price has been converted
    evidence: Evidence
    columns: dict[str, str]  # the heading of each that was used, by its role
    readings: list[str]  # notes on what was made of its columns
    omissions: list[str]  # notes on the rows that stay as cash
    left_out: list[LeftOut]


def read_weights_file(
    path: Path, dialect: Dialect, known: Sequence[Hashable] = (), uses_prices: bool = True
) -> WeightsFile:
    """`known` are the assets that have prices elsewhere. Without `uses_prices`, the file's own count for nothing."""

    def parse(grid: Grid) -> WeightsFile:
        tables = _parts_of_the_whole(_tables(sections := tables_in(grid, dialect), known))
        file, entries = _combined(tables, bool(known), uses_prices), [each for one in tables for each in one.entries]
        reasons = {each.line: "" if each.kind.is_traded else each.kind.value for each in entries}
        return replace(file, left_out=lines_left_out(grid, sections, reasons, file.weights, known))

    return read_table(path, dialect, parse, "--weights-sheet", rank=lambda file: file.evidence)


def _tables(sections: list[Section], known: Sequence[Hashable]) -> list[WeightTable]:
    """The one whose weights are the most certain, and any others that head theirs alike."""
    found, errors = [], []
    for section in sections:
        try:
            found.append((section, weight_column(section)))
        except InputError as error:
            errors.append((len(section.body.cells), error))
    if not found:
        raise max(errors, key=lambda each: each[0])[1]
    surest, column = min(found, key=lambda each: (each[1].evidence, -len(each[0].body.cells)))
    heading = surest.headings[column.place]
    return [weight_table(section, each, known) for section, each in found if section.headings[each.place] == heading]


def _parts_of_the_whole(tables: list[WeightTable]) -> list[WeightTable]:
    """Tables of stocks, bonds and cash add up to one fund. Where they add up to more, the longest is the fund, and the
    others break it down by sector or country.
    """
    sums = [sum(each.weight for each in table.entries) for table in tables]
    whole = 100 if tables[0].is_in_percent or max(sums) > 1 + NEARLY_WHOLE else 1
    if len(tables) == 1 or tables[0].column.evidence is Evidence.VALUES or sum(sums) <= whole * (1 + NEARLY_WHOLE):
        return tables
    longest, second, *_ = sorted(tables, key=lambda table: (-_count_known(table), -len(table.entries)))
    if longest.section.headings == second.section.headings and second.entries:
        raise InputError(f"{second.entries[0].place}: a second table of weights starts here; keep only one")
    return [longest]


def _count_known(table: WeightTable) -> int:
    return sum(each.row.is_known for each in table.entries)


def _combined(tables: list[WeightTable], has_other_prices: bool, uses_prices: bool) -> WeightsFile:
    first, entries, readings = tables[0], _in_fractions(tables), []
    name, is_by_value = first.section.body.name, first.column.evidence is Evidence.VALUES
    if not is_by_value and (exact := _from_values(entries, has_other_prices)) is not None:
        entries = exact
        readings.append(f"{name}: small weights print as 0, so all were worked out from the market values")
    has_rates = first.section.dialect.has_exchange_rates and not is_by_value  # values in several give no weights
    is_converted = _is_converted(entries, name, uses_prices and not is_by_value, has_rates)
    is_a_list = len(entries) >= _LONG_LIST or first.roles.value is not None or first.roles.quantity is not None
    entries = _without_repeats(entries, is_a_list)
    if not (traded := [each for each in entries if each.kind.is_traded]):
        raise InputError(f"{name} has no rows of a name and a weight that are shares")
    total = _checked_sum(traded, entries, name)
    scale = max(total, 1) if is_a_list or len(traded) < len(entries) else 1
    weights = {each.row.name: each.weight / scale for each in traded}
    if scale > 1 + _SLIVER:
        readings.append(f"{name}: the weights of its shares sum to {total:.2%}, and were scaled down to 100%")
    prices = _prices_of(traded, name) if uses_prices else {}
    checked = {each.row.name: each.price for each in traded if each.row.name in prices and each.row.value > 0}
    used = {"names": first.roles.name, "weights": first.column.place, "prices": first.roles.price if prices else None}
    columns = {role: first.section.label(at) for role, at in used.items() if at is not None}
    headings, evidence = first.section.headings, first.column.evidence
    if any(headings) and (len(headings) > PLAIN_COLUMNS or evidence is not Evidence.HEADING):  # there was a choice
        readings.insert(0, f"{took(name, columns)}; its {len(weights):,} weights sum to {sum(weights.values()):.2%}")
    currencies = [each.row.currency for each in traded if each.row.name in prices]
    currency = "" if several_among(currencies) else likeliest_of(currencies)
    own = {} if is_converted else {each.row.name: each.row.currency for each in traded if each.row.currency}
    own = {name: main_unit(each) if name in checked else each for name, each in own.items()}
    return WeightsFile(
        weights, prices, checked, currency, own, evidence, columns, readings, _tell_of_cash(entries, name), []
    )


def _in_fractions(tables: list[WeightTable]) -> list[Entry]:
    first, entries = tables[0], [each for table in tables for each in table.entries]
    total, named = sum(each.weight for each in entries), sum(each.weight for each in entries if each.row.name)
    unit = (
        100.0 if first.is_in_percent or any(_IN_PERCENT[0] <= each <= _IN_PERCENT[1] for each in (total, named)) else 1
    )
    if first.column.evidence is Evidence.VALUES:
        unit = total if total > 0 else math.inf
    elif first.is_in_percent and not first.has_signs and abs(total - 1) <= NEARLY_WHOLE:
        unit = 1
        remark(
            first.section.body.name, "the weights are marked as percentages but sum to 1, and were taken as fractions"
        )
    return [replace(each, weight=each.weight / unit) for each in entries]


def _from_values(entries: list[Entry], has_other_prices: bool) -> list[Entry] | None:
    """Where a weight has been rounded to 0, and the values give all the weights to within their rounding."""
    weights, values = np.array([(each.weight, each.row.value) for each in entries]).reshape(-1, 2).T
    is_rounded_away = (weights == 0) & (values > 0) & np.array([each.kind.is_traded for each in entries], bool)
    if not is_rounded_away.any() or (np.isnan(values) & (weights != 0)).any() or not weights.max() > 0:
        return None
    values, is_large = np.nan_to_num(values), weights >= 0.1 * weights.max()
    rounding = next((10.0**-each for each in range(2, 9) if np.allclose(weights.round(each), weights, 0, 1e-12)), 1e-9)
    # The fund is the sum of the values, unless the list leaves out its cash or its smaller holdings.
    for fund in (values.sum(), values[is_large].sum() / weights[is_large].sum()):
        if fund > 0 and (np.abs(values / fund - weights) <= rounding + 0.001 * np.abs(weights)).all():
            break
    else:
        return None
    # A sliver that has no price stays at 0, as it is printed, and so does not stop the rest from being bought.
    has_prices = has_other_prices or any(each.price > 0 for each in entries)
    is_unpriced = np.array([has_prices and not (each.price > 0 or each.row.is_known) for each in entries])
    exact = np.where(is_rounded_away & is_unpriced, 0, values / fund).tolist()
    return [replace(each, weight=weight) for each, weight in zip(entries, exact, strict=True)]


def _is_converted(entries: list[Entry], name: str, may_be_converted: bool, has_rates: bool) -> bool:
    """A fund may convert every price to its own currency: then the prices give the values, and those the weights."""
    held = [each for each in entries if each.weight and each.kind.is_traded]
    if not (currencies := several_among(each.row.currency for each in held)):
        return False
    ratios, values, weights = np.array([(each.row.ratio, each.row.value, each.weight) for each in held]).T
    with np.errstate(all="ignore"):
        misses = np.abs(values / values.sum() - weights / weights.sum())
    is_converted = (np.abs(ratios - 1) < NEARLY_WHOLE).all() and (misses < 2 * _SLIVER + 0.01 * weights).all()
    if may_be_converted and is_converted:
        remark(
            name, f"its assets trade in several currencies ({listed(currencies)}); its prices are all in the fund's own"
        )
    elif not has_rates:
        raise several_currencies(name, "prices", currencies)
    return bool(may_be_converted and is_converted)


def _without_repeats(entries: list[Entry], is_a_list: bool) -> list[Entry]:
    """A fund may hold one stock in two lines, or a sliver of some claim under its stock's ticker."""
    is_one_fund = is_a_list and sum(each.weight for each in entries) <= 1 + NEARLY_WHOLE
    traded, others = dict[str, Entry](), [each for each in entries if not each.kind.is_traded]
    for entry in (each for each in entries if each.kind.is_traded):
        if (first := traded.setdefault(entry.row.name, entry)) is entry:
            continue
        smaller, larger = sorted((first, entry), key=lambda each: each.weight)
        if is_one_fund and _are_alike(first, entry):
            traded[entry.row.name] = replace(first, weight=first.weight + entry.weight)
        elif is_one_fund and abs(smaller.weight) < _SLIVER:
            traded[entry.row.name] = larger
            others.append(replace(smaller, kind=Kind.NOT_SHARES))
        else:
            raise InputError(f"{entry.place}: {entry.row.name} has a second row")
    return [*traded.values(), *others]


def _are_alike(first: Entry, second: Entry) -> bool:
    """Whether two lines are of one stock on one day. With no prices, a share's value must be the same in both."""
    if not math.isnan(second.price):
        return first.price == second.price
    one, other = first.row.value * second.row.quantity, second.row.value * first.row.quantity
    rounding = _SLIVER * abs(one) + abs(first.row.quantity) + abs(second.row.quantity)  # a value may be whole
    return first.row.description == second.row.description and not abs(one - other) > rounding


def _checked_sum(traded: list[Entry], entries: list[Entry], name: str) -> float:
    """A fund's shares can be a little over all of it, through rounding, or because its cash is below 0."""
    total, with_cash = (sum(each.weight for each in some) for some in (traded, entries))
    if not total <= 1 + (_MOST_BORROWED if abs(with_cash - 1) <= NEARLY_WHOLE else NEARLY_WHOLE):
        advice = "; if they are percentages, put % in their heading" * (total > 2)
        raise InputError(f"the weights of {name} sum to {total:.8g}, which is over 1{advice}")
    return total


def _prices_of(traded: list[Entry], name: str) -> dict[str, float]:
    for each in (each for each in traded if each.kind is Kind.UNEXPLAINED and each.weight):
        if not each.row.is_known:
            raise InputError(f"{unexplained(each.row, each.section)}; correct the row, or give a history of prices")
        remark(name, f"the row of {each.row.name} does not add up, so its price was not used")
    priced = [each for each in traded if each.kind is not Kind.UNEXPLAINED and not math.isnan(each.price)]
    remark_on_cents(name, [(each.row, each.price != each.row.price) for each in priced if each.row.price > 0])
    return {each.row.name: each.price for each in priced}


def _tell_of_cash(entries: list[Entry], name: str) -> list[str]:
    left = listed((f"{each.row.label} ({each.weight:.2%})" for each in entries if not each.kind.is_traded), 20)
    note = f"{name}: these rows are cash or cannot be bought as shares, so their weight stays in cash: {left}"
    return [note] * bool(left)
