"""What column headings mean, in English and Chinese and a few other languages."""

import re
import unicodedata
from collections.abc import Iterable


def key(heading: str) -> str:
    """A heading without case, spaces, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", heading).lower()
    return re.sub(r"[\W_]+", "", re.sub(r"\((?![前后後]).{1,6}\)$", "", text))


def find(headings: Iterable[str], meanings: Iterable[str]) -> int | None:
    """The column of the first of `meanings` that is there."""
    keys = [key(heading) for heading in headings]
    return next((keys.index(meaning) for meaning in meanings if meaning in keys), None)


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE = _words(
    "date tradedate tradingdate 日期 交易日期 交易日 trddt datum fecha data дата 日付 datetime timestamp time day week "
    "month period 时间 交易时间 時間"
)
SYMBOL = _words(
    "ticker symbol tscode code stockcode seccode tickersymbol 股票代码 证券代码 代码 股票代碼 證券代碼 代碼 "
    "stkcd tic sym orderbookid instrument asset stock security isin permno name 股票名称 证券名称 "
    "证券简称 股票简称 名称 股票 company"
)
CLOSE = _words(
    "close closeprice closingprice closelast 收盘 收盘价 收盤 收盤價 clsprc pxlast lastprice last price prc "
    "价格 最新价 schluss schlusskurs cierre clôture 終値 nav 单位净值"
)
ADJUSTED = _words(
    "adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice adjcloseprice closehfq closeqfq "
    "复权收盘价 复权收盘 复权价 后复权收盘价 前复权收盘价 收盘价后复权 收盘价前复权 后复权 前复权 复权单位净值"
)
PREVIOUS = _words("preclose precloseprice 昨收 昨收价 前收盘 前收盘价")
FACTOR = _words("adjfactor 复权因子")
OTHER_FIGURES = _words(
    "open high low volume vol amount dividends stocksplits 开盘 最高 最低 成交量 开盘价 最高价 最低价"
)
