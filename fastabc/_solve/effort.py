"""How much effort each search is worth, for the plan. These functions only read what is `known`."""

import math

import numpy as np

from .._engines.decomposition.split import seconds_to_split
from .._engines.decomposition.tuning import MOST_DENSE_GROUPS, WARMEST
from .._engines.tree.tuning import MOST_SPARSE_ROWS
from .._form import layout as row
from .._form.implied_counts import ImpliedCounts, missed_counts
from .._form.layout import HUGE
from . import tuning
from .guides import DecomposedGuide
from .known import Known


def is_worth_a_tree(known: Known) -> bool:
    """By the continuous optimum. A node costs the cube of the number of assets held, and of rows."""
    assert known.relaxed is not None
    held, binding = np.count_nonzero(known.relaxed.weights), np.count_nonzero(known.relaxed.multipliers)
    return bool(held <= tuning.MOST_HELD and binding <= MOST_SPARSE_ROWS)


def is_hurried(known: Known, margin: float = 1.0) -> bool:
    """Whether a large dense matrix lacks the time, or the memory, to be split and have its multipliers cooled."""
    if known.model.factored or (count := known.model.assets.shape[1]) < tuning.FEWEST_SKETCHED:
        return False
    to_cool = max(tuning.LEAST_DENSE_SECONDS, tuning.DENSE_SECONDS * count**2)
    return known.seconds_left <= margin * max(seconds_to_split(known.risk) / tuning.SPLIT_TIME, to_cool)


def is_worth_a_sketch(known: Known) -> bool:
    if not (is_hurried(known, tuning.SKETCH_MARGIN) and known.has_help) or known.is_infeasible:
        return False
    return known.seconds_left > tuning.SKETCH_SECONDS * known.model.risk.size


def first_try(known: Known) -> float:
    """The tree's work before a dense matrix is split: a part of what that would take, and more while it is closing."""
    if (count := known.model.assets.shape[1]) < tuning.FEWEST_SPLIT:
        return known.effort * tuning.ALLOWANCE
    return (tuning.FIRST_TRY + tuning.FIRST_TRY_CUBE * count**3) * (1 + tuning.CLOSING_CREDIT * known.tree.closed_share)


def tree_allowance(known: Known) -> float:
    """The work that a proof may take."""
    if known.options.prove:
        return math.inf
    if not isinstance(guide := known.guide, DecomposedGuide):
        return known.effort * tuning.ALLOWANCE * is_worth_a_tree(known)
    dual, cutoff = guide.decomposition, known.incumbent.objective + known.incumbent.allowed_gap
    if not known.has_portfolio:
        return known.effort * tuning.ALLOWANCE * (np.count_nonzero(dual.weights) <= tuning.MOST_HELD)
    if np.count_nonzero(dual.multipliers()) > MOST_SPARSE_ROWS:
        return 0.0
    allowance = tuning.CORE_ALLOWANCE
    if not (dual.is_true and dual.doubts(cutoff) < tuning.MOST_DOUBTS):
        has_few_held = not known.model.factored and np.count_nonzero(dual.lots) <= tuning.FEW_HELD
        is_small = len(dual.lots) <= tuning.SMALL_MARKET or (has_few_held and guide.unfixed(cutoff) <= tuning.MOST_HELD)
        allowance *= is_small
    if allowance and len(dual.lots) > tuning.MOST_HELD:
        is_moved = (dual.lots != 0) & (dual.lots != known.model.assets[row.OWNED_LOTS])
        allowance *= np.count_nonzero(is_moved & guide.narrowed(cutoff)[2]) <= tuning.MOST_HELD
    is_all_but_proven = known.model.factored and known.gap < tuning.NEGLIGIBLE_GAP
    if allowance and is_all_but_proven and guide.unfixed(cutoff) > tuning.COSTLY_CORE:
        allowance = tuning.ALLOWANCE_FOR_LITTLE
    return float(known.effort * allowance)


def is_in_reach(known: Known, allowance: float) -> bool:
    """Whether a proof may end within the allowance, by two estimates.

    The share of the tree that is closed must keep up with the work. And the gap must close if it goes on falling
    steadily in the logarithm of the work.
    """
    tree, incumbent = known.tree, known.incumbent
    if tree.work >= allowance:
        return False
    if not known.has_portfolio or allowance == math.inf:
        return True
    is_large = known.model.factored and known.model.assets.shape[1] > tuning.SMALL_MARKET
    if is_large and known.gap < tuning.NEGLIGIBLE_GAP and tree.work > known.effort * tuning.LARGE_ALLOWANCE_FOR_LITTLE:
        return False
    if known.model.factored and known.guide is known.decomposed and _has_stalled(known):
        return False
    before_closing = max(tuning.BEFORE_CLOSING * allowance, tuning.LEAST_BEFORE_CLOSING)
    if tree.closed_share < tuning.CLOSING_PACE * (tree.work_since_a_leap - before_closing) / allowance:
        return False
    if tree.work_since_a_leap < tuning.PATIENCE * allowance or len(tree.trend) < 3:
        return True
    (early, wider), _, (late, narrower) = tree.trend[-3:]
    fall = (wider - narrower) / math.log(late / early) * math.log(allowance / late)
    return incumbent.is_proven_by(tree.bound - tuning.OPTIMISM * fall)


