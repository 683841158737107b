"""What the report of a result says. `markup.py` knows how it is written."""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import listed
from .._model.data import FEE_PARTS, SETTINGS, ProblemData
from .._model.period import Period
from .._model.recent_trades import still_recent
from .._model.settings import ForEachAsset, Names, Number, Pair, Setting, Switch, WordForEachAsset
from .._model.soft import names_in
from .._rules.readings import Reading
from .costs import costs_of, main_reasons, risk_name, shares_of_the_risk
from .markup import Marks, Markup, bar_chart, bullets, line_chart, page, table, tag
from .portfolio import before_the_orders
from .wording import (
    count_text,
    figures_before_and_after,
    id_text,
    local_figures,
    money_text,
    orders_in_a_sentence,
    percent_text,
    proof_text,
)

_RISKS_SHOWN = 10
_KEY = "A ring is before the orders and a dot after them. A line is the target, and the green band is what is allowed."


def report_of(result: Any, cautions: Sequence[str], period: Period | None = None) -> str:
    """`period` stands in for the problem's own."""
    return page("Portfolio report", _Report(result, period).parts(cautions))


class _Report:
    def __init__(self, result: Any, period: Period | None) -> None:
        self._result, self._best, self._explanation = result, result.best, result._explanation
        self._data, rules = self._explanation.data, self._explanation.rules
        own = result._problem and result._problem.period
        self._period = period or (Period(*own) if own else None)
        self._before = before_the_orders(rules, result.risk_preference)

    def parts(self, cautions: Sequence[str]) -> Iterator[Markup]:
        result, best = self._result, self._best
        if concessions := result._concessions():
            yield tag("div", tag("h2", "Limits that gave way"), bullets(concessions), kind="alert")
        yield tag("p", f"{orders_in_a_sentence(best._positions(), best.fees)} This portfolio is {proof_text(result)}.")
        is_annual = self._period is not None and self._period.periods_per_year is not None
        rows = figures_before_and_after(result, self._before or best, is_annual, self._data.budget)
        records = [{"Figure": label, "Before": old * bool(self._before), "After": new} for label, old, new in rows]
        yield table(records, ["Figure"], "figures", "narrow")
        sections = {
            "Cautions": [bullets(cautions)] * bool(cautions), "Orders": self._orders(),
            "Weights": self._weights(), "Groups and exposures": self._groups(), "Limits": self._limits(),
            "Sources of risk": self._risk(), "Taxes": self._taxes(), "Inputs": self._inputs(),
        }  # fmt: skip
        for title, content in sections.items():
            if content := list(content):
                yield tag("section", tag("h2", title), *content)

    def _orders(self) -> Iterator[Markup]:
        best, reasons = self._best, main_reasons(self._explanation, self._best)
        places = np.flatnonzero((best.shares != 0) | (best.trades != 0)).tolist()
        orders = [(each, reasons[at]) for at, each in zip(places, best._positions(), strict=True) if each["trade"]]
        rows = [
            {
                "Asset": each["name"], "Order": each["action"], "Shares": count_text(abs(each["trade"])),
                "Price": money_text(each["price"], is_price=True), "Value": money_text(each["order_value"]),
                **local_figures(each), "Fee": money_text(each["fee"]), "Shares after": count_text(each["shares"]),
                "Main reason": reason,
            }
            for each, reason in sorted(orders, key=lambda each: -each[0]["order_value"])
        ]  # fmt: skip
        if rows:
            yield table(rows, ["Asset", "Order", "Main reason"], "orders, each smaller than those above", "printed")

    def _weights(self) -> Iterator[Markup]:
        data, after = self._data, self._best.weights
        nothing = np.full(len(after), math.nan)
        before = self._before.weights if self._before else nothing
        target = nothing if data.target_weights is None else data.target_weights
        high = np.fmin(np.where(data.max_weight < 1, data.max_weight, math.inf), target + data.max_active_weight)
        low = np.fmax(-data.max_short, target - data.max_active_weight)
        low = np.where((high < math.inf) | (data.max_short > 0), low, -math.inf)
        sizes = np.fmax.reduce(np.abs([before, after, target]))
        places = [at for at in (-sizes).argsort(kind="stable").tolist() if sizes[at]]
        marks = [Marks(*figures) for figures in np.array([before, after, target, low, high]).T[places].tolist()]
        ends = [0, *(figure for each in marks for figure in each[:3] if math.isfinite(figure))]
        least, most = 1.1 * min(ends), 1.1 * max(ends)
        rows = [
            {"Asset": str(data.names[at]), **_in_columns(each, percent_text), "": line_chart(each, least, most)}
            for at, each in zip(places, marks, strict=True)
        ]
        if rows:
            yield from (tag("p", _KEY, kind="note"), table(rows, ["Asset"], "assets, each with a smaller weight"))

    def _groups(self) -> Iterator[Markup]:
        groups, old, rows = (
            {each.name for each in self._data.groups},
            self._before.exposures if self._before else {},
            [],
        )
        for name, record in sorted(self._best._exposures.items(), key=lambda each: not each[1]["binds"]):
            missing = {"target": math.nan, "minimum": -math.inf, "maximum": math.inf}
            others = (otherwise if record[part] is None else record[part] for part, otherwise in missing.items())
            marks = Marks(old.get(name, math.nan), record["value"], *others)
            texts = _in_columns(marks, percent_text if name in groups else "{:,.3g}".format)
            rows.append({"Name": str(name), **texts, "": line_chart(marks, min(marks.finite()), max(marks.finite()))})
        if rows:
            note = "Those that bind come first, and each line has its own scale."
            yield from (tag("p", note, kind="note"), table(rows, ["Name"], "groups and exposures"))

    def _limits(self) -> Iterator[Markup]:
        def figure(reading: Reading, value: float) -> str:
            return reading.text(value) if math.isfinite(value) else ""

        rows = [
            {
                "Limit": own.name + f" ({own.asset})" * (own.asset is not None), "Value": figure(own, own.value),
                "Least": figure(own, own.minimum), "Most": figure(own, own.maximum),
                "State": tag("span", "gave way", kind="missed") if limit.miss else "binds" * limit.binds,
                "Miss": money_text(limit.miss) * bool(limit.miss), "What loosening it would gain": str(cost or ""),
            }
            for limit, cost in costs_of(self._explanation, self._best, self._result.risk_preference)
            for own in [limit.reading]
            if limit.binds or limit.miss or not own.name.startswith(("group ", "exposure ")) or own.unit == "count"
        ]  # fmt: skip
        note = (
            "Groups and exposures are here only if they bind. A limit on each asset shows the asset that is nearest to "
            "it. A miss is in money. Gains are rates in basis points (bp), and are rough where lots are coarse."
        )
        yield from (
            tag("p", note, kind="note"),
            table(rows, ["Limit", "State", "What loosening it would gain"], "limits"),
        )

    def _risk(self) -> Iterator[Markup]:
        for what, by_factor in (("Factor", True), ("Asset", False)):
            if shares := [each for each in shares_of_the_risk(self._best, by_factor) if each[1]]:
                ends = [0, *(share for _, share in shares)]
                least, most = min(ends), max(ends)
                rows = [
                    {what: str(name), "Share": f"{share:.1%}", "": bar_chart(share, least, most)}
                    for name, share in shares
                ]
                yield tag("h3", f"Shares of the squared {risk_name(self._best)}, by {what.lower()}")
                yield table(rows, [what], f"{what.lower()}s", shown=_RISKS_SHOWN)

    def _taxes(self) -> Iterator[Markup]:
        best = self._best
        if best._taxes is None:
            return
        yield tag(
            "p",
            f"The orders realise a gain of {money_text(best.gain)}, for an estimated tax of {money_text(best.tax)}.",
        )
        rows = [
            {
                "Tax lot to sell": each["name"], "Bought": each["date"] or "", "Shares": count_text(each["shares"]),
                "Cost": money_text(each["cost"], is_price=True), "Gain": money_text(each["gain"]),
                "Rate": f"{100 * each['rate']:g}%", "Tax": money_text(each["tax"]), "Id": id_text(each),
            }
            for each in sorted(best._sale_records(), key=lambda each: -abs(each["gain"]))
        ]  # fmt: skip
        if rows:
            yield table(rows, ["Tax lot to sell"], "tax lots, each with a smaller gain or loss", "printed")

    def _inputs(self) -> Iterator[Markup]:
        data, result = self._data, self._result
        yield tag(
            "p", self._period.describe() if self._period else "The prices and estimates were given without dates."
        )
        facts = {
            "assets": f"{len(data.names):,}", "capital": money_text(data.capital), "risk model": _risk_model(data),
            **dict(_settings(data)), "risk_preference": f"{result.risk_preference:.6g}",
            "search": f"{result.method}, {result.seconds:.2f} s, fastabc {sys.modules['fastabc'].__version__}",
        }  # fmt: skip
        yield table(
            [{"Setting": name, "Value": text} for name, text in facts.items()], ["Setting", "Value"], "settings"
        )


