"""Programs and pickles from released versions keep working."""

import pickle
from dataclasses import astuple, is_dataclass
from pathlib import Path

import numpy as np
import pytest

import fastabc
from tests.released import interface

FOLDER = Path(interface.__file__).parent


def plain(value):
    """Without our classes, so that a stored value does not pass through the code that it checks."""
    if isinstance(value, fastabc.Group):
        assert (value.min_assets, value.max_assets) == (None, None)  # which came after 0.3.0
        return astuple(value)[:5]
    if isinstance(value, fastabc.Fees):
        assert not np.any([value.buy_tax, value.sell_per_share])  # as did these
        return astuple(value)[:7]
    if isinstance(value, fastabc.Taxes):
        assert astuple(value)[5:] == (None, (), (), 0, 0)
        return astuple(value)[:5]
    if is_dataclass(value):
        return astuple(value)
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "objects_0.1.0.pickle").read_bytes())


def test_every_released_name_signature_flag_key_and_column_is_still_there(tmp_path):
    released = {fact for path in FOLDER.glob("interface_*.txt") for fact in path.read_text().splitlines()}
    assert len(released) > 500
    # The default estimator is whichever is soundest; the earlier one is still there by its name.
    facts = set(interface.facts(tmp_path))
    for newer in (", buy_tax=0, sell_per_share=0)", ", impact=0)"):  # parts of Fees(), at 0
        facts |= {fact.replace(newer, ")") for fact in facts}
    facts |= {fact.partition(" = ")[0] for fact in facts}  # an argument that was required may have gained a default
    assert released - facts == {"Problem.from_history(estimator) = 'ledoit-wolf'"}


@pytest.mark.parametrize("kind", ["dense", "factor", "estimated"])
def test_stored_problems_and_results_open_whole(stored, kind):
    problem, result = stored["problems"][kind], stored["results"][kind]
    for name, value in stored["attributes"][kind].items():
        np.testing.assert_equal(getattr(problem, name), value, err_msg=name)
    then, now = dict(stored["dicts"][kind]), result.to_dict()
    assert all(old.items() <= new.items() for old, new in zip(then.pop("positions"), now["positions"], strict=True))
    assert then.items() <= now.items()
    assert problem.evaluate(shares=result.best.shares).objective == pytest.approx(result.best.objective, abs=1e-14)
    assert fastabc.solve(problem).best.objective == pytest.approx(result.best.objective, abs=1e-6)
    assert "Invested" in result.summary() and len(result.best.to_frame()) == len(problem.names)
    assert len(fastabc.plot_frontier([result]).axes) == 1


def test_stored_fees_groups_and_factors_are_whole(stored):
    dense, factor = stored["problems"]["dense"], stored["problems"]["factor"]
    assert [part[0] for part in astuple(dense.fees)] == [0.0001, 0.0003, 5, 0.001, 0.01, 0.0005, 0, 0, 0]
    assert dense.groups == (fastabc.Group("g", ("A", "B"), 0.1, 0.7),)
    assert factor.covariance.specific_variance.tolist() == [0.02, 0.03, 0.01, 0.05]
    fees, group, model, progress = stored["settings"]
    assert (fees, group) == (fastabc.Fees(minimum=5), fastabc.Group("g", ["A"], 0.1, 0.2))
    assert (model.loadings, model.specific_variance, progress.evaluations) == ([[0.1], [0.2]], 0.03, 7)


def test_stored_method_settings_open_and_run(stored):
    genetic = [kind(10, 30, 0.8, 0.1) for kind in (fastabc.FRGA1, fastabc.FRGA2, fastabc.AGA)]
    colonies = [fastabc.Guided(2, 8), fastabc.FRABC(80, 0.5, 30, 7), fastabc.FRBABC(20, 30, 7)]
    assert stored["methods"] == [*colonies, *genetic, fastabc.FRPSO(11, 30, 1, 0.3, 1.5, 1.6, 0.1)]
    for method in stored["methods"]:
        assert fastabc.solve(fastabc.paper_example(), method).best.feasible


def test_stored_errors_keep_their_kind_and_words(stored):
    conflict, too_little, wrong, not_found, warning = stored["errors"]
    assert isinstance(conflict, fastabc.InfeasibleError) and conflict.proven and "min_return" in conflict.reason
    assert isinstance(too_little, fastabc.InfeasibleError) and isinstance(too_little, fastabc.InputError)
    assert isinstance(wrong, fastabc.InputError) and "max_weight" in str(wrong)
    assert (not_found.proven, not_found.reason, type(warning)) == (False, "why", fastabc.DataWarning)


def test_the_stored_example_with_groups_opens():
    problem, result = pickle.loads((FOLDER / "example_and_result.pickle").read_bytes())
    assert problem.evaluate(result.best.lots).objective == pytest.approx(result.best.objective)
    assert problem.groups[0].assets == ("x1", "x2") and "Invested" in result.summary()


@pytest.mark.parametrize("kind", ["account", "index", "weights"])
def test_stored_targets_and_trading_rules_open_whole(kind):
    problem, result, attributes, figures = pickle.loads((FOLDER / "objects_0.2.0.pickle").read_bytes())[kind]
    for name, value in attributes.items():
        np.testing.assert_equal(getattr(problem, name), value, err_msg=name)
    assert figures.items() <= result.to_dict().items() and result.optimal
    assert problem.evaluate(shares=result.best.shares).tracking_error == pytest.approx(result.best.tracking_error)
    assert fastabc.solve(problem).best.objective == pytest.approx(result.best.objective, rel=1e-4)


@pytest.mark.parametrize("kind", ["mandate", "taxes", "shorts"])
def test_stored_mandates_tax_lots_and_short_positions_open_whole(kind):
    problem, result, attributes, figures = pickle.loads((FOLDER / "objects_0.3.0.pickle").read_bytes())[kind]
    for name, value in attributes.items():
        np.testing.assert_equal(plain(getattr(problem, name)), value, err_msg=name)
    assert figures.items() <= result.to_dict().items() and result.optimal and np.isfinite(result.history).any()
    again = problem.evaluate(shares=result.best.shares)
    for name in ("objective", "fees", "tax", "borrow_cost", "exposures"):
        assert getattr(again, name) == pytest.approx(getattr(result.best, name)), name
    assert kind != "taxes" or result.best.tax_lots().equals(again.tax_lots())
    assert fastabc.solve(problem).best.objective == pytest.approx(result.best.objective, rel=1e-4)


def test_a_result_that_was_stored_without_its_problem_says_so_when_it_is_asked_to_explain():
    result = pickle.loads((FOLDER / "objects_0.3.0.pickle").read_bytes())["mandate"][1]
    assert result.gave_way == [] and result.best.feasible and result.best.violation == 0
    for explain in (result.limits, result.report, result.best.risk_by_asset):
        with pytest.raises(fastabc.InputError, match="earlier release"):
            explain()
