"""`fastabc read`: what is understood of a file, with nothing solved."""

import math
from argparse import Namespace
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from .._api.wording import count_text, money_text, percent_text
from .._errors import InputError
from .._files.asset_table import AssetTable, read_asset_table, read_tax_lots_file, setting_of
from .._files.currencies import several_among
from .._files.feedback import remarks_if_it_succeeds
from .._files.formats.grid import Dialect, Grid
from .._files.formats.tables import read_table
from .._files.matrix import read_loadings
from .._files.prices.history import read_history
from .._files.securities.left_out import LeftOut
from .._files.securities.roles import speaks_of_a_quantity
from .._files.securities.sections import wordy_rows
from .._files.weights.fractions import read_weights_file
from .._inputs.price_checks import day_text
from .._inputs.text import printable
from .._inputs.vocabulary import means, mentions
from .._model.tax_table import id_of, is_called_long_term
from .inputs import dialect_of
from .terminal import HOW_TO_SEE_ALL, print_json, shortened, table

Records = list[dict[str, Any]]

_LONGEST_TEXT = 70  # characters that are shown of a line that was left out


class Reading(NamedTuple):
    kind: str
    columns: dict[str, str]  # the heading of each that was used, by its role
    notes: list[str]
    tables: dict[str, Records]
    left_out: Sequence[LeftOut] = ()


def run(arguments: Namespace) -> None:
    dialect = dialect_of(arguments)
    known = list(read_history(arguments.prices, replace(dialect, sheet=None)).columns) if arguments.prices else []
    dialect = replace(dialect, sheet=arguments.sheet or arguments.assets_sheet or arguments.weights_sheet)
    errors = []
    for kind in [arguments.kind] if arguments.kind else _likely_kinds(arguments, dialect):
        try:
            with remarks_if_it_succeeds():  # a statement is read twice, and each warning is given once
                reading = _READERS[kind](arguments, dialect, known)
        except InputError as error:
            errors.append(error)
        else:
            dialect.columns.require_found()
            return _show(reading, arguments)
    raise errors[0]


def _likely_kinds(arguments: Namespace, dialect: Dialect) -> list[str]:
    """In the order in which to try them. A refusal as one kind is no reason to read a statement as another."""

    def headings_in(grid: Grid) -> list[str]:
        return [cell for row in wordy_rows(grid) for cell in grid.cells[row] if cell]

    try:
        headings = read_table(arguments.file, dialect, headings_in, rank=lambda each: -len(each))
    except InputError:  # a folder, an archive or a Parquet file, or else one that no reader can open
        return ["prices", "statement", "weights"]
    has_costs = any(mentions(each, "cost", "gain") for each in headings)
    if dialect.columns.places("weight", headings) or (
        any(means(each, "weight") for each in headings) and not has_costs
    ):
        return ["weights"]
    if dialect.columns.places("quantity", [*dict.fromkeys(headings)]) or any(map(_names_a_holding, headings)):
        is_a_fund = any(mentions(each, "of_a_weight") for each in headings) and not has_costs
        return ["statement", *["weights"] * is_a_fund, *["tax-lots"] * has_costs]
    if any(means(each, "date") for each in headings):
        return ["prices", "weights", "statement"]
    has_settings = any(setting_of(each) not in (None, "price") for each in headings)
    return ["statement", "weights"] if has_costs or has_settings else ["weights", "statement", "prices"]


def _names_a_holding(heading: str) -> bool:
    return means(heading, "quantity") or speaks_of_a_quantity(heading)


def _statement(arguments: Namespace, dialect: Dialect, known: list[Hashable]) -> Reading:
    """With its tax lots if they can be read, and otherwise with the reason why not."""
    held = read_asset_table(arguments.file, dialect, known, allows_new_names=True)
    if "holdings" not in held.settings:
        return _of_assets("a table of assets, with no holdings", held, [])
    try:
        lots = read_tax_lots_file(arguments.file, dialect, known, allows_new_names=True)
    except InputError as error:
        return _of_assets("a statement of positions", held, [f"with --tax-rate it would be refused: {error}"])
    return _of_assets("a statement of positions", lots, [])


def _tax_lots(arguments: Namespace, dialect: Dialect, known: list[Hashable]) -> Reading:
    return _of_assets("a list of tax lots", read_tax_lots_file(arguments.file, dialect, known, True), [])


