"""The `--assets` table: a row for each asset and a column for each setting, or a broker's statement of positions."""

import math
import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import InputError, listed, with_nearest
from .._inputs.names import is_among, matched_names, with_new_names
from .._inputs.vocabulary import is_total, key, keys, means, mentions
from .._model.data import FLAT_SETTINGS
from .._model.settings import ForEachAsset, Names, WordForEachAsset
from .._model.tax_table import TaxLot
from .currencies import currency_named, several_among
from .feedback import NoTableError, remark, took
from .formats.cells import is_yes, require_calculated, with_percent_labels
from .formats.grid import Dialect, Grid
from .formats.numbers import has_percent_sign, is_number, to_numbers
from .formats.tables import read_table
from .securities.accounts import picked_accounts, require_taxable, with_accounts
from .securities.columns import Roles, is_statement, likeliest_names, no_names
from .securities.left_out import LeftOut, lines_left_out
from .securities.roles import require_no_quantity, speaks_of_a_quantity
from .securities.sections import Section, sections_of
from .securities.statement import positions_among, with_the_titles_name
from .securities.totals import totals_outside
from .statements.positions import Position, Positions
from .statements.tax_lots import WrittenLot, dated, written_lots

_WORDS = [name for name, setting in FLAT_SETTINGS.items() if isinstance(setting, WordForEachAsset)]
_COLUMNS = {
    "price": "",
    "expected_return": "expectedreturns return mean mu 预期收益 预期收益率 期望收益率",
    "specific_variance": "",
    "specific_volatility": "",
    "start": "startlots",
    **{name: setting.headings for name, setting in FLAT_SETTINGS.items() if isinstance(setting, ForEachAsset | Names)},
    **{name: FLAT_SETTINGS[name].headings for name in _WORDS},
}
_SETTING_OF = {word: name for name, others in _COLUMNS.items() for word in (key(name), *others.split())}
_FRACTIONS = {"expected_return", "specific_variance", "specific_volatility"}
_FRACTIONS |= {name for name, setting in FLAT_SETTINGS.items() if setting.unit == "fraction"}
_BROKERS_OWN = {
    *"rate commission minimum lot start mean pershare impact 佣金 印花税".split()
}  # mean other things there
_OUR_OWN = {"name", "holdings", "holding", "持仓"}  # headings that a broker would not use
_GROUP = re.compile(r"(groups?|sector|industry|country|region|行业|板块|分组)\d*")


@dataclass(frozen=True)
class AssetTable:
    """Blank cells are left out of `settings`."""

    name: str = ""
    settings: dict[str, dict[Hashable, float]] = field(default_factory=dict)
    words: dict[str, dict[Hashable, str]] = field(default_factory=dict)  # the settings that are no numbers
    groups: dict[str, list[Hashable]] = field(default_factory=dict)
    in_percent: set[str] = field(default_factory=set)  # settings that were written with %
    checked_prices: dict[Hashable, float] = field(default_factory=dict)  # of a share, by its row's own value
    readings: list[str] = field(default_factory=list)  # notes on what was made of a statement's columns
    omissions: list[str] = field(default_factory=list)  # notes on the rows that were left out
    currency: str = ""  # of its prices, where it says
    reconciliation: str = ""  # a clause, where the rows agree with the statement's own total
    columns: dict[str, str] = field(default_factory=dict)  # the heading of each that was used, by its role
    is_confirmed: bool = False  # other figures bear its quantities out
    left_out: list[LeftOut] = field(default_factory=list)
    tax_lots: list[TaxLot] = field(default_factory=list)  # where they were asked for
    has_old_prices: bool = False  # as a file of orders that an earlier run wrote does

    @property
    def names(self) -> list[Hashable]:
        return list(dict.fromkeys(chain(*self.settings.values(), *self.words.values())))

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
        is_a_sum = not (
            math.isnan(worth) or several_among(self.words.get("currencies", {}).get(name, "") for name in held)
        )
        text += f", worth {worth:,.2f}" * is_a_sum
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
        doubt = f"{path.name} needs columns headed name, shares and cost, and may have one headed date"
        raise dialect.columns.refusal(doubt, "quantity", ())
    return table


def figures_key(heading: str) -> str:
    return f"column {keys(heading)[0]}"