def _has_stalled(known: Known) -> bool:
    """Whether a tree that is no longer short has all but stopped narrowing the gap."""
    tree, incumbent = known.tree, known.incumbent
    if tree.work_since_a_leap <= known.effort * (tuning.SHORT_TREE + tuning.SHORT_TREE_CREDIT * tree.closed_share):
        return False
    gap = tree.bound - incumbent.objective
    earlier = next((each for work, each in tree.trend if work >= tuning.LOOK_BACK * tree.work), math.inf)
    return known.effort * (earlier - gap) < tuning.LEAST_FALL * (gap - incumbent.allowed_gap)


def is_enumeration_due(known: Known, allowance: float) -> bool:
    """Whether one is in reach, and the tree has had its share of the work or has no use for it."""
    if not known.has_portfolio or (search := known.enumeration) is None:
        return False
    most = tuning.LONG_ENUMERATION if known.options.prove else known.effort * tuning.ENUMERATION_ALLOWANCE
    if (expected := search.expected_work) > most:
        return False
    due = max(tuning.TREE_SHARE * search.work, min(tuning.TREE_SHARE * expected, tuning.MOST_TREE_FIRST))
    return known.tree.work > due or known.tree.is_out_of_memory or not is_in_reach(known, allowance)


def is_semidefinite_due(known: Known) -> bool:
    """It takes seconds, so it is only for a proof that was asked for."""
    if not (known.options.prove and known.has_portfolio) or (search := known.semidefinite) is None:
        return False
    others = known.tree.work + (known.enumeration.work if known.enumeration else 0)
    return search.is_of_use and (others > search.root_work + search.work or known.tree.is_out_of_memory)


def is_improving_due(known: Known) -> bool:
    """Whether the neighbourhoods are behind their share of the work. With no portfolio, they come before the tree."""
    if (search := known.neighbourhoods) is None:
        return False
    if not known.has_portfolio:
        return (
            may_still_improve(known) and search.work <= known.tree.work / tuning.NEIGHBOURHOOD_SHARE + tuning.TREE_ALONE
        )
    return search.work < tuning.NEIGHBOURHOOD_SHARE * (known.tree.work - tuning.TREE_ALONE) and may_still_improve(known)


def may_still_improve(known: Known) -> bool:
    """Whether more neighbourhoods are worth their work, at the present gap."""
    if (search := known.neighbourhoods) is None or is_negligible(known):
        return False
    if not known.has_portfolio:
        return search.work < known.effort * tuning.SEARCH_FOR_ANY
    most = known.effort * tuning.FULL_IMPROVING * min(known.gap / tuning.FULL_IMPROVING_GAP, 1) ** 0.5
    patience = tuning.FIRST_STALL * most + tuning.STALL * search.work_at_last_gain
    return known.model.has_side_rows and search.work < min(most, search.work_at_last_gain + patience)


def colony_work_due(known: Known) -> float:
    """In all, by now. With no portfolio it keeps pace with the trees, since either may find the first."""
    if known.has_portfolio:
        return tuning.COLONY_SHARE * known.tree.work - tuning.LEAST_COLONY_TURN
    return known.work - tuning.TREE_ALONE


def colony_share(known: Known) -> float:
    """Of its usual work, that the colony should do at the present gap."""
    if not isinstance(guide := known.guide, DecomposedGuide):
        return min(known.gap / tuning.FULL_SEARCH_GAP, 1.0)
    share = (known.gap / tuning.FULL_SEARCH_GAP_AFTER_ROUNDING) ** 2
    if known.model.factored or not known.has_portfolio:
        return min(share, tuning.FACTOR_SHARE if known.has_portfolio and known.model.has_side_rows else 1.0)
    is_counted = guide.decomposition.multipliers()[guide.model.rows[row.KIND] == row.COUNT].any()
    return min(share, tuning.DENSE_SHARE_WITH_A_COUNT if is_counted else tuning.DENSE_SHARE)