def _of_assets(kind: str, read: AssetTable, more_notes: list[str]) -> Reading:
    columns: dict[str, Any] = {**read.settings, **read.words}
    if not several_among(columns.get("currencies", {}).values()):
        columns.pop("currencies", None)
    assets = [{"name": name, **{role: each.get(name) for role, each in columns.items()}} for name in read.names]
    lots = [
        {
            "name": name,
            "shares": shares,
            "cost": cost,
            "date": "long-term" if is_called_long_term(lot) else day and day.isoformat(),
        }
        | ({"id": id_of(lot)} if "ids" in read.columns else {})
        for lot in read.tax_lots
        for name, shares, cost, day in [lot[:4]]
    ]
    notes = [each for each in read.notes if not each.startswith(f"{read.name}: took ")]
    if "holdings" in read.settings:
        check = (
            "its other figures bear the quantities out" if read.is_confirmed else "no figures confirm the quantities"
        )
        notes = [read.found({}), check, *notes]
    notes = [each.removeprefix(f"{read.name}: ") for each in (*notes, *more_notes)]
    return Reading(kind, read.columns, notes, {"assets": assets, "tax_lots": lots}, read.left_out)


def _weights(arguments: Namespace, dialect: Dialect, known: list[Hashable]) -> Reading:
    read = read_weights_file(arguments.file, dialect, known)
    assets = [{"name": name, "weight": each, "price": read.prices.get(name)} for name, each in read.weights.items()]
    notes = [each.partition(": ")[2] for each in (*read.readings, *read.omissions)]
    return Reading("weights", read.columns, notes, {"assets": assets}, read.left_out)


def _prices(arguments: Namespace, dialect: Dialect, _: list[Hashable]) -> Reading:
    history, assets = read_history(arguments.file, dialect), []
    for name in history:
        first, last, price = "", "", None
        with suppress(IndexError):  # it has no prices
            own = history[name].dropna()
            first, last, price = day_text(own.index[0]), day_text(own.index[-1]), float(own.iloc[-1])
        assets.append(
            {"name": name, "prices": int(history[name].count()), "first": first, "last": last, "price": price}
        )
    return Reading(
        "a price history", {}, [f"it has {len(history):,} rows of {len(assets):,} assets"], {"assets": assets}
    )


def _loadings(arguments: Namespace, dialect: Dialect, _: list[Hashable]) -> Reading:
    loadings = read_loadings(arguments.file, dialect)
    assets = [{"name": name, **row} for name, row in zip(loadings.index, loadings.to_dict("records"), strict=True)]
    return Reading("factor loadings", {"factors": "+".join(loadings)}, [], {"assets": assets})


_READERS = {
    "statement": _statement,
    "tax-lots": _tax_lots,
    "weights": _weights,
    "prices": _prices,
    "loadings": _loadings,
}


def _show(reading: Reading, arguments: Namespace) -> None:
    left_out = [each._asdict() for each in reading.left_out]
    if arguments.json:
        parts = {"kind": reading.kind, "columns": reading.columns, "notes": reading.notes}
        print_json({**parts, **reading.tables, "left_out": left_out})
        return
    only_the_first = arguments.is_on_a_terminal and not arguments.all_rows
    lines = [
        {"Line": str(line), "Left out, since such rows": reason, "Text": _cut(text)}
        for line, reason, text in reading.left_out
    ]
    texts = [
        printable(f"{arguments.file.name} is read as {reading.kind}."),
        _table([{"Role": role, "Column": heading} for role, heading in reading.columns.items()], False, 2),
        *(
            _table([_as_text(each, title) for each in rows], only_the_first, 1)
            for title, rows in reading.tables.items()
        ),
        _table(lines, only_the_first, 3),
        "\n".join(printable(f"{each[:1].upper()}{each[1:]}.") for each in reading.notes),
    ]
    print("\n\n".join(filter(None, texts)))


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 3]}..."


def _as_text(record: dict[str, Any], title: str) -> dict[str, str]:
    def text(role: str, value: Any) -> str:
        if not isinstance(value, float) or math.isnan(value):
            return "" if value is None else str(value)
        if role in ("price", "cost"):
            return money_text(value, is_price=True)
        return percent_text(value) if role == "weight" else count_text(value)

    headings = {"name": "Tax lot of" if title == "tax_lots" else "Asset", "holdings": "Shares", "date": "Bought"}
    return {headings.get(role, role[:1].upper() + role[1:]): text(role, value) for role, value in record.items()}


def _table(rows: list[dict[str, str]], only_the_first: bool, text_columns: int) -> str:
    shown, rest = shortened(rows, lambda _: 0, only_the_first)
    headings = [heading for heading in (rows[0] if rows else ()) if any(row[heading] for row in rows)]
    text = table(headings, [[row[heading] for heading in headings] for row in shown], text_columns) if rows else ""
    return text + f"\nNot shown: {len(rest):,} more. {HOW_TO_SEE_ALL}." * bool(rest)
