"""What vendors mean by a negative close, a close of 0, several series under one symbol, and currencies."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._errors import InputError, listed
from ..._inputs.vocabulary import columns_of, find, is_total, key, means, words
from ..._runtime.arrays import Flags, Floats
from ..currencies import currency_beside, currency_named, several_among
from ..feedback import remark
from .body import Body, Coded


def ordinary_rows(body: Body, names: Coded) -> tuple[Body, Coded]:
    """Without totals, and without the bonds, warrants and block deals that share a symbol with ordinary shares."""
    kept = ~names.where(is_total)
    if (column := find(body.headings, "series", "kind")) is not None:
        series, ordinary = body.columns.text(column), words("ordinary")
        ranks = np.array([ordinary.get(key(each), len(ordinary)) for each in series.distinct])[series.codes]
        is_ordinary = ranks < len(ordinary)
        is_other = ~is_ordinary & np.isin(names.codes, names.codes[is_ordinary])
        if means(body.headings[column], "series") and is_ordinary.any():
            is_other = ~is_ordinary
        if len(np.unique(ranks[is_ordinary])) > 1:
            days = np.unique(names.codes * len(body.labels.distinct) + body.labels.codes, return_inverse=True)[1]
            np.minimum.at(best := np.full(len(ranks), len(ordinary)), days, ranks)
            is_other |= ranks > best[days]
        if is_other.any():
            left = listed(sorted(series.taken(is_other).distinct))
            body.remark(is_other, f"only ordinary shares count, so the rows of the series {left} were left out")
        kept &= ~is_other
    return (body, names) if kept.all() else (body.rows(kept), names.taken(kept))


def remark_on_currencies(body: Body, columns: list[int]) -> None:
    """`columns` hold prices. A history may cover more markets than are used, so it is not refused."""
    texts = [column for column in columns if body.columns.is_text[column]]  # a plain number has no mark
    marks = [
        currency_beside(cell) for cell in set(body.sample[:, texts].ravel()) if not cell.replace(".", "").isdigit()
    ]
    if (column := find(body.headings, "unit")) is not None and column not in columns:
        marks += map(currency_named, body.columns.text(column).distinct)
    if currencies := several_among(sorted(marks)):
        remark(body.name, f"its prices are in several currencies ({listed(currencies)}), and none is converted")


def traded_closes(body: Body, fields: dict[str, int], name_of: Callable[[int, int], str]) -> dict[str, Floats]:
    """Each field's (rows, 1) figures, with a gap for a close of 0 on a day without trading."""
    values = {field: body.numbers([column], name_of) for field, column in fields.items() if field != "total_return"}
    if "total_return" in fields:  # letters and -66 to -99 stand for why there is none
        text = body.columns.text(fields["total_return"])
        figures = np.array([float(each) if each[-1:].isdigit() else np.nan for each in text.distinct])
        values["total_return"] = np.where(figures > -1, figures, np.nan)[text.codes, None]
    price = "close" if "close" in fields else "adjusted"
    close, is_signed = values[price], means(body.headings[fields[price]], "signed_close")
    if is_signed and (close < 0).any():
        body.remark(close[:, 0] < 0, "a negative price is CRSP's midpoint of the bid and the ask, and was taken")
        values[price] = close = np.abs(close)
    if (is_zero := close[:, 0] == 0).any() and (untraded := is_zero & (is_signed | _untraded(body, fields))).any():
        body.remark(untraded, "a close of 0 on a day without trading was taken as a gap")
        return {field: np.where(untraded[:, None], np.nan, each) for field, each in values.items()}
    return values


def _untraded(body: Body, fields: dict[str, int]) -> Flags:
    """Where the rest of the bar is 0 or blank too. Under unknown headings, any other figure will do."""
    others = [column for column in range(len(body.headings)) if column not in fields.values()]
    untraded = np.zeros(len(body.labels.codes), bool)
    for column in columns_of(body.headings, words("open", "high_or_low", "volume")) or others:
        with suppress(InputError):
            untraded |= ~(body.numbers([column], lambda *_: "")[:, 0] > 0)
    return untraded
