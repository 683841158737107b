"""The *work* of the tree's steps, in about nanoseconds.

The search is scheduled by work and never by a clock, so that a seed gives one answer on any machine. The formulas only
share out effort; no bound depends on them. `python -m benchmarks.work` fits their coefficients again.
"""

from typing import NamedTuple

from ..._runtime.compiler.jit import inlined

_MOST_PRODUCT_ROWS = 500  # a product with S skips the assets that are not held, and seldom are more held
_USUAL_ROWS = 8  # are part of the other coefficients
CURVED_PIECE = 6  # plain pieces, for the roots that one with market impact takes


class StepCosts(NamedTuple):
    """The work of one unit of each thing that a step's time grows with."""

    open_node: float = 0.5  # in the scan for the best bound
    node_asset: float = 30.0  # in copying, placing, rounding and branching
    round: float = 300.0
    tangent_asset: float = 12.0
    tangent_piece: float = 4.0
    product_entry: float = 0.07  # of S y
    free_variable: float = 120.0
    hessian_entry: float = 1.0
    factor_cube: float = 0.03
    row_asset: float = 0.4  # for each row beyond the usual few: in its activity and its cost
    row_entry: float = 0.08  # and in each entry of the Hessian
    step_variable: float = 20.0
    step_entry: float = 0.2  # of the factor, in a Newton step


@inlined
def node_work(costs: StepCosts, open_nodes: int, assets: int) -> float:
    """Of a node, without its rounds."""
    return costs.open_node * open_nodes + costs.node_asset * assets


@inlined
def newton_work(costs: StepCosts, size: int, steps: int) -> float:
    """Of factorising the Hessian of `size` free variables, and taking some steps with it."""
    factorising = size * (costs.factor_cube * size + costs.hessian_entry)
    return size * (costs.free_variable + factorising + steps * (costs.step_variable + costs.step_entry * size))


@inlined
def rows_work(costs: StepCosts, rows: int, size: int, assets: int) -> float:
    """What many rows add to a round."""
    return max(rows - _USUAL_ROWS, 0) * (costs.row_asset * assets + costs.row_entry * size * size)


@inlined
def tangent_work(costs: StepCosts, assets: int, pieces: int, risk_rows: int) -> float:
    """Of one tangent and its minimum."""
    product = costs.product_entry * min(risk_rows, _MOST_PRODUCT_ROWS)
    return costs.round + assets * (costs.tangent_asset + costs.tangent_piece * pieces + product)


# A diagonal takes five passes of rank-one changes: an inverse, three sweeps and a check.
DIAGONAL_CUBE = 1.6
SCHUR_ENTRY = 0.1  # for each far asset and each pair of near ones
PASSES_BESIDE_SWEEPS = 2
FAILED_DIAGONAL = 0.35  # the share of that work in finding that a matrix is singular
