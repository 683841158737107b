"""Which columns of a table hold the close, and what adjusts it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._inputs.dates import row_keys
from ..._inputs.vocabulary import columns_of, find, key, means
from ..feedback import remark
from ..formats.grid import Dialect
from .bars import Series, close_of, find_bar, has_jumps, is_adjusted, is_volume
from .body import Body, Coded

FIELDS = ("close", "adjusted", "previous", "factor", "total_return")
FIGURES = (*FIELDS, "open", "high_or_low", "volume", "other_figure")
MOST_LONG_COLUMNS = 25  # beside the dates, in a table whose column of symbols is told by its cells
_MOST_FIGURES = 25  # in a table whose headings are unknown
_MOST_BESIDE_VOLUMES = 6
_SAMPLE_ROWS = 5_000


def named_fields(titles: Sequence[str], dialect: Dialect, source: str, may_be_tickers: bool) -> dict[str, int]:
    if dialect.price_column is not None:
        if not (columns := columns_of(titles, {key(dialect.price_column): 0})):
            raise InputError(
                f"{source} has no column called {dialect.price_column}; it has {listed(dict.fromkeys(titles))}"
            )
        return {"close": columns[0]}
    found = {field: column for field in FIELDS if (column := find(titles, field)) is not None}
    price = found.get("close", found.get("adjusted"))
    if price is None or (may_be_tickers and _is_a_ticker(titles[price], titles)):
        return {}
    if titles[price] == "$close":  # qlib's is adjusted and scaled, and over its factor it is what was paid
        if "factor" in found:
            return {"adjusted": price, "scale": found["factor"]}
        remark(source, "qlib's $close is not the price that a share costs; export $factor too")
    if not means(titles[price], "signed_close"):
        found.pop("total_return", None)
    return found


def _is_a_ticker(title: str, titles: Sequence[str]) -> bool:
    """Such as NAV or LAST, among others."""
    unknown = [each for each in titles if not means(each, *FIGURES, "symbol", "date")]
    if len(titles) > _MOST_FIGURES and len(unknown) > 0.9 * len(titles):
        return True
    tickers = sum(each.isupper() and len(each) <= 6 for each in unknown)
    return title.isupper() and len(title) <= 5 and title != "CLOSE" and tickers > 0.6 * len(titles)


def are_mostly_figures(titles: Sequence[str]) -> bool:
    """In capitals it takes more, since LOW and OPEN are also tickers."""
    least, share = (3, 0.6) if all(map(str.isupper, titles)) else (2, 0.4)
    return sum(means(title, *FIGURES) for title in titles) >= max(least, share * len(titles))


def unnamed_close(body: Body) -> InputError:
    return InputError(f"{body.name}: name the closing prices with --price-column; it has {listed(body.headings)}")


def close_by_numbers(body: Body, names: Coded, columns: list[int], dialect: Dialect) -> int | None:
    """None where the columns are no bar. Where they are one and its close is in doubt, it is an error."""
    if not 3 <= len(columns) <= _MOST_FIGURES:
        return None
    series = _series(body, names, columns, dialect, _SAMPLE_ROWS)
    if (bar := find_bar(series)) is None:
        return None
    inner = [place for place in bar.inner if not means(body.headings[columns[place]], *FIGURES)]
    inner = [each for each in inner if not any(_are_equal(series, each, other) for other in inner if other < each)]
    close, reason = inner[0] if len(inner) == 1 else None, "its numbers"
    if len(inner) > 1:
        close = close_of(series, inner)
    if close is None and len(inner) == 2 and inner[0] < bar.high < bar.low < inner[1]:
        close, reason = inner[1], "the usual order"
    if close is None:
        raise unnamed_close(body)
    body.remark(
        np.ones(len(names.codes), bool),
        f"the columns are a day's prices, and by {reason} {body.headings[columns[close]]!r} is the close; "
        "if it is not, give --price-column",
    )
    return columns[close]


def close_beside_volumes(body: Body, names: Coded, columns: list[int], dialect: Dialect) -> int | None:
    """None where no column looks like a volume. Where several are left beside those that do, it is an error."""
    if not 2 <= len(columns) <= _MOST_BESIDE_VOLUMES:
        return None
    series = _series(body, names, columns, dialect, _SAMPLE_ROWS)
    numeric = [place for place in range(len(columns)) if not np.isnan(series.logs[:, place]).all()]
    rest = [columns[place] for place in numeric if not is_volume(series, place)]
    if len(rest) in (0, len(numeric)):
        return None
    if len(rest) > 1:
        raise unnamed_close(body)
    text = f"the other columns look like volumes, so {body.headings[rest[0]]!r} was taken as the close"
    body.remark(np.ones(len(names.codes), bool), text)
    return rest[0]


def adjusted_by_numbers(body: Body, names: Coded, close: int, columns: list[int], dialect: Dialect) -> int | None:
    """A column with an unknown heading that takes the close's splits out."""
    columns = [each for each in columns if each != close and not means(body.headings[each], *FIGURES, "symbol")]
    if not 0 < len(columns) <= _MOST_FIGURES or not has_jumps(_series(body, names, [close], dialect), 0):
        return None
    series = _series(body, names, [close, *columns], dialect)
    found = [column for place, column in enumerate(columns, 1) if is_adjusted(series, place, 0)]
    if found:
        text = f"{body.headings[found[0]]!r} has the close's returns without its splits, and was taken as adjusted"
        body.remark(np.ones(len(names.codes), bool), text)
    return next(iter(found), None)


def _are_equal(series: Series, first: int, second: int) -> bool:
    return np.array_equal(series.logs[:, first], series.logs[:, second], equal_nan=True)


def _series(body: Body, names: Coded, columns: list[int], dialect: Dialect, most_rows: int | None = None) -> Series:
    try:
        ranks = pd.factorize(row_keys(list(body.labels.distinct), dialect.date_order, body.name), sort=True)[0]
    except InputError:  # the dates of all the files together may yet be clear
        ranks = np.arange(len(body.labels.distinct))
    order = np.argsort(names.codes * len(ranks) + ranks[body.labels.codes], kind="stable")[:most_rows]
    part, values = body.rows(order), np.full((len(order), len(columns)), np.nan)
    for place, column in enumerate(columns):
        with suppress(InputError):  # words, or volumes such as 1.2M
            values[:, place] = part.numbers([column], lambda *_: "")[:, 0]
    return Series(np.log(np.where((values > 0) & (values < np.inf), values, np.nan)), np.diff(names.codes[order]) == 0)
