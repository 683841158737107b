"""Whole-lot portfolio optimisation with real fees, by compiled decomposition, a bee colony and branch and bound."""

from ._api.accounts import read_holdings, read_tax_lots, read_weights
from ._api.allocate import allocate
from ._api.compare import compare
from ._api.comparison import Comparison
from ._api.evaluator import Evaluator
from ._api.example import paper_example
from ._api.frontier import best_sharpe, frontier, plot_frontier
from ._api.many import solve_many
from ._api.portfolio import Portfolio
from ._api.prices import read_prices
from ._api.problem import Problem
from ._api.result import Result
from ._api.sharpe import max_sharpe
from ._api.solve import solve
from ._api.warm_up import warm_up
from ._errors import DataWarning, InfeasibleError, InputError
from ._model.methods import AGA, FRABC, FRBABC, FRGA1, FRGA2, FRPSO, Guided
from ._model.parts import Exposure, FactorModel, Fees, Group, Taxes, TrackingLimit
from ._runtime.monitor import Progress

__version__ = "0.4.0"

__all__ = [
    "AGA",
    "FRABC",
    "FRBABC",
    "FRGA1",
    "FRGA2",
    "FRPSO",
    "Comparison",
    "DataWarning",
    "Evaluator",
    "Exposure",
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
    "Taxes",
    "TrackingLimit",
    "allocate",
    "best_sharpe",
    "compare",
    "frontier",
    "max_sharpe",
    "paper_example",
    "plot_frontier",
    "read_holdings",
    "read_prices",
    "read_tax_lots",
    "read_weights",
    "solve",
    "solve_many",
    "warm_up",
]

# A pickle names a function by its module, and the private modules are free to move. `_public.py` does this for classes.
for _name in filter(str.islower, __all__):
    globals()[_name].__module__ = __name__
