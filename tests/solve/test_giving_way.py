"""Tiers, penalties and conflicts in every mix of rules, against enumeration."""

import pytest

import fastabc
from fastabc._solve import tuning
from tests.support import soft, twin
from tests.support.seeds import SEEDS, is_a_slice


def cases(seeds, is_priced):
    """Four for each seed, so that each has every kind of account."""
    for seed in range(4 * seeds.start, 4 * seeds.stop):
        settings, every = soft.soft_case(seed, is_priced)
        optimum, allowances = soft.best(settings, every)
        try:
            result = fastabc.solve(fastabc.Problem(**settings), threads=1)
        except fastabc.InfeasibleError as error:
            assert optimum is None and error.proven, seed
            continue
        capital, best = every.scored.capital, result.best
        assert optimum is not None and best.feasible, seed
        assert result.optimal or (best.objective == 0 and result.gap < 1e-10), seed  # the roundoff of a penalty
        assert best.objective - result._rounding <= optimum <= result.bound + result._rounding, seed
        misses = {name: miss[0] * capital for name, miss in soft.misses(settings, best.shares[None]).items() if miss[0]}
        assert best.broken_limits == pytest.approx(misses, abs=1e-8 * capital), seed
        yield seed, result, [(least * capital, most * capital) for least, most in allowances]


@SEEDS
def test_tiers_give_way_by_their_least_misses_and_then_give_the_best(seeds):
    counts = []
    for seed, result, allowances in cases(seeds, is_priced=False):
        found = [(each["least_miss"], each["allowed_miss"]) for each in result.gave_way]
        assert sum(found, ()) == pytest.approx(sum(allowances, ()), rel=1e-4, abs=1e-6), seed
        assert all(each["proven"] for each in result.gave_way), seed
        counts.append(len(found))
    assert is_a_slice(seeds) or min(map(counts.count, (0, 1, 2))) > len(seeds) / 10


@SEEDS
def test_penalties_give_the_best(seeds):
    missed = [bool(result.best.broken_limits) for _, result, _ in cases(seeds, is_priced=True)]
    assert is_a_slice(seeds) or sum(missed) > len(seeds)


@SEEDS
@pytest.mark.parametrize("is_priced", [False, True], ids=["tiers", "penalties"])
def test_the_searches_for_many_assets_claim_nothing_false(seeds, is_priced, monkeypatch):
    monkeypatch.setattr(tuning, "FEWEST_DECOMPOSED", 0)
    checked = 0
    for seed in range(4 * seeds.start, 4 * seeds.stop):
        settings, every = soft.soft_case(seed, is_priced)
        capital = every.scored.capital
        (outcome,) = fastabc.solve_many([fastabc.Problem(**settings)], threads=1)
        if isinstance(outcome, fastabc.InfeasibleError):
            assert soft.best(settings, every)[0] is None, seed
            continue
        tiers = outcome.gave_way
        if all(each["proven"] for each in tiers) and twin.is_on_capital(settings):  # else a floor may differ
            allowed = {
                soft.tier_of(each["limits"][0], settings["soft"]): each["allowed_miss"] / capital for each in tiers
            }
            optimum, allowances = soft.best(settings, every, allowed)
            assert outcome.best.objective - outcome._rounding <= optimum <= outcome.bound + outcome._rounding, seed
            for each, (least, most) in zip(tiers, allowances, strict=True):
                assert least - 1e-9 <= each["least_miss"] / capital <= each["allowed_miss"] / capital <= most + 1e-9, (
                    seed
                )
            checked += bool(outcome.best.broken_limits)
    assert is_a_slice(seeds) or checked > len(seeds) / 4


@SEEDS
def test_a_conflict_names_limits_that_cannot_be_met_together_and_none_that_is_innocent(seeds):
    sizes = []
    for seed in range(4 * seeds.start, 4 * seeds.stop):
        settings, every = soft.strained_account(seed)
        if soft.can_be_met(every, every.misses):
            continue
        with pytest.raises(fastabc.InfeasibleError) as caught:
            fastabc.solve(fastabc.Problem(**settings), threads=1)
        names = set(caught.value.limits)
        assert caught.value.proven and not soft.can_be_met(every, names), seed
        assert all(soft.can_be_met(every, names - {name}) for name in names - {"max_short"}), seed
        sizes.append(len(names))
    assert is_a_slice(seeds) or (sizes.count(1) > 2 and sizes.count(2) > 2)
