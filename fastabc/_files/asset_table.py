"""The `--assets` table: a row for each asset and a column for each setting, or a broker's statement of positions."""

import math
import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import InputError, listed, with_nearest
from .._inputs.names import is_among, matched_names, with_new_names
from .._inputs.vocabulary import columns_of, is_total, key, keys, means, mentions, words
from .._model.data import FLAT_SETTINGS
from .._model.settings import ForEachAsset, Names
from .._model.tax_lots import TaxLot
from . import statement
from .cells import require_calculated, with_percent_labels
from .columns import likeliest_names, roles_of
from .feedback import remark
from .grid import Dialect, Grid
from .numbers import has_percent_sign, is_number, to_numbers
from .positions import Position, Positions
from .sections import Section, sections_of
from .tables import read_table
from .tax_lots import WrittenLot, dated, written_lots

_COLUMNS = {
    "price": "",
    "expected_return": "expectedreturns return mean mu 预期收益 预期收益率 期望收益率",
    "specific_variance": "",
    "start": "startlots",
    **{name: setting.headings for name, setting in FLAT_SETTINGS.items() if isinstance(setting, ForEachAsset | Names)},
}
_SETTING_OF = {word: name for name, others in _COLUMNS.items() for word in (key(name), *others.split())}
_FRACTIONS = {"expected_return", "specific_variance"}
_FRACTIONS |= {name for name, setting in FLAT_SETTINGS.items() if setting.unit == "fraction"}
_BROKERS_OWN = {
    *"rate commission minimum lot start mean pershare impact 佣金 印花税".split()
}  # mean other things there
_YES, _NO = {*"yes y true x 1 1.0 是 ja oui".split()}, {"", *"no n false - 0 0.0 否 nein non".split()}
_GROUP = re.compile(r"(groups?|sector|industry|country|region|行业|板块|分组)\d*")


@dataclass(frozen=True)
class AssetTable:
    """Blank cells are left out of `settings`."""

    name: str = ""
    settings: dict[str, dict[Hashable, float]] = field(default_factory=dict)
    groups: dict[str, list[Hashable]] = field(default_factory=dict)
    in_percent: set[str] = field(default_factory=set)  # settings that were written with %
    checked_prices: dict[Hashable, float] = field(default_factory=dict)  # of a share, by its row's own value
    readings: list[str] = field(default_factory=list)  # notes on what was made of a statement's columns
    omissions: list[str] = field(default_factory=list)  # notes on the rows that were left out
    currency: str = ""  # of its prices, where it says
    reconciliation: str = ""  # a clause, where the rows agree with the statement's own total
    tax_lots: list[TaxLot] = field(default_factory=list)  # where they were asked for

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.readings, *self.omissions]))

    def found(self, other_prices: Mapping[Hashable, float]) -> str:
        """How many holdings it has and what they are worth, at its own prices as far as it has them."""
        held = {name: shares for name, shares in self.settings["holdings"].items() if shares}
        prices = {**other_prices, **self.checked_prices, **self.settings.get("price", {})}
        worth = sum(shares * prices.get(name, math.nan) for name, shares in held.items())
        text = f"{self.name}: found {len(held):,} holding{'s' * (len(held) != 1)}"
        text += f", {short:,} of them short" if (short := sum(shares < 0 for shares in held.values())) else ""
        text += "" if math.isnan(worth) else f", worth {worth:,.2f}"
        return "; ".join(filter(None, [text, self.reconciliation]))


class Wanted(NamedTuple):
    """What is read beside the settings."""

    figures: Sequence[str] = ()  # the headings of other columns of numbers. Each is a setting by its `figures_key`
    tax_lots: bool = False
    only_tax_lots: bool = False  # the file is known to list purchases


_SETTINGS_ALONE = Wanted()


def read_asset_table(
    path: Path, dialect: Dialect, known: Sequence[Hashable], allows_new_names: bool = False,
    wanted: Wanted = _SETTINGS_ALONE,
) -> AssetTable:  # fmt: skip
    """Each name is matched to one of `known`, unless it is new and that is allowed."""
    return read_table(
        path, dialect, lambda grid: _parse(grid, dialect, known, allows_new_names, wanted), "--assets-sheet"
    )


