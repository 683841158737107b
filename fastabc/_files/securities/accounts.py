"""Whose account each row of a statement is in, and keeping only the accounts that the user has picked."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..._errors import InputError, listed
from ..._inputs.vocabulary import key, means, mentions, speaks_of_a_total
from ..feedback import remark
from ..formats.numbers import has_percent_sign, is_missing, is_number
from .sections import Section

EVERY_ACCOUNT = "all"
_AROUND_THE_NAME = re.compile(r"^.* for +(?:account )?|,? (?:as of|as on|on \d).*$")
_ACCOUNT_NUMBER = re.compile(r"[-.*xX]\d{3}|\d{5}")


def with_accounts(sections: Iterable[Section]) -> list[Section]:
    """A row's account is in a column, or in the last title above it that does not merely name a kind of asset."""
    account, labelled = "", []
    for section in sections:
        if section.title and (_is_an_account(section.title) or not mentions(section.title, "of_a_section")):
            account = _AROUND_THE_NAME.sub("", section.title)
        columns, accounts = _account_columns(section), []
        for cells in section.body.cells:
            filled, own = list(filter(None, cells)), [cells[at] for at in columns if not is_missing(cells[at])]
            if own and len(filled) > len(own) and not any(map(speaks_of_a_total, own)):
                account = " ".join(own)
            elif len(filled) == 1 and len(filled[0]) < 80 and _is_an_account(filled[0]):
                account = filled[0]
            accounts.append(account)
        labelled.append(replace(section, accounts=np.array(accounts, object)))
    return labelled


def _account_columns(section: Section) -> list[int]:
    if (named := section.named("account")) is not None:
        return named
    # In China one account has a shareholder's number at each exchange.
    headed = section.mentioning("account", but="value of_a_weight of_the_shareholder")
    headed = [at for at in headed if not has_percent_sign(section.headings[at])]
    # Under any other heading, such as Wrapper, a cell such as ISA tells accounts apart.
    naming = [*section.columns("symbol"), *section.columns("name"), *section.mentioning("of_a_code", "of_a_name")]
    others = (at for at in range(len(section.headings)) if at not in (*headed, *naming, *section.numeric))
    return headed + [at for at in others if any(map(_is_a_tax_free_kind, set(section.column(at))))]


def _is_a_tax_free_kind(cell: str) -> bool:
    """ISK is also a currency, and a bond may be tax-free in any account."""
    return is_tax_free(cell) and not (means(cell, "currency") or mentions(cell, "fund", "not_shares", "cash"))


def _is_an_account(title: str) -> bool:
    is_called_so = mentions(title, "of_an_account", "kind_of_account") or is_tax_free(title)
    return (is_called_so or bool(_ACCOUNT_NUMBER.search(title))) and not speaks_of_a_total(title)


def is_tax_free(account: str) -> bool:
    return mentions(account, "tax_free", whole_words=True)


def picked_accounts(sections: list[Section], wanted: Sequence[str], name: str) -> set[str] | None:
    """Each of `wanted` is an account's name, or a part of it that fits no other. None stands for all."""
    rows = (pair for each in sections for pair in zip(each.accounts, each.body.cells, strict=True))
    accounts = list(dict.fromkeys(account for account, cells in rows if account and any(map(is_number, cells))))
    if wanted and not accounts and EVERY_ACCOUNT not in wanted:
        remark(name, "it does not say which account its rows are in, so all of them were read")
    if not (wanted and accounts) or EVERY_ACCOUNT in wanted:
        return None
    picked = set()
    for text in wanted:
        fitting = [each for each in accounts if key(text) in key(each)]
        fitting = [each for each in fitting if key(each) == key(text)] or fitting
        if len(set(map(key, fitting))) != 1:
            count = "several accounts" if fitting else "no account"
            raise InputError(f"{name} has {count} called {text}; its accounts are {listed(map(repr, accounts))}")
        picked.update(fitting)
    return picked


def require_taxable(accounts: Iterable[str], wanted: Sequence[str], name: str) -> None:
    """Of the accounts that have tax lots. A loss saves no tax in one that is tax-free."""
    distinct = list(dict.fromkeys(accounts))
    if len(distinct) > 1 and not wanted:
        likely = next((each for each in distinct if each and not is_tax_free(each)), max(distinct))
        raise InputError(
            f"{name} has tax lots in several accounts ({listed(repr(each or 'unnamed') for each in distinct)}), and "
            f'not all may be taxable; pick one with --account "{likely}", or if all are taxable give --account '
            f"{EVERY_ACCOUNT} (in Python, account=)"
        )
    if free := list(filter(is_tax_free, distinct)):
        remark(name, f"by its name, {listed(free)} is a tax-free account, but its gains and losses are counted")
