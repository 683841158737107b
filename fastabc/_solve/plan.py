"""The plan: which search runs, in what order and for how long.

A plan yields steps. It reads what is `known` after each, and changes nothing itself. Effort is counted in work and not
in seconds, so a busy machine gives the same answer. How much effort a step is worth is in `effort.py`.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from .._engines.decomposition.tuning import COOLING, MOST_STAGES
from .._form import layout as row
from .._form.implied_counts import ImpliedCounts
from .._model.sizes import MAX_TRIALS
from . import effort, tuning
from .known import Known
from .steps import (
    Branch,
    Cool,
    Decompose,
    Enumerate,
    Follow,
    GiveUp,
    Improve,
    Lift,
    Relax,
    Repair,
    Round,
    RunTrials,
    SearchLattice,
    Sketch,
    StartTrials,
    Step,
)


def for_the_best(known: Known) -> Iterator[Step]:
    """A small problem follows its continuous optimum, and a large one its decomposition."""
    if not _skips_the_relaxation(known):
        yield Relax()
    if effort.is_worth_a_sketch(known):
        yield Sketch(effort.least_rounding_work(known), tuning.LATER_SWEEPS)
    has_begun, may_decompose = False, known.has_help and not known.is_infeasible and not effort.is_hurried(known)
    if known.relaxed is None or (may_decompose and _is_large(known)):
        if has_begun := known.proves and known.relaxed is not None and _suits_a_first_try(known):
            yield from (Follow(decomposition=False), StartTrials())
            yield from _trials_and_tree(known, is_a_first_try=True)
            if known.is_over:
                return
        if (yield from _decomposition(known)):
            yield from _after_the_decomposition(known)
            if known.has_portfolio or known.is_over:
                return
            has_begun = False
        if known.relaxed is None and not known.is_infeasible:
            yield Relax()
    if known.is_infeasible or (known.has_trials and not known.has_help):  # a method on trial gets no second run
        return
    if not has_begun:
        yield from (Follow(decomposition=False), StartTrials())
    yield from _trials_and_tree(known)


def for_a_solve(known: Known) -> Iterator[Step]:
    """If all else fails, the portfolio that showed that the spending floor can be met is at least feasible."""
    if _suits_the_lattice(known):
        yield SearchLattice(tuning.LATTICE_NODES)
        if known.is_settled:
            return
    yield from for_the_best(known)
    if known.has_witness and not known.has_portfolio and (known.proves or known.has_help):
        yield StartTrials(from_witness=True)
        if not known.is_stopped:
            yield from _trials_and_tree(known)


def for_any_portfolio(known: Known) -> Iterator[Step]:
    """Its steps are taken only until there is one, or a proof that there is none."""
    if _skips_the_relaxation(known):
        yield from _decomposition(known)
    yield from (Relax(), Follow(decomposition=False), StartTrials(), RunTrials(tuning.WAVE, tuning.FIRST_TURNS))
    yield from _short_tree(known)
    for count in range(tuning.WAVE, tuning.QUESTION_TRIALS + 1, tuning.WAVE):
        yield RunTrials(count)


def for_a_first_look(known: Known) -> Iterator[Step]:
    """A good bound, and whatever one rounding gives."""
    if not _skips_the_relaxation(known):
        yield Relax()
    if not known.is_infeasible and (yield from _decomposition(known, most_roundings=1)):
        guide = known.decomposed
        for _ in range(tuning.FIRST_LOOK_STAGES):
            if guide is not None and guide.is_converged and not known.is_over:
                yield Cool(guide.decomposition.temperature / COOLING)


def for_a_quick_proof(known: Known) -> Iterator[Step]:
    """The same, by the tree alone."""
    yield from (Relax(), Follow(decomposition=False))
    yield from _short_tree(known)


def _suits_the_lattice(known: Known) -> bool:
    """Whether a few assets follow a target, with nothing but the money to tie them together."""
    model, count = known.model, known.model.assets.shape[1]
    is_plain = model.tracks and not (model.return_weight or model.has_side_rows or model.counts_orders)
    is_plain = is_plain and not model.has_separate_lots
    return known.proves and known.is_guided and is_plain and model.max_assets == count <= tuning.MOST_ENUMERATED


def _skips_the_relaxation(known: Known) -> bool:
    """A dense matrix needs it, as the point at which its tangent starts."""
    model = known.model
    is_large = model.assets.shape[1] >= tuning.FEWEST_DECOMPOSED
    return model.factored and (is_large or (model.tracks and row.is_diagonal(model)))


def _is_large(known: Known) -> bool:
    return known.model.assets.shape[1] >= tuning.FEWEST_DECOMPOSED or _follows_with_many(known)


def _suits_a_first_try(known: Known) -> bool:
    """Whether a short tree may well prove it, in less time than splitting its matrix would take."""
    return effort.is_worth_a_tree(known) and not _follows_with_many(known)


def _follows_with_many(known: Known) -> bool:
    """That is a closest-vector problem, which a beam search solves far better than the colony or the tree."""
    model, relaxed = known.model, known.relaxed
    if relaxed is None or not (model.tracks and model.risk_weight > 0):
        return False
    is_moved = (relaxed.weights != 0) & ~np.isclose(relaxed.weights, row.owned_values(model.assets) / model.capital)
    return int(np.count_nonzero(is_moved)) >= tuning.FEWEST_FOLLOWED


def _decomposition(
    known: Known, most_roundings: float = math.inf, counts: ImpliedCounts | None = None
) -> Generator[Step, None, bool]:
    """Cool its multipliers, and round them on the way. Returns whether they are of any use."""
    yield Decompose(counts, effort.most_cooled_at_once(known), effort.least_rounding_work(known) * known.has_help)
    if (guide := known.decomposed) is None:
        return False
    dual, rows = guide.decomposition, known.model.rows
    # With no diagonal it gives no bound and serves only the beam, and it cannot choose among assets.
    is_counted = min(rows[row.HIGH, row.ASSETS_HELD], rows[row.HIGH, row.ORDERS]) < known.model.assets.shape[1]
    if dual.is_singular and (is_counted or not _follows_with_many(known)):
        return False
    temperature, roundings = dual.first_temperature, 0
    while True:
        has_time = dual.sizes.coefficients <= effort.most_cooled_at_once(known)
        yield Cool(temperature, until_due=has_time and not roundings)
        if not (dual.stages or guide.is_late) and (warmer := effort.reheated(known)) > temperature:
            yield Cool(warmer)
        if not math.isfinite(dual.bound) or not (dual.stages or guide.is_late):
            return False
        if not roundings and effort.is_too_warm_to_round(known):
            return False
        is_last = not guide.is_converged or guide.is_late or known.is_stopped or dual.stages >= MOST_STAGES
        if (is_last or roundings or dual.is_due) and not known.is_settled:
            if not (is_last or roundings) and (missed := effort.counts_to_add(known)) is not None:
                return (yield from _decomposition(known, most_roundings, missed))
            is_costly = guide.is_waiting or (dual.dimensions > tuning.COSTLY_DIMENSIONS and dual.is_true)
            waits = is_costly and not (roundings or is_last) and known.seconds_left > tuning.AMPLE_SECONDS
            before = known.incumbent.objective
            if known.has_help:
                work = effort.rounding_work(known, is_first=not roundings or guide.is_waiting)
                yield from _rounding(known, Round(work, waits), roundings)
            roundings += 1
            is_last |= roundings >= most_roundings
            is_last |= not waits and effort.has_rounded_enough(known, roundings, is_costly, before)
        if is_last or known.is_settled:
            break
        temperature = dual.next_temperature
    if guide.is_waiting:
        yield from _rounding(known, Round(work=0), roundings)
    return True


def _rounding(known: Known, step: Round, earlier_roundings: int) -> Iterator[Step]:
    yield step
    if not step.waits and (sweeps := effort.repair_sweeps(known, earlier_roundings)):
        yield Repair(sweeps)


def _after_the_decomposition(known: Known) -> Iterator[Step]:
    """With a portfolio in hand, the colony is not started until it is due. A short tree usually ends before that."""
    yield Follow(decomposition=True)
    is_short = known.has_help and known.proves
    if is_short and (known.is_settled or (effort.is_negligible(known) and not effort.tree_allowance(known))):
        yield GiveUp("not_tried")
        return
    if not (is_put_off := is_short and known.has_portfolio):
        yield StartTrials(effort.colony_share(known) if is_short else 1.0)
    yield from _trials_and_tree(known, is_put_off=is_put_off)


def _trials_and_tree(known: Known, is_a_first_try: bool = False, is_put_off: bool = False) -> Iterator[Step]:
    """They take turns while a proof is in reach, and the colony then finishes. A first try only pauses.

    A colony that `is_put_off` has not been started yet.
    """
    tree, count = known.tree, tuning.OPENING_TRIALS // (2 if known.model.assets.shape[1] <= tuning.FEW_ASSETS else 1)
    if not is_put_off and (known.colony is None or not known.proves):
        yield RunTrials()
    elif not (is_put_off or tree.work) and known.colony is not None:
        yield RunTrials(count, turns=max(len(known.colony.plan.starts), 1))
    if not known.proves or known.is_over:
        return
    allowance, may_try_again = effort.tree_allowance(known), known.has_help and known.guide is known.decomposed
    while not known.is_over and not (is_a_first_try and tree.work >= effort.first_try(known)):
        if is_put_off and (effort.colony_work_due(known) > 0 or not effort.is_in_reach(known, allowance)):
            is_put_off = False
            yield StartTrials(effort.colony_share(known))
        colony = known.colony if not is_put_off and known.colony is not None and known.colony.has_work_left() else None
        due = effort.colony_work_due(known)
        if colony is not None and due > 0 and colony.work() < due:
            yield RunTrials(count := min(2 * count, MAX_TRIALS), turns=1)
        elif colony is None and may_try_again and not known.has_portfolio:
            may_try_again = False
            yield StartTrials(tuning.SECOND_TRY)
        elif effort.is_semidefinite_due(known):
            yield Lift()
        elif effort.is_enumeration_due(known, allowance):
            yield Enumerate()
        elif effort.is_improving_due(known):
            yield Improve()
        elif not tree.is_out_of_memory and effort.is_in_reach(known, allowance):
            yield Branch(allowance)
        else:
            yield GiveUp("out_of_memory" if tree.is_out_of_memory else "out_of_reach" if allowance else "not_tried")
            if is_a_first_try:
                return
            while not known.is_over and effort.may_still_improve(known):
                yield Improve()
            if known.is_over or (
                colony is None and (tree.is_out_of_memory or not effort.is_in_reach(known, allowance))
            ):
                return
            if colony is not None:
                yield RunTrials(share=effort.colony_share(known))
            allowance = allowance if tree.work else effort.tree_allowance(known)


def _short_tree(known: Known) -> Iterator[Step]:
    while effort.is_worth_a_tree(known) and known.tree.work < tuning.QUESTION_WORK and not known.tree.is_out_of_memory:
        yield Branch(tuning.QUESTION_WORK)
