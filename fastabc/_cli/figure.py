"""Gathering what the plot of an answer shows."""

from typing import Any

from .._api.portfolio import Portfolio
from .._api.problem import Problem
from .._api.result import Result
from .._api.wording import measures_of, money_text
from .._plots.answer import Answer, answer_figure
from .._plots.limits import Limited
from .mandate_tables import format_of


def figure_of(problem: Problem, result: Result, before: Portfolio | None) -> Any:
    best, old, groups = result.best, before.exposures if before else {}, {group.name for group in problem.groups}
    answer = Answer(
        problem.names,
        best.weights,
        before.weights if before else None,
        problem.target_weights,
        orders={
            each["name"]: f"{each['action']} {money_text(each['order_value'])}, fee {money_text(each['fee'])}"
            for each in best._positions()
            if each["trade"]
        },
        measures={label: (first, last) for label, first, last in measures_of(before, best)} if before else {},
        limited=[
            Limited(name, **record, before=old.get(name), form=format_of(record, name in groups))
            for name, record in best._exposures.items()
        ],
        history=result._trials_in_the_solve()[1],
        bound=result.bound if result._risk_free_rate is None else None,  # the history is of F, and not of the ratio
    )
    return answer_figure(answer)