def group_key(name: str) -> str:
    """Tech, TECH and Tech. are one group; A+ and A- are two."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def setting_of(heading: str) -> str | None:
    return next((_SETTING_OF[each] for each in keys(heading) if each in _SETTING_OF), None)


def _is_meaningful(heading: str) -> bool:
    is_known = setting_of(heading) or _is_group(heading) or means(heading, "quantity", "amount", "market_price")
    return bool(is_known) or speaks_of_a_quantity(heading)


def _is_group(heading: str) -> bool:
    return _GROUP.fullmatch(keys(heading)[1]) is not None


def _parse(
    grid: Grid, dialect: Dialect, known: Sequence[Hashable], allows_new_names: bool, wanted: Wanted
) -> AssetTable:
    figures, lots = {keys(heading)[0]: figures_key(heading) for heading in wanted.figures}, list[WrittenLot]()
    every, reasons = _sections(grid, dialect, figures), dict[int, str]()
    positions = Positions(grid.name, reasons, picked_accounts(every, dialect.accounts, grid.name))
    table, earlier, assets, confirmed = AssetTable(grid.name), dict[Hashable, Section](), known, []
    for whole, roles in positions_among(every, wanted.only_tax_lots, reasons):
        columns = {**_setting_columns(whole, roles, table.readings), **_figure_columns(whole, figures)}
        whole, roles = _with_names(whole, roles, columns, known)
        _settle_returns(whole, roles, columns, table.readings)
        if roles.quantity is None:
            section, held = _asset_rows(whole, roles.name, known), []
            reasons.update(dict.fromkeys(section.body.lines.tolist(), ""))
            written = section.column(roles.name)
        else:
            held = positions.of(whole, roles, known)
            section, written = whole.rows([each.row.place for each in held]), [each.row.name for each in held]
            confirmed.append(roles.is_confirmed)
        if allows_new_names:
            assets = with_new_names(assets, written)
        elif roles.quantity is not None:
            _require_prices(section, written, roles.quantity, assets)
        names = matched_names(written, assets, grid.name)
        _require_no_repeats(section, names, roles.quantity is not None, earlier)
        _enter_settings(table, section, columns, names, held, whole.usual_mark)
        _enter_words(table, section, names, held)
        _enter_groups(table, section, names)
        used = {role: whole.label(at) for role, at in {"names": roles.name, **columns}.items()}
        if wanted.tax_lots and held:
            lots += written_lots(whole, roles, held, names, used)
        table.columns.update(used, **{} if roles.value is None else {"values": whole.label(roles.value)})
        table.readings.extend([took(grid.name, used)] * (roles.quantity is not None))
        _tell_of_unused(section, roles, columns)
    omissions, expected = positions.notes(are_expected=False), positions.notes(are_expected=True)
    if not (earlier or omissions or expected):
        raise InputError(f"{grid.name} has no rows under its headings")
    positions.conclude()
    require_taxable((each.account for each in lots), dialect.accounts, grid.name)
    return replace(
        table, readings=[*table.readings, *expected], omissions=omissions, currency=positions.currency,
        reconciliation=positions.sums.conclusion(every[0].totals), tax_lots=dated(lots, dialect.date_order, grid.name),
        is_confirmed=bool(confirmed) and all(confirmed), has_old_prices=any(each.is_of_orders for each in every),
        left_out=lines_left_out(grid, every, reasons, set(map(str, earlier)), known),
    )  # fmt: skip


def _sections(grid: Grid, dialect: Dialect, figures: Mapping[str, str]) -> list[Section]:
    def is_wanted(heading: str) -> bool:
        return _is_meaningful(heading) or dialect.columns.has(heading) or not figures.keys().isdisjoint(keys(heading))

    if not (sections := sections_of(grid, is_wanted, dialect)):
        raise NoTableError(f"{grid.name} has no heading that names a setting, such as {listed(_COLUMNS, 5)}")
    for section, role in product(sections, ("cost", "unit_cost", "total_cost", "date")):
        section.named(role)  # so that it counts as found, even where no tax lots are read
    totals = totals_outside(grid, sections)
    return with_accounts(replace(each, totals=totals) for each in sections)


def _setting_columns(section: Section, roles: Roles, notes: list[str]) -> dict[str, int]:
    name, is_held = section.body.name, roles.quantity is not None
    columns = {role: at for role, at in (("holdings", roles.quantity), ("price", roles.price)) if at is not None}
    if section.is_of_orders and "localprice" in (words := list(map(key, section.headings))):
        columns["price"] = words.index("localprice")
    if roles.price is None and (paid := [section.headings[each] for each in section.columns("market_price")]):
        notes.append(f"{name}: {listed(paid)} is taken as what was paid, so it is not used as a price")
    for place, heading in enumerate(section.headings):
        if (setting := setting_of(heading)) in (None, "holdings", "price", *_WORDS) or place in columns.values():
            continue
        if is_held and keys(heading)[1] == "return":
            continue  # whether it is a forecast depends on the column of names
        if is_held and keys(heading)[1] in _BROKERS_OWN and is_statement(section):
            notes.append(f"{name}: in a broker's statement, {heading!r} is not the setting {setting}, and was left out")
        elif setting in columns:
            raise InputError(f"{name} has two columns for {setting}; remove one")
        else:
            columns[str(setting)] = place
    if not is_held and not columns.keys() - {"price"} and section.named("quantity") is None:
        require_no_quantity(section)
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


def _settle_returns(section: Section, roles: Roles, columns: dict[str, int], notes: list[str]) -> None:
    """Beside holdings, Return is a forecast only in people's own tables, which use our headings or lower case."""
    headings = section.headings
    for place in (at for at, each in enumerate(headings) if keys(each)[1] == "return" and "holdings" in columns):
        is_own = headings[place].islower() or _OUR_OWN & {key(headings[at]) for at in (roles.name, columns["holdings"])}
        if "expected_return" in columns or is_statement(section) or not is_own:
            notes.append(
                f"{section.body.name}: in a broker's statement, {headings[place]!r} is a past gain, and was left out; "
                "if it is a forecast, head it expected_return"
            )
        else:
            columns["expected_return"] = place


