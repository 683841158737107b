"""Limits that plainly conflict, explained before any search. Whatever is raised here is proven."""

import numpy as np

from .._errors import InfeasibleError, TooLittleMoneyError
from .._kernels import layout as row
from .._kernels.layout import FIRST_GROUP, HIGH, LOW, Model
from .._model.flatten import lot_costs, values_of_levels
from .._model.labels import Floats
from .._model.problem import Problem

_MARGIN = 1 + 1e-12  # so that rounding never makes a proof


def refuse_conflicts(problem: Problem) -> None:
    model = problem._model
    costs = lot_costs(problem)
    if not problem.holdings.any() and costs.min() > model.ceiling * _MARGIN:
        cheapest = int(costs.argmin())
        money, fee = ("top of invested_range", "") if problem.budget is None else ("budget", " with its fee")
        raise TooLittleMoneyError(
            f"the {money} of {problem.capital:,.2f} is too small for any lot; the cheapest, of asset "
            f"{problem.names[cheapest]}, costs {costs[cheapest]:,.2f}{fee}",
            proven=True,
        )
    for find in (_count_conflict, _money_conflict, _group_conflict, _return_conflict):
        if reason := find(problem, model):
            raise InfeasibleError(reason, proven=True)


def most_invested(model: Model) -> float:
    """What the caps and `max_assets` allow."""
    return float(np.sort(_tops(model))[-int(model.max_assets) :].sum())


def _tops(model: Model) -> Floats:
    return values_of_levels(model.assets, model.assets[row.MAX_LEVEL])


def _count_conflict(problem: Problem, model: Model) -> str | None:
    usable, least = np.count_nonzero(_tops(model)), int(model.min_assets)
    if usable == 0:
        return "no asset has a whole number of lots that fits its max_weight, min_weight and max_lots"
    if least > (problem.max_assets or least):
        return f"min_assets is {least}, above max_assets of {problem.max_assets}"
    if least > usable:
        return f"min_assets is {least}, but only {usable} assets can be held within their caps and the money"
    return None


def _money_conflict(problem: Problem, model: Model) -> str | None:
    smallest = values_of_levels(model.assets, model.assets[row.MIN_LEVEL])[_tops(model) > 0]
    needed = np.sort(smallest)[: int(model.min_assets)].sum()
    if needed > model.ceiling * _MARGIN:
        size = "min_weight" if problem.min_weight.any() else "one lot"
        share = needed / model.capital
        return f"min_assets of {model.min_assets:.0f}, each at {size} or more, need {share:.1%} of the capital"
    if problem.budget is None and (most := most_invested(model)) * _MARGIN < model.floor:
        assets = f"max_assets of {problem.max_assets}" if problem.max_assets else "the assets"
        return (
            f"{assets}, in whole lots within max_weight and max_lots, hold at most {most:,.2f}, "
            f"but invested_range starts at {model.floor:,.2f}"
        )
    return None


def _group_conflict(problem: Problem, model: Model) -> str | None:
    tops, claimed, names, promised = _tops(model), np.zeros(len(problem.names), bool), [], 0.0
    for column, (group, members) in enumerate(zip(problem.groups, problem._members, strict=True), FIRST_GROUP):
        room = tops[members].sum()
        if room * _MARGIN < model.limits[LOW, column]:
            share = room / model.capital
            return (
                f"group {group.name} has a min_weight of {group.min_weight:g}, but its assets can hold only {share:.4g}"
            )
        if problem.budget is None and (model.limits[HIGH, column] + tops.sum() - room) * _MARGIN < model.floor:
            return f"the max_weight of group {group.name} leaves too little room to fill invested_range"
        if group.min_weight > 0 and not claimed[members].any():
            claimed[members], promised = True, promised + group.min_weight
            names.append(str(group.name))
    if promised > 1 + 1e-9:
        return f"groups {', '.join(names)} share no asset, and their min_weight adds up to {promised:g}"
    return None


def _return_conflict(problem: Problem, model: Model) -> str | None:
    returns = np.where(_tops(model) > 0, problem.expected_returns, -np.inf)
    best = int(returns.argmax())
    if problem.min_return is not None and problem.min_return > returns[best] + 1e-11:
        name = problem.names[best]
        return f"min_return of {problem.min_return:g} is above the best asset's ({name}, {returns[best]:.4g})"
    return None
