"""Whole-lot portfolio optimisation with real fees, by a compiled artificial bee colony."""

from ._errors import DataWarning, InfeasibleError, InputError
from ._files import read_prices
from ._model.example import paper_example
from ._model.portfolio import Portfolio
from ._model.problem import Problem
from ._model.settings import FactorModel, Fees, Group
from ._search.frontier import best_sharpe, frontier, plot_frontier
from ._search.many import solve_many
from ._search.methods import AGA, FRABC, FRBABC, FRGA1, FRGA2, FRPSO, Guided
from ._search.result import Result
from ._search.solve import solve
from ._search.watch import Progress

__version__ = "0.1.0"

__all__ = [
    "AGA",
    "FRABC",
    "FRBABC",
    "FRGA1",
    "FRGA2",
    "FRPSO",
    "DataWarning",
    "FactorModel",
    "Fees",
    "Group",
    "Guided",
    "InfeasibleError",
    "InputError",
    "Portfolio",
    "Problem",
    "Progress",
    "Result",
    "best_sharpe",
    "frontier",
    "paper_example",
    "plot_frontier",
    "read_prices",
    "solve",
    "solve_many",
]

# Pickles name a class by its module, and the private modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
