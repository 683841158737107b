"""The *work* of the tree's steps, in about nanoseconds.

The search is scheduled by work and never by a clock, so that a busy machine gives the same answer. The formulas only
share out effort; no bound depends on them. `python -m benchmarks.work` fits their coefficients again.
"""

from typing import Any, NamedTuple

from ..._runtime.compiler.jit import inlined

_MOST_PRODUCT_ROWS = 500  # a product with S skips the assets that are not held, and seldom are more held
_CURVED_PIECE = 10  # terms, for the roots that one with market impact takes


class StepCosts(NamedTuple):
    """The work of one unit of each thing that a step's time grows with."""

    open_node: float = 0.5  # in the scan for the best bound
    node_asset: float = 22.0  # in copying, placing, rounding and branching
    round: float = 800.0
    tangent_piece: float = 1.2
    product_entry: float = 0.06  # of S y
    free_variable: float = 130.0
    free_piece: float = 9.0  # in finding its segment
    factor_entry: float = 0.03  # of the Hessian, for each free variable and each factor of the risk
    row: float = 30.0
    row_asset: float = 2.0  # for each general row and each layer of sparse ones
    step_variable: float = 30.0
    step_entry: float = 0.5  # of the factor, in a Newton step


@inlined
def costed_pieces(form: Any) -> int:
    """An asset's pieces, each counted once for every term."""
    return int(form.piece_count * (len(form.of_terms) + _CURVED_PIECE * form.has_impact))


@inlined
def node_work(costs: StepCosts, open_nodes: int, assets: int) -> float:
    """Of a node, without its rounds."""
    return costs.open_node * open_nodes + costs.node_asset * assets


@inlined
def newton_work(costs: StepCosts, size: int, steps: int, pieces: int, factors: int) -> float:
    """Of building and factorising the Hessian of `size` free variables, and taking some steps with it."""
    building = costs.free_variable + costs.free_piece * pieces + costs.factor_entry * size * (size + factors)
    return size * (building + steps * (costs.step_variable + costs.step_entry * size))


@inlined
def rows_work(costs: StepCosts, rows: int, coefficients: int) -> float:
    """What the rows add to a round."""
    return costs.row * rows + costs.row_asset * coefficients


@inlined
def tangent_work(costs: StepCosts, assets: int, pieces: int, risk_rows: int) -> float:
    """Of one tangent and its minimum."""
    product = costs.product_entry * min(risk_rows, _MOST_PRODUCT_ROWS)
    return costs.round + assets * (costs.tangent_piece * pieces + product)


# A diagonal takes seven passes of rank-one changes: an inverse, five sweeps and a check.
DIAGONAL_CUBE = 0.35
SCHUR_ENTRY = 0.03  # for each far asset and each pair of near ones
PASSES_BESIDE_SWEEPS = 2
FAILED_DIAGONAL = 0.25  # the share of that work in finding that a matrix is singular
