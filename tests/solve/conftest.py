import pytest

from fastabc._solve import plan
from fastabc._solve import tuning as schedule
from fastabc._solve.guides import DecomposedGuide


@pytest.fixture
def decomposed_bounds(monkeypatch):
    """Decompose problems of any size, and collect the least bound after each step of cooling."""
    monkeypatch.setattr(schedule, "FEWEST_DECOMPOSED", 0)
    monkeypatch.setattr(plan, "_suits_a_first_try", lambda *_: False)
    bounds, cool_to = [], DecomposedGuide.cool_to

    def recorded(guide, *arguments):
        cool_to(guide, *arguments)
        dual = guide.decomposition
        bounds.extend([min(dual.bound, dual.least_bound)] if dual.is_true else [])

    monkeypatch.setattr(DecomposedGuide, "cool_to", recorded)
    return bounds