def _in_columns(marks: Marks, text: Any) -> dict[str, str]:
    headings = "Before", "After", "Target", "Least", "Most"
    return {title: text(each + 0.0) if math.isfinite(each) else "" for title, each in zip(headings, marks, strict=True)}


def _risk_model(data: ProblemData) -> str:
    if data._risk.is_identity:
        return "none"
    return "a covariance matrix" if data._risk.specific is None else f"{len(data._risk.matrix):,} factors"


def _settings(data: ProblemData) -> Iterator[tuple[str, str]]:
    """Those that are set."""
    for name, setting in SETTINGS.items():
        if name not in ("holdings", "risk_preference") and (text := _setting_text(setting, getattr(data, name))):
            yield name, text
    for part, setting in FEE_PARTS.items():
        if text := _setting_text(setting, getattr(data.fees, part)):
            yield f"fees: {part}", text
    if taxes := data.taxes:
        long_term = "" if taxes.long_term_rate is None else f", or {100 * taxes.long_term_rate:g}% after a year"
        yield "taxes", f"{100 * taxes.rate:g}%{long_term}; sold in the order {taxes.order}; as of {taxes.today}"
        if taxes.wash_sale_days is not None:
            yield "taxes: wash_sale_days", f"{taxes.wash_sale_days}, with {len(still_recent(taxes)):,} recent trades"
        if taxes.min_loss:
            yield "taxes: min_loss", f"{100 * taxes.min_loss:g}%"
        if taxes.long_term_wait:
            yield "taxes: long_term_wait", f"{taxes.long_term_wait} days"
    if data.exchange_rates:
        yield "exchange_rates", ", ".join(f"{currency} {rate:.6g}" for currency, rate in data.exchange_rates.items())
    if isinstance(data.soft, dict) and data.soft:
        yield "soft", ", ".join(f"{name} at {penalty:g}" for name, penalty in data.soft.items())
    elif data.soft:
        yield "soft", "; then ".join(" and ".join(names_in(tier)) for tier in data.soft)


def _setting_text(setting: Setting, value: Any) -> str:
    def number(figure: float) -> str:
        if not math.isfinite(figure):
            return "none"
        return (
            f"{100 * figure:,.6g}%"
            if setting.unit == "fraction"
            else money_text(figure, True)
            if setting.unit == "money"
            else f"{figure:,.6g}"
        )

    if value is None:
        return ""
    if isinstance(setting, ForEachAsset):
        least, most = float(value.min()), float(value.max())
        if least == most:
            return "" if least in (setting.omitted, setting.default) else number(least)
        return f"from {number(least)} to {number(most)}, by asset"
    if isinstance(setting, WordForEachAsset):
        return "" if value == setting.default else listed(dict.fromkeys([value] if isinstance(value, str) else value))
    if isinstance(setting, Number | Pair):
        return " and ".join(map(number, np.atleast_1d(value).tolist()))
    return listed(value) if isinstance(setting, Names) else "yes" * bool(value) if isinstance(setting, Switch) else ""