def read_tax_lots_file(path: Path, dialect: Dialect, known: Sequence[Hashable], allows_new_names: bool) -> AssetTable:
    table = read_asset_table(path, dialect, known, allows_new_names, Wanted(tax_lots=True, only_tax_lots=True))
    if "holdings" not in table.settings:
        raise InputError(f"{path.name} needs columns headed name, shares and cost, and may have one headed date")
    return table


def figures_key(heading: str) -> str:
    return f"column {keys(heading)[0]}"


def group_key(name: str) -> str:
    """Tech, TECH and Tech. are one group; A+ and A- are two."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _setting_of(heading: str) -> str | None:
    return next((_SETTING_OF[each] for each in keys(heading) if each in _SETTING_OF), None)


def _is_meaningful(heading: str) -> bool:
    is_known = _setting_of(heading) or _is_group(heading) or means(heading, "quantity", "amount", "market_price")
    return bool(is_known) or statement.speaks_of_a_quantity(heading)


def _is_group(heading: str) -> bool:
    return _GROUP.fullmatch(keys(heading)[1]) is not None


def _parse(
    grid: Grid, dialect: Dialect, known: Sequence[Hashable], allows_new_names: bool, wanted: Wanted
) -> AssetTable:
    figures, lots = {keys(heading)[0]: figures_key(heading) for heading in wanted.figures}, list[WrittenLot]()
    every = sections_of(
        grid, lambda heading: _is_meaningful(heading) or not figures.keys().isdisjoint(keys(heading)), dialect.decimal
    )
    if not (sections := statement.positions_among(every, wanted.only_tax_lots)):
        raise InputError(f"{grid.name} has no heading that names a setting, such as {listed(_COLUMNS, 5)}")
    table, earlier, positions, assets = AssetTable(grid.name), dict[Hashable, Section](), Positions(grid.name), known
    for whole in sections:
        columns = _setting_columns(whole, table.readings)
        columns.update(_figure_columns(whole, figures))
        name_column = _name_column(whole, columns, known)
        _settle_returns(whole, name_column, columns, table.readings)
        held = []
        if "holdings" in columns:
            roles = roles_of(whole, name_column, columns["holdings"], columns.get("price"))
            held = positions.of(whole, roles, known)
            section = whole.rows(np.array([each.row.place for each in held], int))
            statement.require_quantities(section, section.column(name_column), columns["holdings"])
        else:
            section = _asset_rows(whole, name_column, known)
        written = section.column(name_column)
        if allows_new_names:
            assets = with_new_names(assets, written)
        elif held:
            _require_prices(section, written, columns["holdings"], assets)
        names = matched_names(written, assets, grid.name)
        _require_no_repeats(section, names, "holdings" in columns, earlier)
        _enter_settings(table, section, columns, names, held, dialect.decimal, whole.usual_mark())
        _enter_groups(table, section, names)
        if wanted.tax_lots and held:
            lots += written_lots(whole, roles, held, names)
        _tell_of_columns(section, name_column, columns, table.readings)
    if not earlier and not positions.omissions():
        raise InputError(f"{grid.name} has no rows under its headings")
    table.tax_lots.extend(dated(lots, dialect.date_order, grid.name))
    reconciliation = positions.conclusion(statement.totals_outside(grid, every))
    return replace(table, omissions=positions.omissions(), currency=positions.currency, reconciliation=reconciliation)


def _setting_columns(section: Section, notes: list[str]) -> dict[str, int]:
    headings, name = section.headings, section.body.name
    quantity = statement.quantity_column(section)
    columns = {} if quantity is None else {"holdings": quantity}
    prices = columns_of(headings, words("market_price"))
    if paid := [headings[each] for each in prices if statement.is_cost(headings[each], section)]:
        notes.append(f"{name}: {listed(paid)} is what was paid, so it is not used as a price")
    if prices := [each for each in prices if headings[each] not in paid]:
        columns["price"] = prices[0]
    for place, heading in enumerate(headings):
        if (setting := _setting_of(heading)) in (None, "holdings", "price"):
            continue
        if quantity is not None and keys(heading)[1] == "return":
            continue  # whether it is a forecast depends on the column of names
        if quantity is not None and keys(heading)[1] in _BROKERS_OWN and statement.is_statement(section):
            notes.append(f"{name}: in a broker's statement, {heading!r} is not the setting {setting}, and was left out")
        elif setting in columns:
            raise InputError(f"{name} has two columns for {setting}; remove one")
        else:
            columns[str(setting)] = place
    for setting, places in (("holdings", columns_of(headings, words("quantity"))), ("price", prices)):
        figures = {tuple(section.column(each)) for each in places if any(map(is_number, section.column(each)))}
        if len(figures) > 1 and not statement.is_statement(section):
            raise InputError(f"{name} has two columns for {setting}; remove one")
    if quantity is None and not columns.keys() - {"price"}:
        statement.require_no_quantity(section)
    return columns


def _figure_columns(section: Section, wanted: Mapping[str, str]) -> dict[str, int]:
    """A heading is taken as it is written, or else without its trimmings, such as a unit in brackets."""
    columns, headings = {}, list(map(keys, section.headings))
    for word, setting in wanted.items():
        places = [at for at, each in enumerate(headings) if each[0] == word]
        if len(places := places or [at for at, each in enumerate(headings) if each[1] == word]) > 1:
            raise InputError(f"{section.body.name} has two columns headed {section.headings[places[0]]}; remove one")
        if places:
            columns[setting] = places[0]
    return columns


def _settle_returns(section: Section, name_column: int, columns: dict[str, int], notes: list[str]) -> None:
    """Beside holdings, a column headed Return becomes the forecast only if it is no broker's."""
    for place, heading in enumerate(section.headings) if "holdings" in columns else ():
        if keys(heading)[1] != "return":
            continue
        if "expected_return" in columns or statement.has_past_gains(section, name_column, columns["holdings"], place):
            notes.append(
                f"{section.body.name}: in a broker's statement, {heading!r} is a past gain, and was left out; "
                "if it is a forecast, head it expected_return"
            )
        else:
            columns["expected_return"] = place


