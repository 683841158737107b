"""Fitting the work formulas again: what each of their coefficients is in nanoseconds on this machine.

The solver shares its time between the tree and the colony by a count of operations, its *work*. This runs trees on
random problems, and fits the count's coefficients to their times by non-negative least squares. Several parts of
the count grow together, so a new fit can move time from one coefficient to another without being any better. Change
those in use only if the time for each unit of work has drifted. The beam search's are not fitted.
"""

from contextlib import suppress
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import nnls

import fastabc
from fastabc._engines.colony import trials
from fastabc._engines.colony import tuning as colony_tuning
from fastabc._engines.colony.state import STEPS
from fastabc._engines.relax.diagonal import largest_diagonal
from fastabc._engines.tree import proof, tuning, work
from fastabc._engines.tree.shards import SearchTree
from fastabc._runtime.monitor import Monitor

from .markets import account, factor_market
from .referee import planted
from .report import side_by_side, table, timed, write_page
from .runs import fresh_run
from .variants import random_account

ACCOUNTS, PLANTED, FEWEST_NODES, MOST_NODES = 40, 120, 20, 150
LEAST_WORK = 1e5  # a shorter search takes little more than the call that starts it
TALLY = 1e-6  # a cost at which a count can be read off the work, and no node is cut short


def last_tree(problem: fastabc.Problem) -> tuple[Any, float, float] | None:
    """The arguments of a solve's last tree, with its best F and a cutoff."""
    with patch.object(proof, "SearchTree", wraps=SearchTree) as made, suppress(fastabc.InfeasibleError):
        result = fastabc.solve(problem, fastabc.Guided(0.1), threads=1)
        if result.nodes >= FEWEST_NODES:
            return made.call_args.args, result.best.objective, result.best.objective + 1e-5 * abs(result.best.objective)
    return None


def searched(found: tuple[Any, float, float], costs: Any, until: float = 0) -> tuple[float, float]:
    """The nanoseconds and the work of a tree's first nodes. Its path does not depend on costs as small as these.

    Given the work `until` which to go on, it runs in one stretch, so that Python takes none of the time.
    """
    (model, form, *root), incumbent, cutoff = found
    tree = SearchTree(model, form._replace(costs=work.StepCosts(*map(float, costs))), *root)
    if until:
        return 1e9 * timed(tree.advance, until, incumbent, cutoff)[1], tree.work
    while tree.nodes < MOST_NODES and not tree.is_finished:
        tree.advance(1, incumbent, cutoff)
    return 0.0, tree.work


def tree_section() -> str:
    """The formulas are linear in their coefficients, so a search with one of them alone counts what it multiplies."""
    problems = [*map(random_account, range(ACCOUNTS)), *(account(count, max_weight=0.02) for count in (100, 200, 400))]
    problems += [planted.make(seed).problem() for seed in range(PLANTED)]
    trees, present = list(filter(None, map(last_tree, problems))), np.array(work.StepCosts())
    by_node = np.array([name == "node_asset" for name in work.StepCosts._fields], float)  # so a stretch is one node
    works = np.array([searched(each, by_node)[1] for each in trees])
    units = by_node + TALLY * np.eye(len(present))
    counts = (np.array([[searched(each, unit)[1] for unit in units] for each in trees]) - works[:, None]) / TALLY
    times = np.array(
        [min(searched(each, by_node, end)[0] for _ in range(5)) for each, end in zip(trees, works, strict=True)]
    )
    is_long = counts @ present >= LEAST_WORK
    counts, times = counts[is_long], times[is_long]
    fitted = nnls(counts * present / times[:, None], np.ones(len(times)))[0] * present  # on relative errors
    rows = [
        [name, f"{old:g}", f"{new:.3g}"] for name, old, new in zip(work.StepCosts._fields, present, fitted, strict=True)
    ]
    spreads = [
        " / ".join(f"{ratio:.2f}" for ratio in np.quantile(times / (counts @ each), [0, 0.5, 1]))
        for each in (present, fitted)
    ]
    rows.append([f"time over work on {len(times)} trees: least / median / most", *spreads])
    return table(["coefficient", "in use", "fitted"], rows)


def diagonal_row(count: int) -> list[Any]:
    matrix = factor_market(count)["covariance"]
    seconds = side_by_side({"": lambda: largest_diagonal(matrix, np.ones(count), tuning.FEW_SWEEPS)}, 5, min)[""]
    return [f"a diagonal of {count} assets, over their cube", work.DIAGONAL_CUBE, f"{1e9 * seconds / count**3:.2f}"]


def colony_row(count: int, dense: bool) -> list[Any]:
    run = fresh_run(account(count, dense), "guided", 1, trials=4)
    seconds = timed(run.run, Monitor())[1]
    plain_steps = run.colony.counters[:, STEPS].sum() * trials._step_cost(run.model)
    label = f"a plain step of the colony, {count} assets on {'a matrix' if dense else 'factors'}"
    return [label, colony_tuning.STEP_WORK, f"{1e9 * seconds / plain_steps:.0f}"]


def main() -> None:
    others = [
        *map(diagonal_row, (100, 200, 400)),
        *(colony_row(n, dense) for n in (50, 500) for dense in (True, False)),
    ]
    write_page(
        "work", "The work formulas, in nanoseconds",
        "## The tree", tree_section(), "## The rest", table(["work", "in use", "measured"], others),
    )  # fmt: skip


if __name__ == "__main__":
    main()
