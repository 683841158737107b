"""Naming a smallest set of limits that conflict, and how far each would have to move.

It is a deletion filter: limits are left out for as long as the rest still prove infeasible. The multipliers of the last
proof say which are likely to be innocent, and those are left out many at a time.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import InfeasibleError, InputError, listed
from .._model.data import ProblemData
from .._model.options import Options
from .._model.soft import may_give_way
from .._rules.kinds import AllowedLots, Limit, Linear
from .._rules.limits import limits_of
from .._rules.readings import move_in_words, readings_of
from .._rules.rulebook import Rulebook
from .._rules.softening import is_set, softened
from .._runtime.monitor import Monitor
from . import tuning
from .conflicts import plain_conflict
from .misses import least_miss, options_for_misses
from .search import Search

_MOST_MOVES = 8  # as many as a message lists
_MOST_FOR_A_MOVE = 40  # limits: with more, finding it would take longer than naming the conflict did
_BY_THE_ORDER_OF_SALE = (
    "The order of sale is the cause: these limits can be met with order='highest-cost' in Taxes "
    "(--tax-order highest-cost), which sells the dearest tax lots first"
)
_FINE_LOT = 1e-7  # of the capital, which stands in for fractions


def conflict_in(rules: Rulebook, proof: Search | None, options: Options, monitor: Monitor) -> InfeasibleError:
    """`proof` has shown that the rules' hard limits conflict, unless they plainly do."""
    rules = rules.with_limits(each for each in rules.limits if each.penalty == math.inf)
    conflict = _Conflict(rules, options_for_misses(options, may_prove=False), monitor)
    names, is_smallest = conflict.smallest_set(proof)
    error = plain_conflict(rules.with_limits(conflict.named(names)))
    if error is None:
        lots = "in whole lots, " * conflict.is_met_in_fractions(names)
        together = (
            f"{listed(names)} cannot be met{' together' * (len(names) > 1)} within" if names else "no portfolio fits"
        )
        error = InfeasibleError(f"{lots}{together} {_money_in(rules)}", proven=True)
    advice = [
        "There was no time to show that each of these limits is part of the conflict" * (not is_smallest),
        _BY_THE_ORDER_OF_SALE * ("max_gain" in names and conflict.is_met_by_the_dearest_lots(names)),
        *conflict.moves(names),
        "Limits that are listed in soft (--soft) give way by as little as they can" * any(map(may_give_way, names)),
    ]
    error.limits, error._advice = tuple(names), ". ".join(filter(None, advice))
    return error


def _money_in(rules: Rulebook) -> str:
    budget = rules.data.budget or 0
    return f"the {rules.money}" + f", which is a withdrawal of {-budget:,.2f}" * (budget < 0)


class _Move(NamedTuple):
    words: str
    breaks: set[str]  # the other limits that the portfolio which shows it does not meet


