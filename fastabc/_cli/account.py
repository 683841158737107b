"""`--from-account` and `--save-account`: what one run leaves for the next."""

import datetime
import itertools
import re
from argparse import Namespace
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._api.portfolio import Portfolio
from .._errors import InputError, listed
from .._files.account import Account, account_text, read_account
from .._files.asset_table import AssetTable
from .._inputs.names import by_known_names, matched_names, with_new_names
from .._model.period import Period
from .._runtime.folders import save_text, write_atomically
from .terminal import note

_CASH_DECIMALS = 8  # which drop the roundoff of a sum, and no part of a cent that matters


def load_account(arguments: Namespace) -> None:
    """It sets `arguments.account`, and the budget where that comes from the account or from a deposit."""
    arguments.account = account = arguments.from_account and read_account(arguments.from_account)
    if account:
        for flag in ("budget", "invested_range", "holdings", "tax_lots"):
            if getattr(arguments, flag) is not None:
                advice = "; give any new cash as --deposit" * (flag in ("budget", "invested_range"))
                raise InputError(f"--{flag.replace('_', '-')} cannot go with --from-account, which has that{advice}")
        if account.tax_lots is None and account.holdings and arguments.tax_rate is not None:
            raise InputError(f"{arguments.from_account.name} has no tax lots, since it was saved without --tax-rate")
        arguments.budget = account.cash
    if arguments.deposit is not None and arguments.invested_range is not None:
        raise InputError("--deposit adds to a budget, and cannot go with --invested-range")
    if arguments.deposit is not None:
        arguments.budget = (arguments.budget or 0) + arguments.deposit
    if (path := getattr(arguments, "save_account", None)) is not None:
        _require_nothing_lost(arguments, path)


def _require_nothing_lost(arguments: Namespace, path: Path) -> None:
    if arguments.invested_range is not None:
        raise InputError("--save-account needs a budget, in place of --invested-range")
    if (
        arguments.account
        and (arguments.account.tax_lots or arguments.account.recent_trades)
        and arguments.tax_rate is None
    ):
        raise InputError(
            f"without --tax-rate, the saved account would lose the tax lots of {arguments.from_account.name}"
        )
    if path.exists():
        try:
            read_account(path)
        except InputError as error:
            raise InputError(f"--save-account would replace a file that it cannot read: {error}") from None


def with_the_account(
    arguments: Namespace, table: AssetTable, names: Sequence[Hashable], allows_new_names: bool
) -> AssetTable:
    if not (account := arguments.account):
        return table
    source, held = arguments.from_account.name, list(account.holdings)
    if "holdings" in table.settings:
        raise InputError(f"{table.name} and {source} both have holdings; keep one")
    known = list(dict.fromkeys([*names, *table.names]))
    holdings = by_known_names(
        account.holdings, known := with_new_names(known, held) if allows_new_names else known, source
    )
    spelt = dict(zip(held, matched_names(held, known, source), strict=True))
    saved, given = {spelt[name]: each for name, each in account.currencies.items()}, table.words.get("currencies", {})
    if changed := [
        f"{name} ({each} and {given[name]})" for name, each in saved.items() if given.get(name, each) != each
    ]:
        raise InputError(f"{source} and {table.name} give different currencies for {listed(changed)}")
    if saved and not arguments.exchange_rates:
        raise InputError(f"{source} was saved with exchange rates, so it needs --exchange-rates")
    return replace(
        table, name=source, settings={**table.settings, "holdings": holdings},
        words={**table.words, "currencies": {**given, **saved}},
        tax_lots=[(spelt[name], *rest) for name, *rest in account.tax_lots or () if name in spelt],
    )  # fmt: skip


def save_account(path: Path, best: Portfolio, period: Period | None) -> None:
    """The account that it replaces is first copied beside it."""
    held = {best.names[place]: best.shares[place].item() for place in np.flatnonzero(best.shares).tolist()}
    currencies = dict(zip(best.names, best._currencies or (), strict=False))
    taxes, today = best._taxes, period.last if period else datetime.date.today().isoformat()
    account = Account(
        taxes.today.isoformat() if taxes else today, round(best.cash, _CASH_DECIMALS), held, currencies,
        best._tax_lots() if taxes else None, best._recent_trades() if taxes else [],
    )  # fmt: skip
    if path.exists():
        _keep_a_copy(path, account.as_of)
    save_text(path, account_text(account))
    note(f"saved the account in {path.name}, as it will be once every order is filled at these prices")


def _keep_a_copy(path: Path, today: str) -> None:
    as_of, content = read_account(path).as_of, path.read_bytes()
    stem = f"{path.stem}.{re.sub(r'[^0-9A-Za-z]+', '-', as_of)}"
    copies = (path.with_name(f"{stem}{f'-{count}' * (count > 1)}{path.suffix}") for count in itertools.count(1))
    copy = next(each for each in copies if not each.exists() or each.read_bytes() == content)
    write_atomically(copy, lambda draft: draft.write_bytes(content), like=path)
    note(f"the account as it was is kept in {copy.name}")
    if as_of == today:
        note(f"warning: it was already of {today}; if this run only repeats that one, go back to an earlier copy")