def is_negligible(known: Known) -> bool:
    """Whether the gap is too small for the colony to be worth starting."""
    is_tracking = known.model.tracks and not known.model.return_weight
    return known.gap < (tuning.NEGLIGIBLE_TRACKING_GAP if is_tracking else tuning.NEGLIGIBLE_GAP)


def reheated(known: Known) -> float:
    """For a first temperature that proves too low, as where fees outweigh the returns from which it was guessed."""
    assert known.decomposed is not None
    dual = known.decomposed.decomposition
    return WARMEST * dual.size if math.isfinite(dual.bound) else 0.0


def is_too_warm_to_round(known: Known) -> bool:
    """Whether time has run out while the beam would still lose more on each asset than its nearest lots do.

    A weight is then off by an amount that is uniform over a lot, whose variance is a twelfth of the lot's square.
    """
    assert known.decomposed is not None
    model, relaxed = known.model, known.relaxed
    if not (known.decomposed.is_late and model.tracks and model.risk_weight) or relaxed is None:
        return False
    losses = model.assets[row.VARIANCE] * (model.assets[row.LOT_VALUE] / model.capital) ** 2 / 12
    return bool(known.decomposed.decomposition.temperature > model.risk_weight * losses.mean())


def counts_to_add(known: Known) -> ImpliedCounts | None:
    """Those that the decomposition's choices miss, or nearly do. It starts again with them, but only once."""
    assert known.decomposed is not None
    dual = known.decomposed.decomposition
    if dual.model is not known.model or not known.has_help or known.seconds_left < tuning.AMPLE_SECONDS:
        return None
    if not dual.model.has_narrow_rows:
        return None
    return missed_counts(dual.model, dual.lots, tuning.SPARE_ASSETS, MOST_DENSE_GROUPS)


def most_cooled_at_once(known: Known) -> float:
    """The coefficients of the largest form whose stages may follow each other without a look at the clock."""
    return math.inf if known.seconds_left > tuning.AMPLE_SECONDS else tuning.SMALL_FORM


def least_rounding_work(known: Known) -> float:
    """For each coefficient of the form."""
    return float(known.effort * tuning.ROUNDING_WORK)


def rounding_work(known: Known, is_first: bool) -> float:
    """More where the last rounding left a wide gap, or nearly a proof."""
    assert known.decomposed is not None
    dual, gap, widening = known.decomposed.decomposition, known.tree.bound - known.incumbent.objective, 1.0
    size = dual.size
    if gap < tuning.NEARLY_PROVEN * known.incumbent.allowed_gap:
        widening = tuning.MOST_WIDENING
    elif not is_first and gap < HUGE / 2 and size:
        widening = min(1 + gap / size / tuning.WIDENING_GAP, tuning.MOST_WIDENING)
    least = 0 if known.model.factored else tuning.RESIDUAL_WORK * dual.dimensions**2
    return max(least_rounding_work(known) * dual.sizes.coefficients * widening, known.effort * least)


def repair_sweeps(known: Known, earlier_roundings: int) -> int:
    """That the last rounding is worth, if it broke a limit. A first portfolio is worth a moment past the time limit."""
    assert known.decomposed is not None
    if known.decomposed.near_miss is None or known.is_settled:
        return 0
    if not known.has_portfolio:
        return math.ceil(known.effort * tuning.FIRST_SWEEPS * tuning.MORE_SWEEPS**earlier_roundings)
    return 0 if known.gap < tuning.REPAIRED_GAP or known.is_stopped else int(known.effort * tuning.LATER_SWEEPS)


def has_rounded_enough(known: Known, roundings: int, is_costly: bool, before: float) -> bool:
    """`before` is the best F before the last one."""
    assert known.decomposed is not None
    guide, incumbent, dual = known.decomposed, known.incumbent, known.decomposed.decomposition
    temperatures = max(tuning.COLDEST, tuning.COLDEST_FOR_A_DIMENSION * dual.dimensions)
    gap = known.tree.bound - incumbent.objective
    is_cold = max(temperatures * dual.temperature, tuning.FALLS_IN_A_COLD_GAP * dual.fall) < gap
    closed = incumbent.objective - before + dual.fall
    is_frozen = gap > tuning.FROZEN * dual.temperature and closed < tuning.LEAST_GAIN * gap
    may_improve = (guide.near_miss is not None and not is_frozen) or (
        incumbent.objective > before and known.model.factored
    )
    is_spent = known.has_portfolio and (is_costly or (is_cold and not may_improve))
    if roundings >= (tuning.FEWEST_ROUNDINGS if is_spent else tuning.MOST_ROUNDINGS):
        return True
    is_good = known.effort == 1 and known.has_help and not known.is_settled and is_negligible(known)
    return is_good and dual.doubts(incumbent.objective + incumbent.allowed_gap) > tuning.HOPELESS_DOUBTS
