"""A saved account: its cash, holdings, tax lots and recent trades after some orders, as JSON and without prices.

It is stored user data. A later release must open every version that an earlier one has written.
"""

import datetime
import json
import math
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .._inputs.scalars import calendar_day, real_number
from .._model.recent_trades import TRADE_COLUMNS, Trade
from .._model.tax_table import TaxLot, id_of, is_called_long_term, tax_lot
from .reading import reading

_KIND, _VERSION = "fastabc account", 1
_SUM_ROUNDOFF = 1e-6  # of a holding, by which its tax lots may differ


class Account(NamedTuple):
    as_of: str  # the day of the prices at which its last orders were made
    cash: float
    holdings: dict[Hashable, float]
    currencies: dict[Hashable, str]  # of the tax costs, where there were exchange rates
    tax_lots: list[TaxLot] | None  # None where the costs are not known
    recent_trades: list[Trade]


def account_text(account: Account) -> str:
    """With a line for each holding, tax lot and trade, so that a person can correct one."""
    lots = (
        None
        if account.tax_lots is None
        else [
            {"name": str(lot[0]), "shares": lot[1], "cost": lot[2], "date": lot[3]}
            | ({"long_term": True} if is_called_long_term(lot) else {})
            | ({} if id_of(lot) is None else {"id": id_of(lot)})
            for lot in account.tax_lots
        ]
    )
    holdings = [
        {"name": str(name), "shares": shares, **({"currency": account.currencies[name]} if account.currencies else {})}
        for name, shares in account.holdings.items()
    ]
    trades = [dict(zip(TRADE_COLUMNS, (str(name), *rest), strict=True)) for name, *rest in account.recent_trades]
    content = {
        "format": _KIND, "version": _VERSION, "as_of": account.as_of, "cash": account.cash, "holdings": holdings,
        "tax_lots": lots, "recent_trades": trades,
    }  # fmt: skip
    return "{\n" + ",\n".join(f' "{part}": {_by_lines(value)}' for part, value in content.items()) + "\n}\n"


def _by_lines(value: Any) -> str:
    if isinstance(value, list) and value:
        return "[\n  " + ",\n  ".join(map(_by_lines, value)) + "\n ]"
    return json.dumps(value, ensure_ascii=False, default=str)


def read_account(path: Path) -> Account:
    with reading(path):
        try:
            content = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
        except ValueError as error:
            raise InputError(f"{path.name} is not an account that --save-account wrote: {error}") from None
    if not isinstance(content, dict) or content.get("format") != _KIND:
        raise InputError(f"{path.name} is not an account that --save-account wrote")
    if content.get("version") != _VERSION:
        raise InputError(
            f"{path.name} has version {content.get('version')!r} of the format; upgrade fastabc to open it"
        )
    try:
        return _account_in(content)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        raise ValueError(f"an entry has the same key twice, among {', '.join(content)}")
    return content


def _account_in(content: dict[str, Any]) -> Account:
    _require_keys("the account", content, "format version as_of cash holdings tax_lots recent_trades")
    rows = _rows(content, "holdings", "name shares", "currency", lambda row: row)
    holdings = {row["name"]: real_number(f"the shares of {row['name']}", row["shares"]) for row in rows}
    if len(holdings) < len(rows):
        raise InputError("holdings has a name twice; give it one row")
    lots = content["tax_lots"]
    lots = None if lots is None else _rows(content, "tax_lots", "name shares cost date", "long_term id", _tax_lot)
    if lots is not None:
        _require_lots_add_up(holdings, lots)
    currencies = {row["name"]: str(row["currency"]) for row in rows if "currency" in row}
    trades = _rows(content, "recent_trades", " ".join(TRADE_COLUMNS), "", _trade)
    return Account(str(content["as_of"]), real_number("cash", content["cash"]), holdings, currencies, lots, trades)


def _rows(content: dict[str, Any], part: str, keys: str, optional: str, read: Callable[[Any], Any]) -> list[Any]:
    if not isinstance(content[part], list):
        raise InputError(f"{part} must be a list")
    for number, row in enumerate(content[part], 1):
        _require_keys(f"row {number} of {part}", row, keys, optional)
        if not isinstance(row["name"], str):
            raise InputError(f"the name in row {number} of {part} must be text in quotation marks")
    return list(map(read, content[part]))


def _require_keys(what: str, entry: Any, keys: str, optional: str = "") -> None:
    if not (isinstance(entry, dict) and {*keys.split()} <= entry.keys() <= {*keys.split(), *optional.split()}):
        raise InputError(
            f"{what} must have just {', '.join(keys.split())}" + f", and may have {optional}" * bool(optional)
        )


def _tax_lot(row: dict[str, Any]) -> TaxLot:
    shares, cost = (
        real_number(f"the {part} of a tax lot of {row['name']}", row[part], 0) for part in ("shares", "cost")
    )
    day = calendar_day(f"the date of a tax lot of {row['name']}", row["date"])
    return tax_lot(row["name"], shares, cost, day, row.get("long_term") is True, row.get("id"))


def _trade(row: dict[str, Any]) -> Trade:
    day = calendar_day(f"the date of a trade of {row['name']}", row["date"])
    if not (isinstance(day, datetime.date) and isinstance(row["loss"], bool)):
        raise InputError(f"a recent trade of {row['name']} needs a date, and true or false for its loss")
    return row["name"], day, real_number(f"the shares of a trade of {row['name']}", row["shares"]), row["loss"]


def _require_lots_add_up(holdings: dict[Hashable, float], lots: list[TaxLot]) -> None:
    in_lots = dict.fromkeys(holdings, 0.0)
    for name, shares, *_ in lots:
        in_lots[name] = in_lots.get(name, 0.0) + shares
    for name, shares in in_lots.items():
        if not math.isclose(shares, held := max(holdings.get(name, 0), 0), rel_tol=_SUM_ROUNDOFF):
            raise InputError(f"the tax lots of {name} add up to {shares:,.10g} shares, but its holding is {held:,.10g}")
