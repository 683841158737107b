"""From flags and files to a `Taxes`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from .._errors import InputError, listed
from .._files.asset_table import AssetTable, read_tax_lots_file
from .._files.formats.grid import Dialect
from .._files.lists import read_recent_trades
from .._model.parts import Taxes
from .._model.recent_trades import Trade
from .._model.tax_lots import ORDERS
from .._model.tax_table import TaxLot
from .terminal import note

TAX_FLAGS = (
    "tax_lots", "long_term_rate", "today", "tax_order", "wash_sale_days", "recent_trades", "identical", "min_loss",
    "long_term_wait",
)  # fmt: skip
_FAR_ABOVE = 10  # times today's price: a cost that may well be that of all the shares


def takes_lots_from_assets(arguments: Namespace) -> bool:
    return arguments.tax_rate is not None and arguments.tax_lots is None and not arguments.account


def with_tax_lots(
    arguments: Namespace, dialect: Dialect, table: AssetTable, names: Sequence[Hashable], allows_new_names: bool
) -> AssetTable:
    """The table of assets with the lots of --tax-lots, which stand in for holdings that it does not have."""
    if arguments.tax_lots is None:
        return table
    held: dict[Hashable, float] = {}
    lots: list[TaxLot] = []
    currencies: dict[Hashable, str] = {}
    for path in dict.fromkeys(arguments.tax_lots):
        known = list(dict.fromkeys([*names, *table.settings.get("holdings", ()), *held]))
        file = read_tax_lots_file(path, replace(dialect, sheet=None), known, allows_new_names)
        if repeated := [name for name, shares in file.settings["holdings"].items() if shares and held.get(name)]:
            raise InputError(f"{file.name} and an earlier file of --tax-lots both have {listed(repeated)}; keep one")
        for text in file.notes:
            note(text)
        held |= {name: shares for name, shares in file.settings["holdings"].items() if not held.get(name)}
        lots += file.tax_lots
        currencies |= file.words.get("currencies", {})
    holdings = {} if arguments.holdings is not None else {"holdings": held}
    name = table.name or listed(each.name for each in arguments.tax_lots)
    words = {**table.words, "currencies": {**currencies, **table.words.get("currencies", {})}}
    return replace(table, name=name, settings={**holdings, **table.settings}, words=words, tax_lots=lots)


def taxes_of(arguments: Namespace, dialect: Dialect, table: AssetTable) -> Taxes | None:
    if arguments.tax_rate is None:
        for flag in (*TAX_FLAGS, "max_gain"):
            if getattr(arguments, flag) is not None:
                raise InputError(f"--{flag.replace('_', '-')} needs --tax-rate")
        return None
    if not (arguments.tax_lots or arguments.assets or arguments.account or getattr(arguments, "save_account", None)):
        raise InputError("--tax-rate needs the holdings and their costs: a statement in --assets, or --tax-lots")
    undated = list(dict.fromkeys(name for name, _, _, *known in table.tax_lots if not any(known[:2])))
    if undated and arguments.long_term_rate is not None:
        note(
            f"warning: these have tax lots with no date, which pay --tax-rate and not the long-term: {listed(undated)}"
        )
    order = arguments.tax_order or ORDERS[0]
    return Taxes(
        table.tax_lots, arguments.tax_rate, arguments.long_term_rate, arguments.today, order,
        wash_sale_days=arguments.wash_sale_days, recent_trades=_recent_trades(arguments, dialect),
        identical=[[name for each in names for name in each.split(",")] for names in arguments.identical or ()],
        min_loss=arguments.min_loss or 0, long_term_wait=arguments.long_term_wait or 0,
    )  # fmt: skip


def _recent_trades(arguments: Namespace, dialect: Dialect) -> list[Trade]:
    """A saved account has those of the files that its last run read, which then count only once."""
    files = dict.fromkeys(arguments.recent_trades or ())
    given = Counter(trade for path in files for trade in read_recent_trades(path, replace(dialect, sheet=None)))
    given |= Counter[Trade](arguments.account.recent_trades if arguments.account else ())
    return list(given.elements())


def warn_of_whole_costs(lots: Sequence[TaxLot], prices: Mapping[Hashable, float]) -> None:
    far = (name for name, _, cost, *_ in lots if name in prices and cost > _FAR_ABOVE * prices[name])
    if names := list(dict.fromkeys(far)):
        note(
            f"warning: a share of {listed(names)} cost over {_FAR_ABOVE} times its price; "
            "if that is the cost of all the shares, head its column total cost"
        )