def _with_names(
    section: Section, roles: Roles, columns: dict[str, int], known: Sequence[Hashable]
) -> tuple[Section, Roles]:
    others = [at for at, each in enumerate(section.headings) if at not in columns.values() and not _is_group(each)]
    is_headed = any(means(each, "symbol", "name") or mentions(each, "of_a_code") for each in section.headings)
    may_have_names = is_headed or 0 in others or "holdings" in columns
    if (name := likeliest_names(section, others * may_have_names, known)) is not None:
        return section, roles._replace(name=name)
    if "holdings" not in columns or (titled := with_the_titles_name(section, known)) is None:
        raise no_names(section)
    return titled, roles._replace(name=len(section.headings))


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
    has_accounts = section.named("account") or section.mentioning("account")
    allows_repeats = is_statement(section) or has_accounts
    for row, name in enumerate(names):
        if (first := earlier.get(name)) is not None:
            is_apart = allows_repeats if first is section else first.headings == section.headings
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


def _tell_of_unused(section: Section, roles: Roles, columns: dict[str, int]) -> None:
    others = {at: section.headings[at] for at in section.numeric if at not in (roles.name, *columns.values())}
    unused = [
        title or "one with no heading"
        for place, title in others.items()
        if (title or place) and not (setting_of(title) or _is_group(title) or means(title, "market_price"))
        if not section.dialect.columns.has(title)
    ]
    if unused and not ("holdings" in columns and is_statement(section)):
        remark(section.body.name, f"these columns are no settings and were not used: {listed(unused)}")


def _enter_settings(
    table: AssetTable, section: Section, columns: dict[str, int], names: list[Hashable], held: list[Position],
    usual_mark: str | None,
) -> None:  # fmt: skip
    """`held` has each row's position, in a table with holdings."""
    body, places = section.body, list(columns.values())

    def locate(row: int, column: int) -> str:
        return f"{body.at(row)}, {section.headings[places[column]]} of {names[row]}"

    cells = body.cells[:, places]
    for place, setting in enumerate(columns):
        if isinstance(FLAT_SETTINGS.get(setting), Names):
            cells[:, place] = [str(int(is_yes(cell, locate(row, place)))) for row, cell in enumerate(cells[:, place])]
        elif setting in _FRACTIONS:
            cells[:, place] = with_percent_labels(cells[:, place])
    values = to_numbers(cells, section.dialect.decimal, body.separator, locate, usual_mark)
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


def _enter_words(table: AssetTable, section: Section, names: list[Hashable], held: list[Position]) -> None:
    """A statement's own signs of a currency count before a column's."""
    for place, heading in enumerate(section.headings):
        if (setting := setting_of(heading)) in _WORDS:
            require_calculated(cells := section.column(place), section.body.name)
            words = [
                currency_named(cell) or cell.upper() if setting == "currencies" else cell.lower() for cell in cells
            ]
            table.words.setdefault(setting, {}).update(pair for pair in zip(names, words, strict=True) if pair[1])
    for name, position in zip(names, held, strict=False):
        if position.currency:
            table.words.setdefault("currencies", {})[name] = position.currency


def _enter_groups(table: AssetTable, section: Section, names: list[Hashable]) -> None:
    for column in (place for place, title in enumerate(section.headings) if _is_group(title)):
        require_calculated(cells := section.column(column), section.body.name)
        for name, cell in zip(names, cells, strict=True):
            for group in filter(None, map(str.strip, re.split("[|;]", cell))):
                table.groups.setdefault(group_key(group), []).append(name)
