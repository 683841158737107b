import pytest

from fastabc._engines.decomposition.dual import Decomposition
from fastabc._solve import plan
from fastabc._solve import tuning as schedule


@pytest.fixture
def decomposed_bounds(monkeypatch):
    """Decompose problems of any size, and collect the bound at each temperature."""
    monkeypatch.setattr(schedule, "FEWEST_DECOMPOSED", 0)
    monkeypatch.setattr(plan, "_suits_a_first_try", lambda *_: False)
    bounds, climb = [], Decomposition.climb

    def recorded(decomposition, *arguments):
        is_converged = climb(decomposition, *arguments)
        bounds.extend([decomposition.bound] if decomposition.is_true else [])
        return is_converged

    monkeypatch.setattr(Decomposition, "climb", recorded)
    return bounds