def _name_column(section: Section, columns: dict[str, int], known: Sequence[Hashable]) -> int:
    others = [at for at, each in enumerate(section.headings) if at not in columns.values() and not _is_group(each)]
    is_headed = any(means(each, "symbol", "name") or mentions(each, "of_a_code") for each in section.headings)
    if not others or not (is_headed or 0 in others or "holdings" in columns):
        raise InputError(f"{section.body.name} needs a column headed name, ticker or code")
    return likeliest_names(section, others, known)


def _asset_rows(section: Section, name_column: int, known: Sequence[Hashable]) -> Section:
    """Of a table with no holdings: without its footers and totals."""
    written, kept = section.column(name_column), []
    for row, is_known in enumerate(is_among(written, known)):
        name, filled = written[row], [cell for cell in section.body.cells[row] if cell]
        if is_known or not (len(filled) == 1 or is_total(name.lower()) or (not name and any(map(is_total, filled)))):
            kept.append(row)
    section = section.rows(np.array(kept, int))
    require_calculated(written := section.column(name_column), section.body.name)
    if "" in written:
        raise InputError(f"{section.body.at(written.index(''))}: the row names no asset")
    return section


def _require_no_repeats(
    section: Section, names: list[Hashable], is_held: bool, earlier: dict[Hashable, Section]
) -> None:
    """But for holdings in several accounts: like sections, or rows that something tells apart."""
    for row, name in enumerate(names):
        if (first := earlier.get(name)) is not None:
            is_apart = statement.allows_repeats(section) if first is section else first.headings == section.headings
            if not (is_held and is_apart):
                advice = "; if it is held in two accounts, add a column headed account" * is_held
                raise InputError(f"{section.body.at(row)}: {name} has a second row{advice}")
        earlier[name] = section