class _Conflict:
    def __init__(self, rules: Rulebook, options: Options, monitor: Monitor) -> None:
        self._rules, self._options, self._monitor = rules, options, monitor

    def named(self, names: Collection[str]) -> list[Limit]:
        """Without the others, but for the cap on a weight that every problem has."""
        chosen, data = set(names), self._rules.data
        caps = [each for each in self._rules.limits if isinstance(each, AllowedLots) and each.name == "max_weight"]
        all_in_one = data.capital / data._home_prices
        usual = [replace(each, most=np.maximum(each.most, all_in_one)) for each in caps if each.name not in chosen]
        return [*usual, *(each for each in self._rules.limits if each.name in chosen)]

    def smallest_set(self, proof: Search | None) -> tuple[list[str], bool]:
        """In the problem's order, and whether each is known to be needed."""
        everything = list(dict.fromkeys(each.name for each in self._rules.limits if is_set(self._rules.data, each)))
        needed, is_smallest = list[str](), True
        suspects, count = self._by_suspicion(everything, proof)
        while suspects and self._has_time(tuning.NAMING_SECONDS):
            count = min(max(count, 1), len(suspects))
            verdict = least_miss(self._rules, self.named([*needed, *suspects[:-count]]), self._options, self._monitor)
            if verdict.is_impossible:
                suspects, innocent = self._by_suspicion(suspects[:-count], verdict.search)
                count = innocent or min(2 * count, len(suspects) // 2)
            elif count > 1:
                count //= 2
            else:
                needed.append(suspects.pop())
                is_smallest &= verdict.best is not None
        left = {*needed, *suspects}
        return [name for name in everything if name in left], is_smallest and not suspects

    def is_met_in_fractions(self, names: list[str]) -> bool:
        data, limits = self._rules.data, self.named(names)
        if len(data.names) > tuning.SMALL_MARKET or not self._has_time(tuning.ADVICE_SECONDS):
            return False
        arguments = {**data._arguments(), "lot_size": _FINE_LOT * data.capital / data._home_prices}
        with suppress(InputError):  # such lots may be too fine for a Problem
            fine = ProblemData(data.prices, data.expected_returns, data._risk, data._assets, arguments)
            rules = Rulebook(fine, limits, own_risk=not self._rules.tracks)
            return least_miss(rules, limits, self._options, self._monitor).best is not None
        return False

    def is_met_by_the_dearest_lots(self, names: list[str]) -> bool:
        """No other order realises a smaller gain on any sale."""
        data, taxes = self._rules.data, self._rules.data.taxes
        if taxes is None or taxes.order == "highest-cost" or not self._has_time(tuning.NAMING_SECONDS):
            return False
        arguments = {**data._arguments(), "taxes": replace(taxes, tax_lots=taxes._table, order="highest-cost")}
        dearest = ProblemData(data.prices, data.expected_returns, data._risk, data._assets, arguments)
        rules = Rulebook(dearest, limits_of(dearest), own_risk=not self._rules.tracks)
        limits = _Conflict(rules, self._options, self._monitor).named(names)
        return least_miss(rules, limits, self._options, self._monitor).best is not None

    def moves(self, names: list[str]) -> list[str]:
        """Sentences on how far each must move, if no other does.

        Each is first moved against the others of the conflict alone. Any further limits that its portfolio breaks are
        then added, a few times over.
        """
        fixed = {each.name for each in self._rules.limits if _is_a_least_size(each)}
        against = {name: set(names) for name in names[:_MOST_MOVES] if name not in fixed}
        enough, too_little = dict[str, str](), dict[str, str]()
        for _ in range(tuning.MOST_MOVE_SEARCHES):
            for name, others in list(against.items()):
                del against[name]
                if (move := self._least_move(name, others)) is not None:
                    too_little.pop(name, None)
                    (too_little if move.breaks else enough)[name] = move.words
                    if move.breaks and len(others | move.breaks) <= _MOST_FOR_A_MOVE:
                        against[name] = others | move.breaks
        first, second = (", or ".join(each[name] for name in names if name in each) for each in (enough, too_little))
        return [
            f"It would be enough to move {first}" * bool(first),
            f"Moving {second} would end this conflict, but there may be others" * bool(second),
        ]

    def _least_move(self, name: str, others: set[str]) -> _Move | None:
        rules, data = self._rules, self._rules.data
        if not self._has_time(tuning.ADVICE_SECONDS):
            return None
        own = [each for each in rules.limits if each.name == name]
        hard = [each for each in self.named(others) if each.name != name]
        monitor = Monitor(tuning.ADVICE_SECONDS - self._monitor.seconds)
        best = least_miss(rules, [*hard, *softened(data, own, 1.0)], self._options, monitor).best
        if best is None or name not in best.misses or monitor.stop_reason:
            return None
        breaks = set(rules.evaluate(best.positions.shares, rules.firm_floor).broken_limits) - {name}
        return _Move(move_in_words(readings_of(data, own, best.positions)[name], best.misses[name]), breaks)

    def _has_time(self, seconds: float) -> bool:
        return not self._monitor.should_stop_by(seconds)

    def _by_suspicion(self, names: list[str], proof: Search | None) -> tuple[list[str], int]:
        """The likeliest first, and how many at the end the proof did not use.

        The limit on short sales is left out last, so that the others are judged with it in place.
        """
        linear = {each.name for each in self._rules.limits if isinstance(each, Linear)}
        sizes = {} if proof is None else proof.multipliers_by_name()
        ranks = {name: sizes.get(name, 0.0) if name in linear and sizes else np.inf for name in names}
        ordered = sorted(names, key=lambda name: (name != "max_short", name in linear, -ranks[name]))
        return ordered, sum(not rank for rank in ranks.values())


def _is_a_least_size(limit: Limit) -> bool:
    return isinstance(limit, AllowedLots) and (limit.least_held is not None or limit.least_order is not None)
