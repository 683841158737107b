"""Whole-lot portfolio optimisation with real fees, by a compiled artificial bee colony."""

from ._errors import DataWarning, InfeasibleError, InputError
from ._model.example import paper_example
from ._model.portfolio import Portfolio
from ._model.problem import Problem
from ._model.settings import FactorModel, Fees, Group

__version__ = "0.1.0"