def _require_prices(section: Section, written: list[str], quantity: int, known: Sequence[Hashable]) -> None:
    rows = zip(written, is_among(written, known), section.column(quantity), strict=True)
    if unpriced := list(dict.fromkeys(name for name, is_known, cell in rows if not is_known and is_number(cell))):
        raise InputError(
            f"{section.body.name} has holdings that are not among the assets with prices: "
            f"{with_nearest(unpriced, known)}; add their price history under the same names, "
            "or delete their rows to leave them as they are"
        )


def _tell_of_columns(section: Section, name_column: int, columns: dict[str, int], notes: list[str]) -> None:
    headings = section.headings
    if "holdings" in columns:
        used = {"names": name_column, **columns}
        notes.append(
            f"{section.body.name}: took " + ", ".join(f"{role} from {headings[at]!r}" for role, at in used.items())
        )
    unused = [
        title or "one with no heading"
        for place, title in enumerate(headings)
        if place not in (name_column, *columns.values()) and (title or place)
        if not (_setting_of(title) or _is_group(title) or means(title, "market_price"))
        if any(map(is_number, section.column(place)))
    ]
    if unused and not ("holdings" in columns and statement.is_statement(section)):
        remark(section.body.name, f"these columns are no settings and were not used: {listed(unused)}")


def _enter_settings(
    table: AssetTable, section: Section, columns: dict[str, int], names: list[Hashable], held: list[Position],
    decimal: str | None, usual_mark: str | None,
) -> None:  # fmt: skip
    """`held` has each row's position, in a table with holdings."""
    body, places = section.body, list(columns.values())

    def locate(row: int, column: int) -> str:
        return f"{body.at(row)}, {section.headings[places[column]]} of {names[row]}"

    cells = body.cells[:, places]
    for place, setting in enumerate(columns):
        if isinstance(FLAT_SETTINGS.get(setting), Names):
            cells[:, place] = [_as_digit(cell, locate(row, place)) for row, cell in enumerate(cells[:, place])]
        elif setting in _FRACTIONS:
            cells[:, place] = with_percent_labels(cells[:, place])
    values = to_numbers(cells, decimal, body.separator, locate, usual_mark)
    for row, position in enumerate(held):
        if position.is_short:
            place = list(columns).index("holdings")
            values[row, place] = -abs(values[row, place])
        if "price" in columns:
            place = list(columns).index("price")
            values[row, place] = position.to_trade_at(values[row, place])
        if position.checked_price > 0:
            table.checked_prices[names[row]] = position.checked_price
    for place, (setting, figures) in enumerate(zip(columns, values.T, strict=True)):
        signed = np.array(list(map(has_percent_sign, cells[:, place])), bool)
        if is_in_percent := has_percent_sign(section.headings[places[place]]):
            figures = np.where(signed, figures, figures / 100)
        if is_in_percent or (signed | np.isnan(figures)).all():
            table.in_percent.add(setting)
        entered = table.settings.setdefault(setting, {})
        for row in np.flatnonzero(~np.isnan(figures)).tolist():
            name, figure = names[row], float(figures[row])
            if setting == "holdings":
                if figure * entered.get(name, 0) < 0:
                    raise InputError(
                        f"{locate(row, place)}: it is both long and short; give one row, of the net shares"
                    )
                figure += entered.get(name, 0)
            elif not math.isclose(entered.get(name, figure), figure, rel_tol=0.05 * (setting == "price")):
                raise InputError(f"{locate(row, place)}: an earlier row has {entered[name]:g}, and this one {figure:g}")
            entered[name] = figure


def _as_digit(cell: str, place: str) -> str:
    require_calculated([cell], place)
    if cell.casefold() not in _YES | _NO:
        raise InputError(f"{place}: {cell!r} is neither yes nor no")
    return str(int(cell.casefold() in _YES))


def _enter_groups(table: AssetTable, section: Section, names: list[Hashable]) -> None:
    for column in (place for place, title in enumerate(section.headings) if _is_group(title)):
        require_calculated(cells := section.column(column), section.body.name)
        for name, cell in zip(names, cells, strict=True):
            for group in filter(None, map(str.strip, re.split("[|;]", cell))):
                table.groups.setdefault(group_key(group), []).append(name)
